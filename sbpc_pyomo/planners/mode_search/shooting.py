"""Simplifies a plan that may not arrive early, and so spends changes near its stop on getting the time right.

If it coasts in, the place and the time of the halt hang on phases that lie minutes before it, and few of their
lengths meet both. The local search does not find those. So two lengths are varied, and a third is found by bisection.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Ints
from ...problem.plan import Plan, block_modes
from ...problem.replay import replay_blocks
from ...problem.statement import Problem
from ...rail.modes import BRAKE, COAST
from .local_search import local_search

_COASTINGS = 3  # the last of a plan, each of which is tried
_PHASES = 3  # before the last one: two that are varied, and one that is bisected
_NUDGES = range(-2, 3)  # blocks
_STRETCHES = (0.25, 0.5, 1, 2, 4)  # of a phase's length. Arrival is not monotone in it, so each interval is tried


class _Shot(NamedTuple):
    length: int  # of the free phase
    plan: Plan

    @property
    def has_halted(self) -> bool:
        return self.plan.modes[-1] == BRAKE and self.plan.speed[-1] == 0


def coasting_in(problem: Problem, plan: Plan, earliest_halt: float) -> Plan | None:
    """A better plan in which one of this one's coastings lasts to the final braking, if one is found."""
    modes = block_modes(problem, plan)
    starts = np.append(0, np.flatnonzero(np.diff(modes)) + 1)
    order, lengths = modes[starts], np.diff(starts)
    coastings = np.flatnonzero(order[:-2] == COAST)[-_COASTINGS:]
    # Each is tried with all the phases before it, and without the last of them.
    phases = [[*range(last - dropped), last] for last in coastings for dropped in (0, 1) if last > dropped]
    found = [shot.plan for kept in phases for shot in _shots(problem, order[kept], lengths[kept[:-1]])]
    best = min([plan, *(one for one in found if one.halt_time >= earliest_halt)], key=lambda one: one.rank(problem))
    return None if best is plan else best


def _shots(problem: Problem, order: Ints, lengths: Ints) -> Iterator[_Shot]:
    phases = range(max(len(lengths) - _PHASES, 0), len(lengths))
    for free in phases:
        others = [phase for phase in phases if phase != free]
        for nudges in itertools.product(_NUDGES, repeat=len(others)):
            nudged = lengths.copy()
            nudged[others] += np.array(nudges, np.int64)
            if nudged.min() > 0:
                yield from _just_in_time(problem, order, nudged, free)


def _just_in_time(problem: Problem, order: Ints, lengths: Ints, free: int) -> Iterator[_Shot]:
    """Each length of the free phase at which the train only just halts by its deadline."""
    blocks = len(problem.edges) - 1

    def shot(length: int) -> _Shot:
        # The last mode lasts until the safety filter brakes for the stop.
        counts = [*lengths[:free], length, *lengths[free + 1 :], blocks]
        return _Shot(length, replay_blocks(problem, local_search(problem, np.repeat(order, counts)[:blocks], work=0)))

    for ends in itertools.pairwise(shot(max(round(stretch * lengths[free]), 1)) for stretch in _STRETCHES):
        late, halted = sorted(ends, key=lambda end: end.has_halted)
        if late.has_halted or not halted.has_halted:
            continue
        while abs(halted.length - late.length) > 1:
            middle = shot((halted.length + late.length) // 2)
            late, halted = (late, middle) if middle.has_halted else (middle, halted)
        yield halted
