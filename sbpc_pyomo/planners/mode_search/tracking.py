"""A run for the beam to track, where the tables would lead it astray: between timing windows, or at a crawl."""

import numpy as np

from ...jit.decorators import record_of
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from .tuning import BEAM as TUNING

REFERENCE = record_of(("position", "speed", "look_ahead", "price", "speed_price"))


def reference_from(problem: Problem, run: Trajectory, weight: float) -> np.ndarray:
    """A row for the end of each block. Straying by the leeway costs `weight` changes of mode."""
    ends = problem.edges[1:] - problem.k
    rows, times = np.empty(len(ends), REFERENCE), run.time[ends]
    rows["position"], rows["speed"] = run.position[ends], run.speed[ends]
    places = np.sort([*(point.position for point in problem.leg.passing), problem.terminal.position])
    next_place = places[np.minimum(np.searchsorted(places, rows["position"]), len(places) - 1)]
    due = run.time[np.minimum(np.searchsorted(run.position, next_place - TUNING.least_leeway), problem.steps)]
    rows["look_ahead"] = np.clip((due - times) / 2, problem.ts, TUNING.look_ahead)
    price = weight * max(problem.change_price, TUNING.least_tracking_price * problem.energy_scale)
    rows["price"] = price / (TUNING.least_leeway + TUNING.position_leeway * np.abs(next_place - rows["position"])) ** 2
    rows["speed_price"] = price / TUNING.speed_leeway**2
    return rows
