"""The steps for `A`."""
