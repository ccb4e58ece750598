"""A simulated train, and the loop that runs it with a controller."""
