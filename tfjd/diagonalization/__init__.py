"""The engine: joint diagonalization of sets of matrices. It knows nothing of tensors."""
