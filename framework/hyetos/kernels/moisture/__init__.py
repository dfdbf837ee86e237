"""Kernels of the moisture-budget models and their extremes."""
