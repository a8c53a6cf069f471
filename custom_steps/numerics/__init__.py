"""Numba building blocks that kernels call."""
