"""The priors and steps for `B0`."""
