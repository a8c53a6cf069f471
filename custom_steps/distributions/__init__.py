"""The PyMC distributions that the steps recognise."""
