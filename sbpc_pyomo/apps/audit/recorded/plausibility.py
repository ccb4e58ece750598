"""How hard a train was driven, and whether it could have been."""

from typing import NamedTuple

import numpy as np

from ....jit.decorators import Floats
from ....rail.leg import Leg
from ....rail.powertrain import comfort_traction
from .reconstruction import Motion
from .tuning import PLAUSIBILITY as TUNING


class Effort(NamedTuple):
    """The most that was kept up for some seconds."""

    traction: float  # as a share of the train's
    deceleration: float


def effort_of(motion: Motion, leg: Leg, by_wheel: bool) -> Effort:
    traction = _kept_up(motion.force, TUNING.seconds) / _kept_up(_full(motion, leg), TUNING.seconds)
    slowing = _kept_up(-np.diff(motion.speed), TUNING.braking_seconds if by_wheel else TUNING.seconds)
    return Effort(float(traction.max()), float(slowing.max()))


def greatest_traction(motion: Motion, added: Floats | float) -> tuple[float, float]:
    """The force and the power that were kept up, for each kg of inertia, if the resistance were greater by so much."""
    force, speed = motion.force + added, (motion.speed[1:] + motion.speed[:-1]) / 2
    return float(_kept_up(force, TUNING.seconds).max()), float(_kept_up(force * speed, TUNING.seconds).max())


def is_faithful(motion: Motion, distance: float) -> bool:
    """Whether it covers about the distance that the readings show, as it does unless they are very noisy."""
    return abs(motion.distance - distance) <= min(TUNING.distance * distance + TUNING.place, distance / 2)


def impossibility(motion: Motion, leg: Leg) -> tuple[float, str] | None:
    """The time at which the motion is beyond this train, and how."""
    train, seconds = leg.train, TUNING.seconds
    braking = np.minimum(train.braking.at(motion.speed[1:]) / train.inertia, train.max_deceleration)
    forces = [_kept_up(part, seconds) for part in (motion.force, _full(motion, leg), braking)]
    fastest = train.max_speed * TUNING.speed_share
    for needed, has, most, words in (
        (
            motion.speed * 3.6,
            np.full(len(motion.speed), train.max_speed * 3.6),
            fastest * 3.6,
            "a speed of {:.0f} km/h",
        ),
        (*_in_kn(train.inertia, forces[0], forces[1]), "a traction force of {:.0f} kN"),
        (*_in_kn(train.inertia, -forces[0], forces[2]), "a braking force of {:.0f} kN"),
    ):
        at = int(np.argmax(needed - most))
        if (needed - most)[at] > 0:
            return float(motion.time[at]), f"it needs {words.format(needed[at])}, and the train has {has[at]:.0f}"
    return None


def misfit(motion: Motion, leg: Leg) -> tuple[float, str] | None:
    """The time at which the motion is far over the track's limits, and how. The place may be a little off."""
    around = motion.position + np.linspace(-1, 1, 5)[:, None] * (TUNING.place + leg.train_length)
    limits = leg.top_speed_at(np.maximum(around, 0.0)).max(axis=0)
    at = int(np.argmax(motion.speed - limits))
    if motion.speed[at] - limits[at] <= TUNING.overspeed:
        return None
    speeds = f"{motion.speed[at] * 3.6:.0f} km/h where the limit is {limits[at] * 3.6:.0f}"
    return float(motion.time[at]), f"the train runs at {speeds}, {leg.place(motion.position[at])}"


def _in_kn(inertia: float, needed: Floats, has: Floats) -> tuple[Floats, Floats, Floats]:
    return needed * inertia / 1e3, has * inertia / 1e3, (TUNING.force_share * has + TUNING.force) * inertia / 1e3


def _full(motion: Motion, leg: Leg) -> Floats:
    """The train's full traction, per unit of inertia."""
    train, resistance = leg.train, motion.force - np.diff(motion.speed)
    table = train.traction.at((motion.speed[1:] + motion.speed[:-1]) / 2) / train.inertia
    return np.maximum(np.minimum(table, comfort_traction(1, train.max_acceleration, resistance)), 1e-3)


def _kept_up(values: Floats, seconds: int) -> Floats:
    count = min(seconds, len(values))
    return np.convolve(values, np.full(count, 1 / count), "valid")
