"""Variances that change between regimes."""
