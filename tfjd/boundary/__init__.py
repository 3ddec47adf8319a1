"""What stands between a caller and a fit: input checks, size limits and warnings."""
