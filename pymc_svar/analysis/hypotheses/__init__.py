"""The evidence for hypotheses and models."""
