"""A file as one table of text cells, whatever its format and dialect."""
