"""Finds a ride's halts, and the movements between them."""

from dataclasses import dataclass, replace

import numpy as np

from ....alignment.polyline import Polyline, lengths
from ....jit.decorators import Floats, Ints
from .ride import Ride, counted
from .screening import resolution, smoothed
from .tuning import HALTS as TUNING


@dataclass(frozen=True, eq=False)
class Movement:
    """From one halt to the next, unless the log starts or ends on the way."""

    ride: Ride  # its own readings, and a few seconds of both halts. `distance` counts from its start
    start: float  # roughly
    end: float
    standing: tuple[float, float]  # seconds before and after it for which the train is seen to stand
    distance: float
    gap: float  # the longest time without a reading
    fault: str  # why it cannot be reconstructed, if so
    path: Polyline | None
    by_satellite: bool  # its distances

    @property
    def where(self) -> str:
        return self.ride.place_at(self.start)

    @property
    def by_wheel(self) -> bool:
        """Whether its speed is measured, and not by a satellite receiver."""
        return self.ride.has_speed and not self.by_satellite

    @property
    def is_on_foot(self) -> bool:
        """A train may creep too, but not for long."""
        time, distance = self.ride.series("distance")
        if not self.by_satellite or self.end - self.start < TUNING.longest_creep:
            return False
        ways = np.diff(np.interp(np.arange(self.start, self.end, 4 * TUNING.half_window), time, distance))
        return bool(ways.max() < 4 * TUNING.half_window * TUNING.walking)

    @property
    def dropouts(self) -> Floats:
        """A row for each gap that is worth listing: the times of the readings on either side."""
        heard = self.ride.time[self.ride.is_known("speed") | self.ride.is_known("distance")]
        at = _dropouts(np.diff(np.clip(heard, self.start, self.end)))
        return np.column_stack([heard[at], heard[at + 1]])

    def scaled(self, scale: float) -> "Movement":
        """With its sensor calibrated."""
        readings = self.ride.readings
        readings = readings | {name: scale * readings[name] for name in ("speed", "distance") if name in readings}
        return replace(self, ride=replace(self.ride, readings=readings), distance=scale * self.distance)


def movements_of(ride: Ride, longest_gap: float) -> list[Movement]:
    heard = ride.time[ride.is_known("speed") | ride.is_known("distance") | ride.is_known("point")]
    if len(heard) < 2:
        return []
    clock = np.arange(heard[0], heard[-1] + 0.5)
    speed, is_moving = _rough_speed(ride, clock)
    edges = np.flatnonzero(np.diff(is_moving, prepend=False, append=False)).reshape(-1, 2)
    halts = np.concatenate([[0], edges.ravel(), [len(clock)]]).reshape(-1, 2)
    way, seconds, found = np.append(0.0, np.cumsum(speed)), np.diff(halts)[:, 0].astype(float), []
    for index, (first, end) in enumerate(edges):
        if way[end] - way[first] >= TUNING.least_distance:
            times = float(clock[max(first - 1, 0)]), float(clock[min(end, len(clock) - 1)])
            standing = float(seconds[index]), float(seconds[index + 1])
            found.append(_movement(ride, heard, times, standing, float(way[end] - way[first]), longest_gap))
    return [movement for movement in found if movement.distance >= TUNING.least_distance]


def bridged_gaps(ride: Ride, movements: list[Movement]) -> list[str]:
    """In words, for the list of repairs."""
    least = max(TUNING.listed_gap, 3 * float(np.median(np.diff(ride.time)))) if movements else 0.0
    own = [movement for movement in movements if movement.gap >= least and not movement.fault]
    if not own:
        return []
    longest = max(movement.gap for movement in own)
    return [f"{own[0].where}: gaps of up to {longest:.0f} s bridged in {counted(len(own), 'movement')}, from here on"]


def _rough_speed(ride: Ride, clock: Floats) -> tuple[Floats, np.ndarray]:
    """At each second: the speed, and whether the train moves. Positions stand in where no speed was measured."""
    time, speed = ride.series("speed")
    position_time, positions = ride.series("distance" if ride.is_known("distance").any() else "point")
    measured, is_near = np.zeros(len(clock)), np.full(len(clock), len(positions) < 2)
    if len(time):
        measured, around = np.interp(clock, time, speed), np.searchsorted(time, [clock - 2, clock + 2])
        is_near |= around[1] > around[0]
    if is_near.all():
        return measured, measured > TUNING.measured_speed
    times = np.clip([clock - TUNING.half_window, clock + TUNING.half_window], *position_time[[0, -1]])
    columns = positions.reshape(len(positions), -1).T
    before, after = np.stack([np.interp(times, position_time, column) for column in columns], axis=-1)
    derived = lengths(after - before) / np.maximum(times[1] - times[0], 1.0)
    is_moving = np.where(is_near, measured > TUNING.measured_speed, derived > TUNING.derived_speed)
    return np.where(is_near, measured, derived), is_moving


