"""Kernels of forecast post-processing."""
