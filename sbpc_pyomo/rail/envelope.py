"""Braking and traction curves along a leg, and the flat-out run that they give."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..errors import InfeasibleError
from ..jit.decorators import Floats, inlined, kernel
from ..jit.references import by_reference
from .leg import OVERRUN, Leg
from .packing import leg_tables
from .physics import Conditions, Dynamics, conditions, traction_at
from .powertrain import running_resistance
from .train import JOULES_PER_KWH

_FAST = 1e3  # m/s: no constraint
_CREEP_POINTS = 200  # at which the work of creeping through a gap is found
_STEADY_HALVINGS = 14  # which find a speed within about 1 mm/s


@inlined
def _pull(d: Dynamics, now: Conditions, u: float) -> float:
    return u * now.traction if u >= 1 else traction_at(d, now, u)  # above 1 for a curve steeper than the train's


@inlined
def _net_acceleration(d: Dynamics, position: float, speed: float, u: float) -> float:
    now = conditions(d, position, speed)
    return (_pull(d, now, u) + min(u, 0.0) * now.braking - now.resistance) / d.inertia


@inlined
def speed_after(speed: float, acceleration: float, distance: float, ts: float) -> float:
    """Speed after a distance (backwards if negative), or -1 if the train halts first.

    Euler samples lie on the continuous curve shifted by half a step's change of speed; ts = 0 is continuous time.
    """
    shift = acceleration * ts / 2
    square = (speed - shift) ** 2 + 2 * acceleration * distance
    if square < 0 or (square**0.5 + shift) < 0:
        return -1.0
    return square**0.5 + shift


@kernel
def _sweep(d: Dynamics, grid: Floats, caps: Floats, u: float, ts: float, speeds: Floats) -> int:
    """Hold u along the grid, backwards if it brakes, from the speed at that end and never above `caps`.

    Returns the first node at which the speed runs out, or -1.
    """
    d = by_reference(d)
    last, halt = len(grid) - 1, -1
    for count in range(last):
        node, onward = (count, count + 1) if u > 0 else (last - count, last - count - 1)
        speed = min(speeds[node], caps[node])
        middle, distance = (grid[node] + grid[onward]) / 2, grid[onward] - grid[node]
        halfway = max(speed_after(speed, _net_acceleration(d, middle, speed, u), distance / 2, ts), 0.0)
        after = speed_after(speed, _net_acceleration(d, middle, halfway, u), distance, ts)
        if after <= 0 and halt < 0:
            halt = onward
        speeds[onward] = max(after, 0.0)
    return halt


def sweep(d: Dynamics, grid: Floats, caps: Floats, u: float, speed: float, ts: float) -> tuple[Floats, int]:
    """The curve of `_sweep`, before the caps cut it, and the node at which it halts."""
    speeds = np.full(len(grid), min(speed, _FAST))
    return speeds, _sweep(d, grid, caps, u, ts, speeds)


@lru_cache(maxsize=32)
def fine_grid(leg: Leg, end: float) -> tuple[Floats, Floats]:
    """Nodes a few metres apart and on every breakpoint, and the lower of the limits beside each."""
    even = np.linspace(0, end, int(np.clip(end / 8, 500, 200_000)))
    near = np.geomspace(1e-3, 100, 70)  # speed changes fastest next to a stop
    extra = np.concatenate([leg.sections["start"], near, end - near])
    grid = np.union1d(even, extra[(extra > 0) & (extra < end)])
    rows = leg.section_at((grid[:-1] + grid[1:]) / 2)
    first, last = (rows["permitted"] + rows["permitted_slope"] * (at - rows["start"]) for at in (grid[:-1], grid[1:]))
    return grid, np.sqrt(np.minimum(np.append(first, np.inf), np.append(np.inf, last)))


@dataclass(frozen=True, eq=False)
class FlatOut:
    """The fastest run, in continuous time."""

    position: Floats
    speed: Floats
    time: Floats
    energy_kwh: float

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @cached_property
    def top_speed(self) -> float:
        return float(self.speed.max())

    def time_at(self, position: float) -> float:
        return float(np.interp(position, self.position, self.time))

    def speed_at(self, position: float) -> float:
        return float(np.interp(position, self.position, self.speed))


@lru_cache(maxsize=32)
def flat_out(leg: Leg, start_speed: float = 0.0, end_speed: float = 0.0) -> FlatOut:
    """The minimum-time run. Raises `InfeasibleError`, with the place, if the train cannot make the run at all."""
    d = leg_tables(leg)
    grid, limits = fine_grid(leg, leg.length)
    braking, weak = sweep(d, grid, limits, d.lowest, end_speed, 0.0)
    if weak >= 0:
        raise InfeasibleError(
            f"The brakes are too weak for the descent at {leg.place(grid[weak])}: even from rest there, full "
            "braking does not keep the next limit or stop. Check the braking force, the mass and the gradient."
        )
    ceiling = np.minimum(braking, limits)
    if start_speed > ceiling[0] + 1e-9:
        raise InfeasibleError(
            f"A start speed of {start_speed:g} m/s is too fast: limits and brakes allow {_down(ceiling[0])} m/s."
        )
    if end_speed > 0 and end_speed > (onward := greatest_speed(leg, leg.length)) + 1e-9:
        raise InfeasibleError(
            f"An end speed of {end_speed:g} m/s is too fast: the limits at and beyond the destination allow "
            f"{_down(onward)} m/s ({onward * 3.6:.0f} km/h) there. Lower --end-speed."
        )
    pulling, stall = sweep(d, grid, ceiling, d.highest, start_speed, 0.0)
    if stall >= 0 and leg.is_neutral(middle := grid[stall - 1 : stall + 1].mean()):
        _refuse_unwired(leg, grid[stall - 1], middle)
        raise InfeasibleError(
            f"The train is stranded at {leg.place(grid[stall - 1])}, in a neutral section: even flat out it is too "
            "slow to roll through. Check the section's place and length, and the limits before it."
        )
    if stall >= 0:
        raise InfeasibleError(
            f"The train stalls at {leg.place(grid[stall - 1])}: full traction does not overcome the climb and "
            "the resistance there. Check the traction force, the mass and the gradient."
        )
    speed = np.minimum(pulling, ceiling)
    if speed[-1] < end_speed - 1e-9:
        raise InfeasibleError(f"An end speed of {end_speed:g} m/s is out of reach: the most is {_down(speed[-1])} m/s.")
    return _run_along(leg, grid, speed)


def _refuse_unwired(leg: Leg, stall: float, within: float) -> None:
    """Raises `InfeasibleError` if the gap in which a train stalls is an unwired stretch."""
    if not any(0 <= leg.origin + leg.direction * within - start <= length for start, length in leg.track.unwired):
        return
    end = min(next(end for _, end in leg.neutral_sections if end > within), leg.length)
    places = np.linspace(stall, end, _CREEP_POINTS)
    work = np.maximum(leg.train.davis[0] * (places - stall) + leg.track_work(places) - leg.track_work(places[:1]), 0)
    raise InfeasibleError(
        f"The train has no battery, and is stranded at {leg.place(stall)}, where there is no wire for "
        f"{(end - stall) / 1000:.3f} km more of this leg. At least {work.max() / JOULES_PER_KWH:.1f} kWh are missing. "
        'Give it a [train.battery], or energy_source = "tank" if it is a diesel.'
    )


def steady_run(leg: Leg, speeds: tuple[float, float], seconds: float) -> FlatOut:
    """It pulls fully, holds one speed where the limits allow, and brakes fully, so as to take this long."""
    fastest, d = flat_out(leg, *speeds), leg_tables(leg)
    grid, widths, best = fastest.position, np.diff(fastest.position), fastest.speed
    slow, fast = max(*speeds, leg.length / seconds), fastest.top_speed
    for _ in range(_STEADY_HALVINGS):
        ceiling = np.minimum(fastest.speed, held := (slow + fast) / 2)
        pulling, stall = sweep(d, grid, ceiling, d.highest, speeds[0], 0.0)
        speed = np.minimum(pulling, ceiling)
        if stall >= 0 or (2 * widths / (speed[:-1] + speed[1:])).sum() > seconds:
            slow = held
        else:
            fast, best = held, speed
    return _run_along(leg, grid, best)


def work_along(leg: Leg, grid: Floats, speed: Floats) -> Floats:
    """Between the nodes, in J: of traction if it is positive, and of braking if not."""
    middles, mean = (grid[:-1] + grid[1:]) / 2, (speed[:-1] + speed[1:]) / 2
    resistance = running_resistance(leg.train.davis, mean, leg.section_at(middles)["drag"]) + leg.track_force(middles)
    return leg.train.inertia * np.diff(speed**2) / 2 + resistance * np.diff(grid)


def _run_along(leg: Leg, grid: Floats, speed: Floats) -> FlatOut:
    time = np.append(0.0, np.cumsum(2 * np.diff(grid) / (speed[:-1] + speed[1:])))
    return FlatOut(grid, speed, time, float(np.maximum(work_along(leg, grid, speed), 0).sum()) / JOULES_PER_KWH)


def greatest_speed(leg: Leg, distance: float) -> float:
    """The most at a place from which the train can keep the limits that follow."""
    grid, limits = fine_grid(leg, leg.length + OVERRUN / 2)
    beyond = grid > distance
    here = min(leg.section_at(np.array([distance - 1e-6, distance]))["limit"])
    grid, limits = np.append(distance, grid[beyond]), np.append(here, limits[beyond])
    d = leg_tables(leg)
    return float(min(sweep(d, grid, limits, d.lowest, np.inf, 0.0)[0][0], here))


def _down(speed: float) -> str:
    """Rounded down, so that the figure in a message is itself allowed."""
    return f"{math.floor(speed * 100 + 1e-9) / 100:.2f}"
