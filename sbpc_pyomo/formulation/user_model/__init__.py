"""Between a user's Pyomo components and the tape that judges a run by them."""
