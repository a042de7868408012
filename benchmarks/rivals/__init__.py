"""The same problems in NumPy, SciPy and Numba."""
