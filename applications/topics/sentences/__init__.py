"""A sentence model as its sentence-transformers folder describes it."""
