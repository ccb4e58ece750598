"""A proved lower bound on the energy of any plan, from a convex relaxation of the work-energy balance.

docs/bound.md gives the argument, in the same symbols. Everything is per unit of M, so work is in J/kg.
"""
