"""From the stages' solution to a plan: the safety filter follows it along the track, and lands on time."""

import itertools

import numpy as np

from ...formulation.staged.stage_instance import Stages
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...rail.compiled import Floats
from ...rail.probes import advance
from ..mode_search.cost_to_go import time_price
from ..pacing.driver import END, EVERYWHERE, HIGH, LOW, MOST, POSITION, SPEED, START, zone
from ..pacing.sketching import braking_zone
from ..pacing.trials import Trial, Trials
from ..pacing.tuning import Tuner
from ..pacing.zoning import least_speeds

_IDLE, _FULL = 0.002, 0.99  # shares of the full force
_NEAR_LIMIT = 0.02  # m/s
_CORRECTIONS = 2
_REACHES, _STEEPER = (0.1, 0.03), 4.0  # of the sweeps that follow: the run is near its best already
_SWITCHES = 12  # to coasting, the last of which may be moved


def driven(problem: Problem, stages: Stages, forces: Floats) -> Plan:
    """Whether an aid helps depends on where the samples fall, so the run is made with each and without."""
    trials, zones, brakings = Trials(problem), _zones(problem, stages, forces), _brakings(problem, stages, forces)
    for aids in ([], brakings) if brakings else ([],):
        corrected = zones.copy()
        for _ in range(_CORRECTIONS):
            _correct(corrected, stages, trials.of(np.array([*corrected, *aids])), problem.leg.train.inertia)
        _tune(trials, zones, aids)
        _tune(trials, corrected, aids)
    return trials.plan()


def _tune(trials: Trials, zones: Floats, brakings: list[list[float]]) -> None:
    problem, pulls = trials.problem, zones[:, LOW] > 0
    switches = zones[:-1][pulls[:-1] & ~pulls[1:]][-_SWITCHES * (1 + len(problem.leg.passing)) :]
    # At each switch, two empty zones: one to pull on for longer, and one to begin coasting sooner.
    later, sooner = ([zone(end, end, low) for end in switches[:, END]] for low in (np.inf, 0.0))
    moved = [*later, *sooner, *brakings[-_SWITCHES:]]
    knobs = [(len(zones) + row, END if row < len(later) else START) for row in range(len(moved))]
    trial = trials.of(np.array([*zones, *moved, *brakings[:-_SWITCHES], *least_speeds(trials)]))
    tuner = Tuner(trials, trial, time_price(problem))
    tuner.steepen(_STEEPER)
    for reach in _REACHES:
        tuner.sweep(knobs, reach)
    tuner.trim(knobs)


def _correct(zones: Floats, stages: Stages, trial: Trial, inertia: float) -> None:
    """Each stage with a part of the traction makes up the kinetic energy that was lost since the one before."""
    lacking = (
        stages.speed[1:] ** 2 - np.interp(stages.position[1:], trial.marks[:, POSITION], trial.marks[:, SPEED] ** 2)
    ) / 2
    pulls = np.flatnonzero(zones[:, LOW] > 0)
    is_partial = np.isfinite(zones[pulls, MOST])
    partial = pulls[is_partial]
    before = np.append(0.0, np.where(is_partial, lacking[pulls], 0.0))[:-1][is_partial]
    made_up = np.where(np.diff(partial, prepend=-2) == 1, before, 0.0)
    zones[partial, MOST] = np.maximum(
        zones[partial, MOST] + inertia * (lacking[partial] - made_up) / np.diff(stages.position)[partial], 0
    )


def _brakings(problem: Problem, stages: Stages, forces: Floats) -> list[list[float]]:
    zones = []
    for place, limit in problem.leg.limit_drops:
        end = min(int(np.searchsorted(stages.position, place)), len(forces))
        if not (end and forces[end - 1] < 0 and stages.speed[end] > limit - _NEAR_LIMIT):
            continue
        first = int(np.flatnonzero(forces[:end] > -_IDLE * np.abs(forces).max()).max(initial=-1)) + 1
        first = max(first, int(np.flatnonzero(np.diff(stages.speed[: end + 1]) > -_NEAR_LIMIT).max(initial=-1)) + 1)
        zones.append(braking_zone(problem, problem.dynamics.lowest, place, float(stages.speed[first]), limit))
    return zones


def _zones(problem: Problem, stages: Stages, forces: Floats) -> Floats:
    """Each stage with its force. The driver knows better how to hold a limit, and when to brake for one."""
    d, middles = problem.dynamics, (stages.position[:-1] + stages.position[1:]) / 2
    inputs = np.where(forces > 0, d.highest, d.lowest)
    states = zip(middles.tolist(), stages.mean_speed.tolist(), inputs.tolist(), strict=True)
    shares = forces / np.maximum([sum(advance(d, *state)[3:5]) for state in states], 1e-9)
    reaches_limit = stages.speed[1:] > problem.leg.top_speed_at(stages.position[1:] - 1e-6) - _NEAR_LIMIT
    is_gentle = (shares < -_IDLE) & (shares > -_FULL) & ~reaches_limit & (problem.objective == "net")
    holds_limit = reaches_limit & (np.diff(stages.speed) < _NEAR_LIMIT)
    zones = np.array([zone(start, end, 0.0) for start, end in itertools.pairwise(stages.position.tolist())])
    zones[shares > _IDLE, LOW], zones[is_gentle, HIGH] = np.inf, 0.0
    zones[:, MOST] = np.where((shares > _FULL) | holds_limit | (np.abs(shares) <= _IDLE), np.inf, np.abs(forces))
    zones[0, START], zones[-1, END] = -EVERYWHERE, EVERYWHERE
    return zones
