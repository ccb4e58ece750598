"""Puts a run's rows in order. A time that falls is either a row out of place, or a clock that was set."""

from dataclasses import replace

import numpy as np

from ....jit.decorators import Floats
from ..recorded.ride import Ride, counted

_PAUSE = 1800.0  # seconds without a reading, after which a new ride begins
_ZONE = 900.0  # seconds: time zones differ by multiples of this
_LEAST_STEP = 0.5  # seconds: a clock that goes back by less only jitters
_MOST_STEPS = 0.02  # of the rows: with more times that fall, the rows are unsorted
_FASTEST, _NEAR, _MOVING = 100.0, 50.0, 2.0  # m/s, metres and m/s: a train's readings follow each other within these


def in_order(ride: Ride) -> tuple[list[Ride], list[str]]:
    """The rides in a run's rows, and what was repaired. The `ride` that is given may have its times in any order."""
    repairs = []
    for what, is_dropped in (("repeated row", _is_repeated), ("wild time", _is_wild)):
        if (dropped := is_dropped(ride)).any():
            repairs.append(
                f"{_place(ride, dropped.argmax())}: {counted(int(dropped.sum()), what)} ignored, from here on"
            )
            ride = ride[~dropped]
    steps = np.diff(np.unique(ride.time))
    usual, parts = float(np.median(steps)) if len(steps) else 1.0, [0]
    if np.count_nonzero(np.diff(ride.time) < -_LEAST_STEP) <= 3 + _MOST_STEPS * len(ride.time):
        ride, parts = _with_one_clock(ride, usual, repairs)
    rides = []
    for first, end in zip(parts, [*parts[1:], None], strict=True):
        part = ride[first:end]
        if (falls := np.diff(part.time) < 0).any():
            repairs.append(f"{_place(part, falls.argmax() + 1)}: the rows are out of order, and were sorted by time")
            part = part[::-1] if np.diff(part.time).max() <= 0 else part[np.argsort(part.time, kind="stable")]
        starts = [0, *(np.flatnonzero(np.diff(part.time) > _PAUSE) + 1)]
        rides += [part[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]
    return rides, repairs


def _place(ride: Ride, index: np.intp | int) -> str:
    return f"{ride.name}, {ride.row_name} {ride.rows[index]} ({ride.stamps[index]})"


def _is_repeated(ride: Ride) -> np.ndarray:
    """Rows that were written before. Neighbours may be alike in any case, where several share one second."""
    if (np.diff(ride.time) >= 0).all():
        return np.zeros(len(ride.time), bool)
    table = np.nan_to_num(np.column_stack([ride.time, *ride.readings.values()]), nan=np.inf)
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    falls = np.append(0, np.cumsum(np.diff(ride.time) < 0))
    is_old = falls != falls[firsts[which]]
    # A standing train also repeats itself after its clock was set back. But then other rows share a time, and differ.
    others = np.flatnonzero(~is_old)
    _, firsts, which = np.unique(ride.time[others], return_index=True, return_inverse=True)
    return is_old & (falls[others] == falls[others[firsts[which]]]).all()


def _is_wild(ride: Ride) -> np.ndarray:
    """A single time far outside the log, between two that follow each other."""
    time, is_wild = ride.time, np.zeros(len(ride.time), bool)
    is_lone = (np.abs(time[1:-1] - time[:-2]) > _ZONE) & (np.abs(time[2:] - time[:-2]) < _ZONE / 10)
    others = time[1:-1][~is_lone]
    if len(others):
        is_wild[1:-1] = is_lone & ((time[1:-1] < others.min() - _ZONE) | (time[1:-1] > others.max() + _ZONE))
    return is_wild


def _with_one_clock(ride: Ride, usual: float, repairs: list[str]) -> tuple[Ride, list[int]]:
    """With the clock's steps taken out. Also returns the first row of each run that has a clock of its own."""
    time, steps, parts = ride.time.copy(), np.diff(ride.time), [0]
    is_zone = (np.abs(steps) > _ZONE / 2) & (np.abs(steps - usual - _ZONE * np.round(steps / _ZONE)) <= usual + 1)
    marks = np.flatnonzero((steps < -_LEAST_STEP) | is_zone) + 1
    for row, end in zip(marks, [*marks[1:], len(time)], strict=False):
        follows, is_moving = _follows(ride, int(row), usual)
        earlier, own = np.sort(time[parts[-1] : row]), time[row:end]
        gaps = np.abs(earlier[np.minimum(np.searchsorted(earlier, own - usual / 2), len(earlier) - 1)] - own)
        is_taken = bool((gaps < usual / 2).any())
        if follows and (is_taken or (is_zone[row - 1] and (is_moving or steps[row - 1] < 0))):
            step = _ZONE * round(steps[row - 1] / _ZONE) if is_zone[row - 1] else steps[row - 1] - usual
            time[row:] -= step
            way = "on" if step > 0 else "back"
            repairs.append(f"{_place(ride, row)}: the clock steps {way} by {abs(step):g} s, which was taken out")
        elif is_taken:
            parts.append(int(row))
    return replace(ride, time=time), parts


def _follows(ride: Ride, row: int, usual: float) -> tuple[bool, bool]:
    """Whether a row's readings could follow those of the row before at once; and whether the train moves there."""
    follows, is_moving = True, False
    for name in ride.readings.keys() & {"speed", "distance", "point"}:
        values: Floats = ride.readings[name][max(row - 2, 0) : row + 1]
        changes = np.linalg.norm(np.diff(values, axis=0).reshape(len(values) - 1, -1), axis=1)
        follows &= not changes[-1] > (_MOVING * (1 + usual) if name == "speed" else _NEAR + _FASTEST * usual)
        is_moving |= bool(values[-1] > _MOVING if name == "speed" else changes[0] > _MOVING * usual)
    return follows, is_moving
