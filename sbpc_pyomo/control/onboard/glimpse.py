"""What the controller held at one step, kept small, for a replay."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem.plan import Plan
from ...rail.compiled import Floats, Ints
from .estimate import Belief

_POINTS = 96


class Glimpse(NamedTuple):
    belief: Belief | None
    samples: Ints | None = None  # of the plan, counted from its start
    states: Floats | None = None  # the position and the speed at each
    edges: Ints | None = None  # of its blocks, counted in the same way
    offset: float = 0.0  # metres run before its leg


def glimpse_of(belief: Belief, plan: Plan | None, edges: Ints | None) -> Glimpse:
    if plan is None or edges is None:
        return Glimpse(belief)
    samples = _kept(len(plan.modes))
    return Glimpse(belief, samples, plan.table[:2, samples], (edges - plan.k).astype(np.int32))


@lru_cache(maxsize=4096)
def _kept(steps: int) -> Ints:
    """Closer at both ends, where the train is and where it lands."""
    if steps <= _POINTS:
        return np.arange(steps + 1)
    even = np.linspace(0, 1, _POINTS)
    return np.unique(np.round(steps * (even - 0.13 * np.sin(2 * np.pi * even))).astype(np.int64))
