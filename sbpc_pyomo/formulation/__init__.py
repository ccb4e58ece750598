"""The Pyomo model. `equations` is the paper's part of it."""
