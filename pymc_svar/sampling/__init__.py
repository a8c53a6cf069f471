"""Draw from a model's posterior or prior."""
