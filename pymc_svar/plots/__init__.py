"""Matplotlib figures of the analyses."""
