"""File readers, built-in examples and planted models. Nothing here is public yet."""
