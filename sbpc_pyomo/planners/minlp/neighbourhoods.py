"""The part of the model that a solver is given."""

from dataclasses import dataclass

import numpy as np

from ...problem.plan import Plan, block_modes
from ...problem.statement import Problem
from ...rail.modes import COAST
from ..branch_and_bound.prover import Narrowing
from .tuning import TUNING


@dataclass(frozen=True, eq=False)
class Task:
    """The model from one block on, with the modes that each block may take; None for the whole model."""

    first: int = 0
    allowed: np.ndarray | None = None
    narrowing: Narrowing | None = None  # of the whole model
    dives: bool = False  # through it, for a first plan
    nodes: int | None = None  # of the solver's tree, beside its time

    @property
    def proves(self) -> bool:
        return self.allowed is None and not self.dives


def neighbourhood(problem: Problem, plan: Plan, skipped: int, radius: int) -> Task:
    """Free the blocks around a few switches, counted back from the last, to take either side's mode or to coast."""
    modes = block_modes(problem, plan)
    allowed = np.eye(problem.notches.count, dtype=bool)[modes]
    switches = np.union1d(np.flatnonzero(np.diff(modes)) + 1, [0] if problem.k else []).astype(int)[::-1].tolist()
    for switch in switches[skipped : skipped + TUNING.switches]:
        allowed[max(switch - radius, 0) : switch + radius, [modes[max(switch - 1, 0)], modes[switch], COAST]] = True
    # The scheme `constant` has other blocks from a later step, so its model cannot start at the first free one.
    return Task(0 if problem.blocking.scheme == "constant" else int(np.argmax(allowed.sum(axis=1) > 1)), allowed)
