"""Plain functions and Numba kernels over arrays. Knows no nodes."""
