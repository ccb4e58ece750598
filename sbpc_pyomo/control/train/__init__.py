"""The train's controller and its parts, the plant, and the loop that joins them."""
