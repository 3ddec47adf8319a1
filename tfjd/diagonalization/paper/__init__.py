"""The algorithms and the lemmas of the paper, one file for each."""
