"""One Gibbs block a file: its conditional distribution, its kernel and its PyMC step."""
