"""First zones for a long leg, from the tables, which know where a hill or a limit makes it pay to coast."""

import itertools

import numpy as np

from ...problem.statement import Problem
from ...rail.modes import CRUISE, FULL_POWER
from ...rail.probes import deceleration
from ..mode_search.cost_to_go import sketch, tables_for
from .driver import END, EVERYWHERE, INPUT, LOW, POSITION, SPEED, START, zone
from .trials import Trial, Trials

_CHANGE_PRICE = 1e-5  # of the energy scale: enough against flicker; ten times as much would hold on to a wrong mode
_BRAKES = -0.05  # an input


def sketched_trial(trials: Trials) -> Trial:
    problem = trials.problem
    _, places, speeds, modes = sketch(problem, tables_for(problem), _CHANGE_PRICE * problem.energy_scale)
    zones = [zone(-EVERYWHERE, EVERYWHERE, np.inf)]
    for first, last in itertools.pairwise([*np.flatnonzero(np.diff(modes, prepend=-1)), len(modes)]):
        low = speeds[first] if modes[first] == CRUISE else 0.0  # the driver knows when to brake
        if modes[first] == FULL_POWER:
            continue
        goes_on = (low, places[first]) == (zones[-1][LOW], zones[-1][END])
        start = zones.pop()[START] if goes_on else places[first]
        zones.append(zone(start, places[last] if last < len(modes) else EVERYWHERE / 2, low))
    trial = trials.of(np.array(zones))
    brakings = _brakings(trials, trial)
    return trials.of(np.array([*zones, *brakings])) if brakings else trial


def braking_zone(problem: Problem, lowest: float, place: float, top: float, limit: float) -> list[float]:
    """Braking as late as can be ends a whole sample after it reaches a lower limit, and so under that limit."""
    slowing = deceleration(problem.dynamics, place - problem.ts * top, (top + limit) / 2, lowest)
    return zone(place - (top**2 - limit**2) / 2 / max(slowing, 1e-3) - problem.ts * limit, place, 0.0, limit)


def _brakings(trials: Trials, trial: Trial) -> list[list[float]]:
    zones, marks = [], trial.marks
    for place, limit in trials.problem.leg.limit_drops:
        last = int(np.searchsorted(marks[:, POSITION], place)) - 1
        if (
            0 < last < len(marks) - 1
            and marks[last - 1 : last + 1, INPUT].min() < _BRAKES < marks[last - 1, SPEED] - limit
        ):
            first = int(np.flatnonzero(marks[:last, INPUT] > _BRAKES).max(initial=0))
            zones.append(braking_zone(trials.problem, trials.dynamics.lowest, place, marks[first, SPEED], limit))
    return zones
