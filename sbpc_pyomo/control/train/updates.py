"""News for a train that is under way: a new due time, temporary limits, and signals."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.refining import make_blocking
from ...problem.statement import Problem, State, final_deceleration, sample_count
from ...rail.track import TimingPoint
from .tuning import FILTER, TIGHTENING

_LEAST_LIMIT = 1.0  # km/h
_CRAWL = 1.0  # m/s
_SAME_PLACE = 0.5  # metres


class News(NamedTuple):
    """The arguments of `Controller.update`, unchecked."""

    time: float | None = None
    limit: Sequence[float] | None = None
    lift: Sequence[float] | None = None
    signal: Sequence[float | None] | None = None


class Limit(NamedTuple):
    first: float
    last: float
    km_h: float


@dataclass(frozen=True)
class Line:
    """A leg's problem with the news so far. Places are metres run, and times are seconds since the departure."""

    permanent: Problem
    limits: tuple[Limit, ...] = ()
    signals: tuple[tuple[float, float | None], ...] = ()  # at danger, in running order, with when each should clear

    @cached_property
    def problem(self) -> Problem:
        """Raises `InfeasibleError` if the train could not run at all."""
        problem, leg = self.permanent, self.permanent.leg
        if not self.limits:
            return problem
        for first, last, km_h in self.limits:
            low, high = sorted(leg.origin + leg.direction * place for place in (first, last))
            leg = replace(leg, track=leg.track.restricted(low, high, km_h / 3.6))
        # A train that is under way has its start behind it, whatever is limited there.
        return _reblocked(replace(problem, leg=leg, start=State(), end_speeds=(0.0, problem.end_speeds[1])))

    @property
    def next_signal(self) -> float | None:
        """The place of the first signal at danger, unless the train stops clear of it anyway."""
        reach = self.permanent.leg.length + TIGHTENING.signal_clearance
        return self.signals[0][0] if self.signals and self.signals[0][0] < reach else None

    def updated(self, news: News, now: float, position: float) -> "Line":
        """Raises `InputError` for news that makes no sense, and `InfeasibleError` if the train could not run at all."""
        line = self
        if news.time is not None:
            line = line.due_at(_due_step(news.time, now, self.permanent.ts))
        if news.lift is not None:
            line = replace(line, limits=_lifted(line.limits, news.lift))
        if news.limit is not None:
            line = replace(line, limits=(*line.limits, _limit(news.limit)))
        if news.signal is not None:
            line = replace(line, signals=_with_signal(line.signals, news.signal, position))
        _ = line.problem
        return line

    def due_at(self, k_f: int) -> "Line":
        return replace(self, permanent=_reblocked(replace(self.permanent, k_f=k_f)))

    def with_news_of(self, whole: "Line", metres: float, seconds: float) -> "Line":
        """For a leg that begins so far into a whole journey."""
        limits = tuple(Limit(first - metres, last - metres, km_h) for first, last, km_h in whole.limits)
        signals = [(place - metres, clears and clears - seconds) for place, clears in whole.signals]
        return replace(self, limits=limits, signals=tuple(signals))

    def planned(self, is_robust: bool, now: float = 0.0, position: float = 0.0) -> Problem:
        """With room inside each passing window, and a window for each signal whose clearing time is known."""
        problem = self.problem
        points = [_narrowed(point) if is_robust else point for point in problem.leg.passing]
        known = [(place, clears) for place, clears in self.signals if clears and place < problem.leg.length]
        points += [gate for signal in known if (gate := _gate(problem, *signal, now, position))]
        if tuple(points) == problem.leg.passing:
            return problem
        passing = tuple(sorted(points, key=lambda point: point.position))
        return _reblocked(replace(problem, leg=replace(problem.leg, passing=passing)))


def _reblocked(problem: Problem) -> Problem:
    scheme, length = problem.blocking.scheme, problem.blocking.length
    return replace(
        problem, blocking=make_blocking(scheme, length, problem.leg, problem.fastest, problem.ts, problem.k_f)
    )


