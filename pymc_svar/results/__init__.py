"""Reading, normalising and diagnosing the result of sampling."""
