"""The processes by which the shocks' variances change."""
