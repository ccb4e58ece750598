"""Many closed-loop runs over a grid of settings."""
