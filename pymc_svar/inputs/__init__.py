"""Turn what the user passes into checked, labelled arrays."""
