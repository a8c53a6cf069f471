"""The priors of `A` and `B0`."""
