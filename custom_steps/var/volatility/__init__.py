"""The factors of the shocks' standard deviations."""
