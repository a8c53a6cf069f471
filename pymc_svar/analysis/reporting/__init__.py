"""Tables and descriptions of results."""
