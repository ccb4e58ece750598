"""A run as a driver's instructions."""

from collections.abc import Mapping

import numpy as np

from ..problem.plan import Trajectory
from ..problem.statement import Problem
from ..rail.modes import IDLE, NO_MODE, Notches
from ..rail.train import Drive, Train
from .summary import Columns

Stations = Mapping[int, str]  # by the step at which each leg of a journey begins, the stop that it leads to
STAND = "stand"
_PHASES = ("traction", "hold speed", "coast", "brake")  # numbered as the modes that they resemble
_STEADY = 0.02  # m/s²: a smaller acceleration holds the speed
_SHORTEST_PHASE = 3.0  # seconds


def actions_of(run: Trajectory, notches: Notches) -> tuple[np.ndarray, tuple[str, ...]]:
    """A label for each step, and the labels' names. Continuous input is put in phases, which ignore brief spells."""
    return (_phases(run), _PHASES) if run.modes[0] == NO_MODE else (run.modes, notches.names)


def advice_columns(run: Trajectory, problem: Problem, stations: Stations) -> Columns:
    """A row for each phase."""
    actions = _instructions(run, problem.notches)
    starts = row_starts(run, problem.notches, stations)
    ends = np.append(starts[1:], len(actions))
    columns = {
        "from_km": (run.position[starts] / 1000).tolist(),
        "at_time_s": np.round(run.time[starts], 9).tolist(),
        "action": actions[starts].tolist(),
        "to_speed_km_h": (run.speed[ends] * 3.6).tolist(),
        "for_s": np.round((ends - starts) * run.ts, 9).tolist(),
    }
    if problem.graded:
        columns["input"] = [_usual_input(run, first, end) for first, end in zip(starts, ends, strict=True)]
    if stations:
        legs, names = np.searchsorted(list(stations), run.k + starts, "right") - 1, list(stations.values())
        columns["station"] = [names[max(leg, 0)] for leg in legs]
    return columns


def row_starts(run: Trajectory, notches: Notches, stations: Stations) -> np.ndarray:
    """The first sample of each row of the advice."""
    actions = _instructions(run, notches)
    departures = [step - run.k for step in list(stations)[1:] if 0 < step - run.k < len(actions)]
    return np.unique([0, *(np.flatnonzero(actions[1:] != actions[:-1]) + 1), *departures])


def _instructions(run: Trajectory, notches: Notches) -> np.ndarray:
    """For each step until the train has halted for good."""
    labels, names = actions_of(run, notches)
    stands = (run.speed[:-1] == 0) & (run.speed[1:] == 0) & (run.inputs[:-1] <= 0)
    return np.where(stands, STAND, np.array(names)[labels])[: np.flatnonzero(~stands).max(initial=0) + 1]


def given_early(columns: Columns, run: Trajectory, train: Train) -> Columns:
    """The advice of a plan, with each instruction given early by the delay with which the drive will follow it.

    The real train runs the plan later by its start delay, so the first instruction keeps its time.
    """
    if train.drive == Drive():
        return columns
    planned = np.array(columns["at_time_s"])
    forces = np.append(0.0, run.traction - run.braking) / train.inertia
    samples = np.round(planned / run.ts).astype(int) - run.k
    delays = np.array([train.drive.delay(forces[j], forces[j + 1]) for j in samples])
    at_rest = planned + train.start_delay * (np.array(columns["action"]) == STAND)
    times = np.maximum.accumulate(np.where(run.speed[samples] > 0, planned + train.start_delay - delays, at_rest))
    ends = np.append(times[1:], planned[-1] + columns["for_s"][-1] + train.start_delay)
    return columns | {
        "from_km": (np.interp(times - train.start_delay, run.time, run.position) / 1000).tolist(),
        "at_time_s": np.round(times, 2).tolist(),
        "for_s": np.round(ends - times, 2).tolist(),
    }


def _usual_input(run: Trajectory, first: int, end: int) -> float:
    """The median while the train moves."""
    inputs, moving = run.inputs[first:end], run.speed[first:end] > 0
    return float(np.median(inputs[moving] if moving.any() else inputs))


def _phases(run: Trajectory) -> np.ndarray:
    u, steady = run.delivered_inputs[:-1], np.abs(np.diff(run.speed)) < _STEADY * run.ts
    labels = np.select([np.abs(u) < IDLE, steady & (np.abs(u) < 1 - IDLE), u > 0], [2, 1, 0], 3)
    starts = np.append(0, np.flatnonzero(np.diff(labels)) + 1)
    for first, end in zip(starts[1:], np.append(starts[2:], len(labels)), strict=False):
        if (end - first) * run.ts < _SHORTEST_PHASE:
            labels[first:end] = labels[first - 1]
    return labels
