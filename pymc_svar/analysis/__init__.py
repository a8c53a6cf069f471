"""Analyses of a result, written once for every model family."""
