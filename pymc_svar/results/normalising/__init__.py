"""Giving each shock one sign and one place in every draw."""
