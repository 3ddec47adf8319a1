"""The ways in which a table can hold a graph, documents, votes, a tensor or signals."""
