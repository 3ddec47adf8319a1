"""PARAFAC2, for slices of uneven length."""
