"""External instruments, modelled jointly with the VAR (Caldara and Herbst 2019)."""
