"""The range of a saving.

Each source of doubt is moved to both of its ends. The driven energy is worked out again for the same speeds, and the
plan's follows from its sensitivities. The sources are independent, so their effects add in quadrature.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...planners.switching_curve.sensitivity import Sensitivity
from ...rail.powertrain import running_resistance
from ...rail.train import GRAVITY, JOULES_PER_KWH, Train
from .recorded.tuning import RANGE as TUNING
from .recording import Part

SOURCES = ("resistance", "mass", "gradients", "log")
_ENDS = np.array([-1.0, 1.0])


class Uncertainty(NamedTuple):
    """As shares."""

    mass: float  # which here stands for the traction for each tonne
    resistance: float  # for each tonne


def energies_in_doubt(
    part: Part, train: Train, found: Sensitivity | None, traction: float, uncertainty: Uncertainty
) -> Floats:
    """The driven and the advised energy, at each end of each source. The first pair of all has nothing moved."""
    (placed, motion), to_kwh = part, train.inertia / JOULES_PER_KWH
    wave = 2 * np.pi / min(motion.distance, TUNING.hill_length)
    slope = np.sqrt(2) * GRAVITY * placed.line.gradient_sd

    def energies(resistance: float = 0.0, hills: float = 0.0) -> Floats:
        def added(position: Floats, speed: Floats) -> Floats:
            running = running_resistance(train.davis, (speed[1:] + speed[:-1]) / 2, 0.0)
            return resistance * running / train.inertia + hills * slope * np.sin(wave * position[1:])

        driven = motion.traction_work(added(motion.position, motion.speed)) * to_kwh
        if found is None:
            return np.array([driven, driven])
        plan = found.plan
        return np.array([driven, plan.energy_kwh + to_kwh * (found.costate * added(*plan.table[:2])) @ plan.travel])

    ride, price = placed.movement.ride, found.time_price if found else 0.0
    noise, seconds = TUNING.with_speed if ride.has_speed else TUNING.without_speed
    nominal = energies()
    # A heavier train has less traction for each tonne, but not much less than it was seen to have.
    share, cost = min(max(1 / (1 + uncertainty.mass), traction - TUNING.seen_traction), 1.0), 0.0
    if found and share < 1:
        cost = float(np.clip(found.energy_with_traction(share), nominal[1], nominal.max()) - nominal[1])
    return np.array(
        [
            [nominal, nominal],
            [energies(end * uncertainty.resistance) for end in _ENDS],
            [nominal + np.array([0.0, more]) for more in (-cost, cost)],
            [energies(hills=end) for end in _ENDS],
            [nominal + end * np.array([noise * nominal[0], -seconds * price]) for end in _ENDS],
        ]
    )


def effects(energies: Floats) -> Floats:
    """By how many points each source can lower the saving, and raise it."""
    savings = 100 * (1 - energies[..., 1] / np.maximum(energies[..., 0], 1e-9))
    moves = savings[1:] - savings[0]
    found = np.column_stack([-moves.min(axis=1), moves.max(axis=1)]).clip(min=0)
    # Any error in a gradient reads as traction, so the true saving may be lower by what a further one adds.
    found[SOURCES.index("gradients")] = found[SOURCES.index("gradients")].max()
    return found


def saving_range(saving: float, energies: Floats) -> list[float]:
    down, up = np.linalg.norm(effects(energies), axis=0).tolist()
    return [max(saving - down, 0.0), min(saving + up, 100.0)]
