"""The model factories, and the priors and components that they take."""
