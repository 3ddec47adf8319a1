"""The saved-model format, and writes that cannot leave half a file."""
