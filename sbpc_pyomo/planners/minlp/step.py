"""A step of a closed loop: the search's plan from the shifted last one, and then the exact search, for so much work."""

import math
from dataclasses import replace

from ...problem.plan import Origin, Plan
from ...problem.replay import tail
from ...problem.statement import Problem
from ..base import Countdown, best_of
from ..branch_and_bound.prover import is_provable, prove
from ..mode_search.replanning import is_sudden, steadier
from .findings import EXACT_SEARCH
from .tuning import TUNING


def proved_step(problem: Problem, searched: Plan, clock: Countdown) -> Plan:
    """It is never worse than `searched`. A bound that ignores a user's constraints holds with them too."""
    if not is_provable(problem):
        return searched.made_by(Origin("minlp", found_by="search"))
    *misses, known = searched.rank(problem)
    work = TUNING.step_work * problem.step_share
    proof = prove(replace(problem, additions=None), math.inf if any(misses) else known, clock, work=work, run=searched)
    best = best_of(problem, [searched, tail(searched.posed_in(problem), proof.plan)]) if proof.plan else searched
    if is_sudden(problem, searched, best):  # most such gains are noise, which the next step would take back
        best = steadier(problem, searched, best)
    # While the least distance comes first, the bound is only about plans that arrive.
    bound = None if any(best.rank(problem)[:-1]) else proof.bound
    notes = ("the time limit cut the exact search short",) if clock.left() < 0 and not proof.is_complete else ()
    finder = "search" if best is searched else EXACT_SEARCH
    return best.made_by(Origin("minlp", None, notes, found_by=finder, proved_by=EXACT_SEARCH, step_bound=bound))
