"""What compiled code stands on: Numba's options, the cache, and SIMD values."""
