"""Settings to a problem to a result."""
