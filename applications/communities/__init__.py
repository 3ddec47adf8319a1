"""Community detection: partitions and mixed memberships from the moments of a graph."""
