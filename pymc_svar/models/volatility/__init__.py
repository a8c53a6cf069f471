"""The volatility processes of `svar`, one a file."""
