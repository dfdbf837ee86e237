"""Job files, the cluster, and checked, resumable zarr output."""
