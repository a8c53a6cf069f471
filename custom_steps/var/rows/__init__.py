"""Matrices with normal rows and zeros, as both `A` and `B0` are, and their shrinkage."""
