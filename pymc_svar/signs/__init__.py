"""Sign restrictions after sampling, which need both the analyses and the restrictions."""
