"""How a fit runs in its process: threads, compilation, Dask and lazy imports."""
