"""Sources and spatial filters for recordings of several channels."""
