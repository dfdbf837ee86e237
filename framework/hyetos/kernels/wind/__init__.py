"""Kernels of the wind model."""
