"""Whether a fit's shocks are what its model says."""
