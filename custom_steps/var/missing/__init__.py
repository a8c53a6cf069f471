"""Data with missing values or mixed frequencies: their distributions, and the completed path."""