def _narrowed(point: TimingPoint) -> TimingPoint:
    room = min(TIGHTENING.window_room, (point.latest - point.earliest) / 4)
    return replace(point, earliest=point.earliest + room, latest=point.latest - room)


def _gate(problem: Problem, signal: float, clears: float, now: float, position: float) -> TimingPoint | None:
    """The place that the train must not pass before the signal clears, and its speed there, if it is not to brake.

    A train that is on its braking curve at that moment is soonest beyond the signal if its speed is b / (a + b) of
    the line's, with a its acceleration and b its deceleration. A train that runs faster anyway keeps its speed.
    """
    train, top = problem.leg.train, problem.fastest.speed_at(signal)
    slowing = final_deceleration(problem) * (1 - 2 * TIGHTENING.signal_reserve)  # with the usual reserve, about as much
    pulling = float(train.traction.at(np.array(top / 2))) / train.inertia
    warning = FILTER.hold + train.drive.delay(0.0, -slowing)  # seconds by which the braking is decided sooner
    room, seconds = signal - TIGHTENING.signal_clearance - position, max(clears - now, 0.0) + warning
    steady = slowing * (math.sqrt(seconds**2 + 2 * max(room, 0.0) / slowing) - seconds)
    for speed in (min(max(steady, top * slowing / (pulling + slowing)), top), steady):
        place = position + room - speed * (warning + speed / (2 * slowing))
        if place > position + speed * problem.ts:
            return TimingPoint(place, earliest=clears, max_speed=max(speed, _CRAWL))
    return None


def _numbers(values: Any, count: int) -> list[float]:
    try:
        found = [float(value) for value in values]
    except (TypeError, ValueError):
        found = []
    return found if len(found) == count and not isinstance(values, str) else [math.nan] * count


def _limit(values: Sequence[float]) -> Limit:
    first, last, km_h = _numbers(values, 3)
    if not (math.isfinite(first + last + km_h) and first < last and km_h >= _LEAST_LIMIT):
        raise InputError(
            f"A new limit needs (from_m, to_m, km_h), with from before to and {_LEAST_LIMIT:g} km/h or more: "
            f"got {values!r}."
        )
    return Limit(first, last, km_h)


def _lifted(limits: tuple[Limit, ...], values: Sequence[float]) -> tuple[Limit, ...]:
    first, last = _numbers(values, 2)
    if not any(limit.first < last and first < limit.last and first < last for limit in limits):
        known = ", ".join(f"{limit.first:g} to {limit.last:g} m" for limit in limits) or "none"
        raise InputError(
            f"To lift a limit, give (from_m, to_m) of a temporary one: got {values!r}, and there are {known}."
        )
    parts = [
        (limit._replace(last=min(limit.last, first)), limit._replace(first=max(limit.first, last))) for limit in limits
    ]
    return tuple(part for pair in parts for part in pair if part.first < part.last)


def _with_signal(
    signals: tuple[tuple[float, float | None], ...], values: Sequence[float | None], position: float
) -> tuple[tuple[float, float | None], ...]:
    is_unknown = isinstance(values, Sequence) and len(values) == 2 and values[1] is None
    place, clears = _numbers([values[0], 1.0] if is_unknown else values, 2)
    if not (math.isfinite(place + clears) and clears >= 0):
        raise InputError(
            f"A signal needs (at_m, clears_s), with a time, None if that is unknown, or 0 to clear it: got {values!r}."
        )
    others = [signal for signal in signals if abs(signal[0] - place) > _SAME_PLACE]
    if clears and place < position and len(others) == len(signals):
        raise InputError(f"The signal at {place:g} m is behind the train, which is at {position:.0f} m.")
    return tuple(
        sorted([*others, *([(place, None if is_unknown else clears)] if clears else [])], key=lambda one: one[0])
    )


def _due_step(time: float, now: float, ts: float) -> int:
    if not (isinstance(time, numbers.Real) and now + 2 * ts <= float(time) + 1e-9 <= now + 1e6):
        raise InputError(f"A new due time must be seconds since the departure, from {now + 2 * ts:g} on: got {time!r}.")
    return sample_count(float(time), ts)
