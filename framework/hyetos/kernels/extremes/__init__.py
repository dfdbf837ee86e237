"""Per-series kernels of the extreme-value models."""
