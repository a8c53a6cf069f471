"""A conjugate VAR for each regime, with regimes from a threshold, a Markov process or dates."""
