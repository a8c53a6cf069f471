"""The ways to tell the shocks apart."""
