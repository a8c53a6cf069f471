"""From Numba kernels and PyTensor graphs to one cached, compiled loop."""
