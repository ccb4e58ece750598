"""News for a train that is under way: a new due time, or a temporary limit."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ...problem.refining import make_blocking
from ...problem.statement import Problem, sample_count
from ...rail.leg import Leg

_LEAST_LIMIT = 1.0  # km/h


def updated(problem: Problem, now: int, time: float | None, limit: Sequence[float] | None) -> Problem:
    """Raises `InputError` for news that makes no sense, and `InfeasibleError` if the train could not run at all."""
    if limit is not None:
        # A train that is under way has its start behind it, whatever is limited there.
        problem = replace(problem, leg=restricted(problem.leg, limit), end_speeds=(0.0, problem.end_speeds[1]))
        problem = replace(problem, speed=0.0)
    k_f = problem.k_f if time is None else _due_step(time, now, problem.ts)
    scheme, length = problem.blocking.scheme, problem.blocking.length
    return replace(
        problem, k_f=k_f, blocking=make_blocking(scheme, length, problem.leg, problem.fastest, problem.ts, k_f)
    )


def restricted(leg: Leg, limit: Sequence[float]) -> Leg:
    try:
        first, last, km_h = map(float, limit)
    except (TypeError, ValueError):
        first = last = km_h = math.nan
    if not (math.isfinite(first + last + km_h) and first < last and km_h >= _LEAST_LIMIT):
        raise InputError(
            f"A new limit needs (from_m, to_m, km_h), with from before to and {_LEAST_LIMIT:g} km/h or more: "
            f"got {limit!r}."
        )
    low, high = sorted(leg.origin + leg.direction * place for place in (first, last))
    return replace(leg, track=leg.track.restricted(low, high, km_h / 3.6))


def _due_step(time: float, now: int, ts: float) -> int:
    if not (isinstance(time, numbers.Real) and (now + 2) * ts <= float(time) <= now * ts + 1e6):
        raise InputError(
            f"A new due time must be seconds since the departure, from {(now + 2) * ts:g} on: got {time!r}."
        )
    return sample_count(float(time), ts)
