"""The optimisation problem: move blocking, the problem and plan types, and the Pyomo model."""
