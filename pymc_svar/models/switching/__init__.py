"""The parts of `switching_svar`: what decides its regimes, and its matrices."""