def _movement(
    ride: Ride, heard: Floats, times: tuple[float, float], standing: tuple[float, float], way: float, longest_gap: float
) -> Movement:
    (start, end), (before, after) = times, (min(seconds / 2, TUNING.margin) for seconds in standing)
    first, last = np.searchsorted(heard, start, "right") - 1, np.searchsorted(heard, end - 1e-6)
    around = heard[first : last + 1]
    # The log may pause while the train stands, so only the part of a gap in which it moves counts.
    gaps = np.diff(np.clip(around, start, end))
    rows = np.searchsorted(ride.time, [min(start - before, around[0]) - 1e-6, max(end + after, around[-1]) + 1e-6])
    own, path = _with_distance_run(ride[slice(*rows)], start, end)
    by_satellite = path is not None and not ride.is_known("distance")[slice(*rows)].any()
    time, distance = own.series("distance")
    if len(time) and time[0] <= start + 1 and time[-1] >= end - 1:
        by_speed, way = way, float(np.diff(np.interp([start - before / 2, end + after / 2], time, distance))[0])
        if own.has_speed and not by_satellite and gaps.max() <= TUNING.unsure:
            own, way = _on_one_scale(own, by_speed, way)
    fault = ""
    if gaps.max() > longest_gap:
        stamp = own.stamp_at(around[gaps.argmax()])
        fault = f"the log has a gap of {gaps.max():.0f} s after {stamp}, and --max-gap is {longest_gap:g}"
    return Movement(own, start, end, standing, way, float(gaps.max()), fault, path, by_satellite)


def _on_one_scale(ride: Ride, by_speed: float, by_distance: float) -> tuple[Ride, float]:
    """A speed and a distance may come from different sensors. The distance rules, unless it is too coarse to."""
    readings = ride.readings
    if resolution(ride.series("distance")[1]) > TUNING.coarse_distance:
        return replace(ride, readings=readings | {"distance": np.full(len(ride.time), np.nan)}), by_speed
    if TUNING.scale_errors[0] < abs(by_distance / by_speed - 1) < TUNING.scale_errors[1]:
        readings = readings | {"speed": readings["speed"] * by_distance / by_speed}
    return replace(ride, readings=readings), by_distance


def _with_distance_run(ride: Ride, start: float, end: float) -> tuple[Ride, Polyline | None]:
    """From the odometer or the mileage, which may fall; or else along the path of its positions."""
    (time, points), counter = ride.series("point"), ride.series("distance")
    distance, path = np.full(len(ride.time), np.nan), None
    if len(points) > 1:
        steady = smoothed(points)
        steady[[0, -1]] = np.where(
            ((time[[0, -1]] > start) & (time[[0, -1]] < end))[:, None], points[[0, -1]], steady[[0, -1]]
        )
        rough = Polyline(steady).chainage
        marks = np.linspace(0, rough[-1], max(round(rough[-1] / TUNING.vertex_spacing), 1) + 1)[1:-1]
        vertices = np.unique([0, *np.searchsorted(rough, marks), len(points) - 1])
        path, segments = Polyline(steady[vertices]), np.searchsorted(vertices[1:-1], range(len(points)), "right")
        distance[ride.is_known("point")] = path.projected(points, segments, clip=False)[0]
        distance[ride.is_known("point")] += _cut_corners(time, steady)
    if len(counter[0]) > 1:
        origin, destination = np.interp([start, end], *counter)
        distance = (ride.readings["distance"] - origin) * np.sign(destination - origin)
    return replace(ride, readings=ride.readings | {"distance": distance}), path


def _dropouts(seconds: Floats) -> Ints:
    """Among the times between readings."""
    usual = float(np.median(seconds[seconds > 0])) if seconds.any() else 0.0
    return np.flatnonzero(seconds >= max(TUNING.listed_gap, 3 * usual))


def _cut_corners(time: Floats, points: Floats) -> Floats:
    """The way that is missing up to each point. Within a gap the line is an arc between the headings at its ends."""
    missing, reach = np.zeros(len(time)), round(2 * TUNING.half_window)
    for at in _dropouts(np.diff(time)).tolist():
        corners = points[[max(at - reach, 0), at, at + 1, min(at + 1 + reach, len(time) - 1)]]
        sides = np.diff(corners, axis=0)
        if (sizes := lengths(sides)).min() > TUNING.least_distance / 2:
            angle = np.arccos(np.clip(sides[::2] @ sides[1] / sizes[::2] / sizes[1], 0, 1)).mean()
            missing[at + 1 :] += sizes[1] * (1 / np.sinc(angle / np.pi) - 1)
    return missing
