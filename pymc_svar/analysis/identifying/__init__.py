"""Identification after sampling, and the strength of instruments."""
