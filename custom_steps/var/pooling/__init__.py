"""VARs of several units, such as countries, whose coefficients are drawn towards common ones."""
