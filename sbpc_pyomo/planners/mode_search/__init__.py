"""The search for a plan in modes: a multistart, in which each start is improved by one local search.

A start is the continuous plan rounded to modes (`rounding`), the result of a beam search (`beam`), or the best plan so
far. The beam is led by tables of the cost to go, or it tracks the continuous plan.
"""
