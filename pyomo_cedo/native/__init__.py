"""Numba's compiler as we use it, and the cache of compiled kernels."""
