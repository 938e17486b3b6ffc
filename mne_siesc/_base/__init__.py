"""What every layer stands on: argument checks, blocks, gaps and the numba signal kernels."""
