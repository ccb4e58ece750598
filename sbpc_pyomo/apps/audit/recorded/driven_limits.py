"""Speed limits that the driven speeds allow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ....jit.decorators import Floats
from ....rail.leg import Leg
from ....rail.track import Track
from .maps import NO_LIMIT
from .placed_movement import Placed
from .reconstruction import Motion
from .tuning import RANGE
from .tuning import SURVEY as TUNING

_SMOOTHING = 9  # seconds over which a train is seen to hold its speed
_NOISE = 0.3  # m/s by which a speed may be over its limit unremarked


def with_driven_limits(track: Track, runs: Sequence[tuple[Placed, Motion]], span: tuple[float, float]) -> Track:
    """For a line whose limits are unknown: at each place, the greatest speed that some ride shows to be allowed."""
    first, last = math.floor(span[0]), span[1]
    middles = np.arange(first + TUNING.cell / 2, last + TUNING.cell, TUNING.cell)
    limits = np.zeros(len(middles))
    for placed, motion in runs:
        cells = slice(
            *np.searchsorted(middles, np.add(placed.span(motion.distance), [-TUNING.cell / 2, TUNING.cell / 2]))
        )
        samples = np.searchsorted(motion.position, (middles[cells] - placed.origin) * placed.direction)
        limits[cells] = np.maximum(limits[cells], _allowed(motion)[np.minimum(samples, len(motion.speed) - 1)])
    known = np.flatnonzero(limits)
    limits = limits[known[np.minimum(np.searchsorted(known, range(len(limits))), len(known) - 1)]]
    starts, low, high = [0], limits[0], limits[0]
    for cell, limit in enumerate(limits.tolist()):
        low, high = min(low, limit), max(high, limit)
        if high - low > TUNING.limit_step:
            starts.append(cell)
            low = high = limit
    speeds = np.maximum(np.floor(3.6 * np.maximum.reduceat(limits, starts)), 1) / 3.6
    return replace(
        track, limits=tuple(zip((first + TUNING.cell * np.array(starts)).tolist(), speeds.tolist(), strict=True))
    )


def with_unknown_limits_driven(track: Track, runs: Sequence[tuple[Placed, Motion]]) -> Track:
    """Those that a map gave are kept."""
    driven = with_driven_limits(track, runs, (min(track.stops[0], track.limits[0][0]), track.stops[-1]))
    starts = np.union1d(*([at for at, _ in one.limits] for one in (track, driven)))
    mapped, seen = (
        np.array(one.limits)[np.maximum(np.searchsorted([at for at, _ in one.limits], starts, "right") - 1, 0), 1]
        for one in (track, driven)
    )
    speeds = np.where(mapped < NO_LIMIT, mapped, seen)
    changes = np.diff(speeds, prepend=0.0) != 0
    return replace(track, limits=tuple(zip(starts[changes].tolist(), speeds[changes].tolist(), strict=True)))


def _allowed(motion: Motion) -> Floats:
    """A rise or a fall of speed is allowed its higher end. A steady speed and the bottom of a dip are limits."""
    speed = motion.speed.copy()
    dips = find_peaks(-speed, prominence=TUNING.dip)[0]
    for hill in np.split(speed, dips):
        hill[:] = np.minimum(np.maximum.accumulate(hill), np.maximum.accumulate(hill[::-1])[::-1])
    is_limit = np.abs(uniform_filter1d(np.gradient(speed), _SMOOTHING)) < TUNING.steady
    for dip in dips:
        is_limit |= np.abs(motion.position - motion.position[dip]) <= TUNING.cell
    allowed = speed.copy()
    for first, end in np.flatnonzero(np.diff(~is_limit, prepend=False, append=False)).reshape(-1, 2):
        allowed[first:end] = speed[max(first - 1, 0) : end + 1].max()
    # A driver brakes for a reason, so the speed at which a braking ends is a limit until the train is faster again.
    for first, end in _slowings(speed, motion):
        allowed[first:end] = np.minimum(allowed[first:end], speed[first:end].max(initial=0))
    return allowed


def _slowings(speed: Floats, motion: Motion) -> Iterator[tuple[int, int]]:
    """The samples from the end of each braking on the way until the train is faster again."""
    for first, end in brakings(motion.force):
        if speed[first] - speed[end] > TUNING.dip and speed[end] > TUNING.dip:
            yield end, end + int(np.append(motion.speed[end:] > speed[end] + TUNING.limit_step, True).argmax())


def brakings(force: Floats) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(force < -TUNING.braking, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def with_ordered_slowings(leg: Leg, motion: Motion) -> Leg:
    """With a limit wherever the driver braked for none that the track has, as for works or a signal."""
    track, (times, metres) = leg.track, RANGE.explained
    for first, end in _slowings(motion.speed, motion):
        speed, places = float(motion.speed[first]), motion.position[[first, min(end, len(motion.speed) - 1)]]
        if leg.top_speed_at(np.maximum(places[0] + np.linspace(-metres, metres, 25), 0)).min() > times * speed:
            low, high = sorted((leg.origin + leg.direction * places).tolist())
            track = track.restricted(low, high + 1, speed, front_only=True)
    return leg if track is leg.track else replace(leg, track=track)


def allowing(leg: Leg, motion: Motion) -> Leg:
    """With its limits raised where the driver was over them, since a plan could not otherwise keep the same time."""
    speed = np.maximum(motion.speed[1:], motion.speed[:-1])
    is_over = motion.speed > leg.top_speed_at(motion.position) + _NOISE
    over = np.flatnonzero(is_over[1:] | is_over[:-1])
    if not len(over):
        return leg
    ends = motion.position[over] - leg.train_length, motion.position[over + 1]
    first, last = np.sort(leg.origin + leg.direction * np.array(ends), axis=0)
    starts, limits = np.array(leg.track.limits).T
    places = np.unique(np.concatenate([starts, first, last, [first.min() - 1]]))
    raised = limits[np.maximum(np.searchsorted(starts, places, "right") - 1, 0)]
    for at, end, least in zip(np.searchsorted(places, first), np.searchsorted(places, last), speed[over], strict=True):
        raised[at:end] = np.maximum(raised[at:end], least)
    kept = np.diff(raised, prepend=0.0) != 0
    track = replace(
        leg.track, tail_limits=(), limits=tuple(zip(places[kept].tolist(), raised[kept].tolist(), strict=True))
    )
    return replace(leg, track=track, train=replace(leg.train, max_speed=max(leg.train.max_speed, float(speed.max()))))
