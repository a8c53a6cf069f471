"""Whether the chains have mixed."""
