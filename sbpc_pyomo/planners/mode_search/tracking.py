"""A run for the beam to stay near, where the tables lead it astray: between timing windows, or at a crawl."""

import numpy as np

from ...problem.plan import Trajectory
from ...problem.statement import Problem

GUIDE = np.dtype([(name, "f8") for name in ("position", "speed", "foresight", "price", "speed_price")], align=True)
NO_GUIDE = np.empty(0, GUIDE)
_FORESIGHT = 20.0  # seconds: the most for which an error in speed is taken to last
_LEEWAY = 0.03  # of the way to the next timed place: straying by this much is as bad as one change of mode
_LEAST_LEEWAY = 0.5  # metres
_SPEED_LEEWAY = 2.0  # m/s
_LEAST_PRICE = 1e-3  # of the energy scale, where changes are free


def guide_from(problem: Problem, run: Trajectory, strictness: float) -> np.ndarray:
    """A row for the end of each block."""
    ends = problem.edges[1:] - problem.k
    guide, times = np.empty(len(ends), GUIDE), run.time[ends]
    guide["position"], guide["speed"] = run.position[ends], run.speed[ends]
    places = np.sort([*(point.position for point in problem.leg.passing), problem.terminal.position])
    next_place = places[np.minimum(np.searchsorted(places, guide["position"]), len(places) - 1)]
    due = run.time[np.minimum(np.searchsorted(run.position, next_place - _LEAST_LEEWAY), problem.steps)]
    guide["foresight"] = np.clip((due - times) / 2, problem.ts, _FORESIGHT)
    price = strictness * max(problem.change_price, _LEAST_PRICE * problem.energy_scale)
    guide["price"] = price / (_LEAST_LEEWAY + _LEEWAY * np.abs(next_place - guide["position"])) ** 2
    guide["speed_price"] = price / _SPEED_LEEWAY**2
    return guide
