"""How this package compiles its kernels with numba, and keeps them on disk."""
