"""Any Pyomo model to a solver, with one result type."""
