"""Compiles kernels with Numba, keeps them on disk, and runs them on threads or in plain Python."""
