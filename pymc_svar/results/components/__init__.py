"""What analyses need from a model's parts, without importing any."""
