"""Places a ride on a known track, by matching the distances between its halts to those between the stops.

This is the Viterbi algorithm. A state is a stop and the direction in which the train reached it. A halt that is given
no stop is at a signal.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....jit.decorators import Floats
from .movements import Movement
from .placed_movement import Line, Placed
from .tuning import PLACING as TUNING

_SIGNS = np.array([1, -1])
_GAP_SPEED = 20.0  # m/s by which the train's speed within a long gap is in doubt


class _Match(NamedTuple):
    """The movements from `first` up to `end` lead from one stop to another."""

    first: int
    end: int
    origin: int
    destination: int


def placed_on(
    line: Line, movements: list[Movement], first: int | None, last: int | None
) -> tuple[list[Placed | Movement], list[str]]:
    """Each movement, with its place if it has one; and notes. `first` and `last` are the stops that the user named."""
    matcher, stops = _Matcher(np.array(line.track.stops), movements, first, last), line.track.stops
    cost, matches = matcher.best()
    _check_fit(line, movements, matches, first, last)
    if not matches:
        return _by_named_stops(line, movements, first, last), []
    whole = [match for match in matches if not any(one.fault for one in movements[match.first : match.end])]
    measured = sum(one.distance for match in whole for one in movements[match.first : match.end])
    scale = sum(abs(stops[match.destination] - stops[match.origin]) for match in whole) / measured if whole else 1.0
    found: list[Placed | Movement] = list(movements)
    for match in matches:
        own = [movement.scaled(scale) for movement in movements[match.first : match.end]]
        origin, destination = stops[match.origin], stops[match.destination]
        direction, ways = np.sign(destination - origin), np.cumsum([0.0, *(movement.distance for movement in own)])
        starts = (origin + destination) / 2 + direction * (ways - ways[-1] / 2)
        ends = itertools.pairwise([origin, *[None] * (len(own) - 1), destination])
        found[match.first : match.end] = [
            Placed(movement, line, float(start), float(direction), at)
            for movement, start, at in zip(own, starts, ends, strict=False)
        ]
    for match, part, side in ((matches[0], slice(matches[0].first), 0), (matches[-1], slice(matches[-1].end, None), 1)):
        direction, own = np.sign(match.destination - match.origin), [one.scaled(scale) for one in movements[part]]
        found[part] = _unfinished(line, own, stops[match[2 + side]], float(direction), side)
    notes = []
    if first is None and last is None and matcher.best(avoid=matches[0])[0] < cost + TUNING.doubt:
        notes.append(
            f"{movements[0].ride.name} was placed from stop {matches[0].origin} to stop {matches[-1].destination}, "
            "but it fits the track elsewhere or the other way round too. Give --from and --to"
        )
    return found, notes


def _unfinished(
    line: Line, movements: list[Movement], stop: float, direction: float, side: int
) -> list[Placed | Movement]:
    """The movements from where the log starts on the move to a stop (side 0), or from a stop to where it so ends."""
    if not movements or movements[-side].standing[side] or any(one.fault for one in movements):
        return list(movements)
    ways = np.cumsum([0.0, *(movement.distance for movement in movements)])
    starts, stops = stop + direction * (ways - (0.0 if side else ways[-1])), line.track.stops
    if starts.min() < stops[0] - TUNING.platform or starts.max() > stops[-1] + TUNING.platform:
        return list(movements)
    halts: list[float | None] = [None] * len(ways)
    halts[side - 1] = stop
    places = zip(movements, starts.tolist(), itertools.pairwise(halts), strict=False)
    return [Placed(movement, line, start, direction, ends) for movement, start, ends in places]


def _by_named_stops(
    line: Line, movements: list[Movement], first: int | None, last: int | None
) -> list[Placed | Movement]:
    """For a log with no whole leg, whose distances cannot place it."""
    if first is None or last is None:
        return list(movements)
    direction, stops = float(np.sign(last - first)), line.track.stops
    if movements[0].standing[0]:
        return _unfinished(line, movements, stops[first], direction, 1)
    if movements[-1].standing[1]:
        return _unfinished(line, movements, stops[last], direction, 0)
    if len(movements) == abs(last - first) == 2:
        between = stops[(first + last) // 2]
        return [
            one for side in (0, 1) for one in _unfinished(line, movements[side : side + 1], between, direction, side)
        ]
    return list(movements)


class _Matcher:
    def __init__(self, stops: Floats, movements: list[Movement], first: int | None, last: int | None) -> None:
        self._movements, self._first, self._last, count = movements, first, last, len(stops)
        onward = np.arange(count) - np.arange(count)[:, None]
        self._lengths = np.abs(stops - stops[:, None])
        # By direction, origin and destination.
        self._passing = np.where(_SIGNS[:, None, None] * onward > 0, TUNING.passed_stop * (np.abs(onward) > 1), np.inf)
        self._is_end = np.array([stop in (0, count - 1, first, last) for stop in range(count)])
        self._ways = np.cumsum([0.0, *(movement.distance for movement in movements)])
        self._doubts = np.cumsum([0.0, *(_GAP_SPEED * one.gap * bool(one.fault) for one in movements)])
        # The halts that the log shows. Halt i comes before movement i.
        self._halts = range(not movements[0].standing[0], len(movements) + bool(movements[-1].standing[1]))

    def best(self, avoid: _Match | None = None) -> tuple[float, list[_Match]]:
        """The least cost, and its matches."""
        leaving: dict[int, tuple[Floats, np.ndarray]] = {}  # by direction and stop: the cost, and the state before
        reached: dict[int, tuple[Floats, np.ndarray, np.ndarray]] = {}  # the cost, the halt before, and its stop
        nowhere = np.full(self._passing.shape[:2], np.inf)
        for halt in self._halts:
            cost, halts, origins = nowhere, np.zeros(nowhere.shape, int), np.zeros(nowhere.shape, int)
            for before in range(max(halt - TUNING.most_signals - 1, self._halts[0]), halt):
                options = leaving[before][0][:, :, None] + self._leg_costs(before, halt)
                if avoid and (before, halt) == avoid[:2]:
                    options[:, avoid.origin, avoid.destination] = np.inf
                is_better = options.min(axis=1) < cost
                cost = np.where(is_better, options.min(axis=1), cost)
                halts[is_better], origins[is_better] = before, options.argmin(axis=1)[is_better]
            reached[halt], leaving[halt] = (cost, halts, origins), self._departures(halt, cost)
        totals = {halt: reached[halt][0] + self._end_costs(halt) for halt in self._halts}
        halt = min(totals, key=lambda at: totals[at].min(), default=-1)
        if halt < 0 or np.isinf(totals[halt].min()):
            return np.inf, []
        state, least, matches = int(totals[halt].argmin()), float(totals[halt].min()), []
        while state >= 0:
            direction, stop = divmod(state, len(self._lengths))
            before, origin = (int(part[direction, stop]) for part in reached[halt][1:])
            matches.append(_Match(before, halt, origin, stop))
            halt, state = before, int(leaving[before][1][direction, origin])
        return least, matches[::-1]

    def _leg_costs(self, before: int, halt: int) -> Floats:
        way = self._ways[halt] - self._ways[before]
        sd = TUNING.stop_sd + TUNING.scale_sd * way + self._doubts[halt] - self._doubts[before]
        misses = np.abs(self._lengths - way) / sd
        return self._passing + np.where(
            misses > TUNING.gate, np.inf, misses**2 / 2 + TUNING.signal * (halt - before - 1)
        )

    def _departures(self, halt: int, arrivals: Floats) -> tuple[Floats, np.ndarray]:
        """The train runs on, turns back, begins another run, or has reached its first stop on the track."""
        states, count = np.arange(arrivals.size).reshape(arrivals.shape), arrivals.shape[1]
        is_first = np.arange(count) == (self._first or 0)
        unusual = (
            TUNING.unusual_start if self._first is None or self._halts[0] else TUNING.signal * len(self._movements)
        )
        first = TUNING.signal * (halt - self._halts[0]) + unusual * ~is_first + self._wrong_way()
        at_ends = np.where(np.arange(count) == (count - 1 if self._last is None else self._last), arrivals, np.inf)
        options = [
            (arrivals, states),
            (arrivals[::-1] + TUNING.unusual_start + TUNING.reversal * ~self._is_end, states[::-1]),
            (
                at_ends.min() + np.where(is_first, 2 * TUNING.unusual_start, np.inf) + self._wrong_way(),
                at_ends.argmin(),
            ),
            (first, -1),
        ]
        if 0 < halt < len(self._movements) and self._movements[halt].standing[0] > TUNING.pause:
            options.append((np.full(arrivals.shape, arrivals.min() + TUNING.reversal), arrivals.argmin()))
        costs, earlier = (
            np.array([np.broadcast_to(part, arrivals.shape) for part in parts]) for parts in zip(*options, strict=True)
        )
        return costs.min(axis=0), np.take_along_axis(earlier, costs.argmin(axis=0)[None], 0)[0]

    def _wrong_way(self) -> Floats:
        is_backwards = self._last is not None and self._first is not None and self._last < self._first
        return TUNING.unusual_start * np.array([[is_backwards], [not is_backwards]])

    def _end_costs(self, halt: int) -> Floats:
        is_elsewhere = self._last is not None and np.arange(len(self._lengths)) != self._last
        return TUNING.signal * (self._halts[-1] - halt) + TUNING.reversal * np.asarray(is_elsewhere)


def _check_fit(
    line: Line, movements: list[Movement], matches: list[_Match], first: int | None, last: int | None
) -> None:
    whole = [at for at, movement in enumerate(movements) if all(movement.standing)]
    if not whole:
        return
    track, ends = line.track, {at for match in matches for at in (match.first, match.end)}
    strays = [at for at in whole if at + 1 not in ends]
    is_one_way = all(
        one.destination == other.origin and (one.origin < one.destination) == (other.origin < other.destination)
        for one, other in itertools.pairwise(matches)
    )
    if first is not None and movements[0].standing[0] and (not matches or matches[0][::2] != (0, first)):
        at, problem = (
            whole[0],
            f"no stop lies {movements[0].distance:,.0f} m from stop {first}, where the train next halts",
        )
    elif not matches or len(strays) > len(matches) + 2 or sum(one.end - one.first for one in matches) < len(whole) / 2:
        at = (strays or whole)[0]
        problem = f"the train runs {movements[at].distance:,.0f} m from here to a halt that is at no stop"
    elif last is not None and movements[-1].standing[1] and is_one_way and matches[-1][1::2] != (len(movements), last):
        at, reached = whole[-1], matches[-1].destination
        problem = f"the last leg starts here, and the last stop that the train reaches is {reached}, not {last}"
    else:
        return
    spacings = ", ".join(f"{after - before:,.0f}" for before, after in itertools.pairwise(track.stops[:16]))
    raise InputError(
        f"{movements[at].where}: does not fit the track '{track.name}': {problem}. The track's stops are {spacings}"
        f"{', …' * (len(track.stops) > 16)} m apart. Check --track, --from, --to and the log's units."
    )
