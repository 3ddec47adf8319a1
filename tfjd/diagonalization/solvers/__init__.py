"""One file for each algorithm, and the kernels that they share."""
