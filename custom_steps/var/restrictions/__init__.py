"""Restrictions as margins, and the samplers that meet them."""
