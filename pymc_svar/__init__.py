"""Bayesian structural vector autoregressions on PyMC."""
