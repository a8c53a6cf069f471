"""Self-tuning samplers for any continuous variables, from nothing but their density."""
