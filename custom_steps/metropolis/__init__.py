"""Self-tuning Metropolis for a few parameters, with all the others integrated out."""
