"""The model of several units, such as countries, whose coefficients are drawn together."""
