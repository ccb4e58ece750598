"""Thins a ride's readings to one a second, and removes those that cannot be true."""

from dataclasses import replace

import numpy as np
import pandas
from scipy.ndimage import median_filter

from ....alignment.gradients import steps_in
from ....alignment.polyline import lengths
from ....jit.decorators import Floats, Ints
from .ride import Ride, counted
from .tuning import SCREENING as TUNING

_WILD = {
    "speed": ("wild speed", TUNING.speed),
    "distance": ("wild distance", TUNING.position),
    "point": ("wild position", TUNING.position),
    "height": ("wild height", TUNING.height),
}


def screened(ride: Ride) -> tuple[Ride, list[str]]:
    """The ride, and what was repaired."""
    ride, repairs = _each_second(ride), []
    readings = {name: values.copy() for name, values in ride.readings.items()}
    if len(zeros := _false_zeros(ride)):
        readings["speed"][zeros], speeds = np.nan, counted(len(zeros), "speed")
        repairs.append(f"{ride.place_at(ride.time[zeros[0]])}: {speeds} of 0 ignored, since the train moves")
        ride = replace(ride, readings=readings)
    for name, (what, least) in _WILD.items():
        known = np.flatnonzero(ride.is_known(name))
        wild = known[_is_wild(readings[name][known], least)] if len(known) > TUNING.window else known[:0]
        if len(wild):
            readings[name][wild] = np.nan
            repairs.append(f"{ride.place_at(ride.time[wild[0]])}: {counted(len(wild), what)} ignored, from here on")
    ride = replace(ride, readings=readings)
    if len(stale := _stale_speeds(ride)):
        readings["speed"][stale] = np.nan
        speeds = counted(len(stale), "frozen speed")
        repairs.append(f"{ride.place_at(ride.time[stale[0]])}: {speeds} ignored for the positions', from here on")
    for time, step in _height_steps(ride):
        readings["height"][ride.time >= time] -= step
        repairs.append(f"{ride.place_at(time)}: a step of {step:.0f} m in the heights taken out")
    ride, jumps = _without_jumps(ride)
    if len(jumps):
        repairs.append(f"{ride.place_at(jumps[0])}: {counted(len(jumps), 'jump')} of the distance closed, from here on")
    return ride, repairs


def smoothed(values: Floats) -> Floats:
    """By the running median, which leaves a rising or a falling series as it is."""
    columns = values.reshape(len(values), -1).T
    return np.column_stack([median_filter(column, TUNING.window, mode="mirror") for column in columns])


def resolution(values: Floats) -> float:
    """The step in which readings are rounded; next to nothing if they are not."""
    steps = np.diff(np.unique(values.round(6)))
    return float(steps.min()) if len(steps) else 0.0


def _each_second(ride: Ride) -> Ride:
    seconds = np.floor(ride.time)
    firsts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
    if len(firsts) == len(seconds):
        return ride

    def medians(values: Floats) -> Floats:
        return pandas.DataFrame(values).groupby(seconds).median().to_numpy().reshape(-1, *values.shape[1:])

    readings = {name: medians(values) for name, values in ride.readings.items()}
    return replace(ride[firsts], time=medians(ride.time), readings=readings)


def _is_wild(values: Floats, least: float) -> np.ndarray:
    values = values.reshape(len(values), -1)
    steps = lengths(np.diff(values, axis=0))
    usual = smoothed(np.append(steps, steps[-1]))[:, 0]
    return lengths(values - smoothed(values)) > least + TUNING.steps * usual


def _false_zeros(ride: Ride) -> Ints:
    """The rows of each spell of zero speed in which the positions move on. Some loggers write 0 for no reading."""
    kind = "distance" if ride.is_known("distance").any() else "point"
    rows, half = np.flatnonzero(ride.is_known("speed") & ride.is_known(kind)), TUNING.window // 2
    if len(rows) <= TUNING.window:
        return rows[:0]
    time, places, is_zero = ride.time[rows], smoothed(ride.readings[kind][rows]), ride.readings["speed"][rows] == 0
    derived = lengths(places[half:] - places[:-half]) / (time[half:] - time[:-half])
    moves = np.pad(np.minimum(derived[half:], derived[:-half]) > TUNING.stale, half)
    spells = np.cumsum(np.diff(is_zero, prepend=False))
    return rows[is_zero & (np.bincount(spells, moves) >= 2)[spells]]


def _height_steps(ride: Ride) -> list[tuple[float, float]]:
    """The time and the size of each change that no train could climb, as from one datum to another."""
    time, heights = ride.series("height")
    steps = steps_in(heights) if len(time) > TUNING.window else np.zeros(0)
    at = np.flatnonzero(np.abs(steps) > TUNING.height + TUNING.climb * np.diff(time)[: len(steps)])
    return list(zip(time[at + 1].tolist(), steps[at].tolist(), strict=True))


def _stale_speeds(ride: Ride) -> Ints:
    """The rows in which a receiver repeats its last speed, although its positions show another."""
    rows, half = np.flatnonzero(ride.is_known("speed") & ride.is_known("point")), TUNING.window // 2
    if len(rows) <= TUNING.window:
        return rows[:0]
    time, speed, points = ride.time[rows], ride.readings["speed"][rows], ride.readings["point"][rows]
    derived = lengths(points[2 * half :] - points[: -2 * half]) / (time[2 * half :] - time[: -2 * half])
    spells = np.cumsum(np.diff(speed, prepend=np.nan) != 0)
    is_wrong = (spells[2 * half :] == spells[: -2 * half]) & (np.abs(derived - speed[half:-half]) > TUNING.stale)
    return rows[(np.bincount(spells[half:-half], is_wrong, spells[-1] + 1) >= half)[spells]]


def _without_jumps(ride: Ride) -> tuple[Ride, Floats]:
    """A counter may be reset, and a line's mileage may have breaks. Returns their times too."""
    (time, distance), (speed_time, speed) = ride.series("distance"), ride.series("speed")
    if len(time) <= TUNING.window:
        return ride, np.empty(0)
    steps, seconds = np.diff(distance), np.diff(time)
    usual = smoothed(steps / seconds)[:, 0]
    fastest = np.maximum(np.abs(usual), np.interp(time[1:], speed_time, speed) if len(speed) else 0.0)
    # Within a gap, a train may have gathered speed at about 1 m/s².
    is_jump = np.abs(steps) > TUNING.jump + resolution(distance) + seconds * (2 * fastest + seconds / 2)
    closed = ride.readings["distance"].copy()
    closed[ride.is_known("distance")] -= np.append(0.0, np.cumsum(is_jump * (steps - usual * seconds)))
    return replace(ride, readings=ride.readings | {"distance": closed}), time[1:][is_jump]
