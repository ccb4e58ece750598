"""`simulate` and `compare`, and the `Controller` for a user's own simulator."""
