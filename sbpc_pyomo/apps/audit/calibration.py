"""Corrects the train's mass and resistance by the log, before an audit.

With too low a resistance, coasting would read as light braking. With too low a mass, the plan would accelerate as the
real train cannot. Both would pass for a saving.
"""

import math
from dataclasses import replace

import numpy as np

from .options import AuditOptions
from .recorded.identification import mass_and_resistance, samples_of, usual_powers
from .recorded.reconstruction import reconstructed
from .recorded.tuning import CALIBRATION as TUNING
from .recording import PlacedLeg, Recording
from .uncertainty import Uncertainty

_SHOW_THE_FORCE = {"handle", "force", "power", "line power"}


def calibrate(recording: Recording, legs: list[PlacedLeg], options: AuditOptions) -> Uncertainty:
    """Returns what is still in doubt. It takes known gradients, and a log of the handle, the force or the power."""
    train = recording.train
    mass_doubt, resistance_doubt = options.mass_uncertainty / 100, options.resistance_uncertainty / 100
    samples = []
    for placed in (placed for _, leg in legs[:: len(legs) // TUNING.legs + 1] for placed in leg if recording.line):
        if _SHOW_THE_FORCE & placed.movement.ride.readings.keys():
            stretch = placed.leg(train, options.point_mass)
            samples.append(samples_of(placed.movement.ride, reconstructed(placed.movement, stretch), stretch))
    found, heavier, rougher = mass_and_resistance(samples, train), 1.0, 1.0
    if found.mass_sd is not None:
        heavier, mass_doubt = _settled(found.mass / train.mass, found.mass_sd / train.mass, mass_doubt, TUNING.mass_sd)
    if found.davis_covariance is not None:
        powers = usual_powers(samples)
        stated, sd = powers @ np.array(train.davis), math.sqrt(powers @ found.davis_covariance @ powers)
        rougher, resistance_doubt = _settled(
            powers @ found.davis / stated, sd / stated, resistance_doubt, TUNING.resistance_sd
        )
    if (heavier, rougher) != (1.0, 1.0):
        a, b, c = (rougher * part for part in train.davis)
        recording.train = replace(train, mass=heavier * train.mass, davis=(a, b, c))
        recording.notes.append(
            f"the log shows {heavier:.2f} times the file's mass and {rougher:.2f} times its running resistance, and "
            "the audit uses those. To keep the file's, give --mass-uncertainty 0 --resistance-uncertainty 0"
        )
    # For each tonne, a wrong mass is a wrong resistance too.
    return Uncertainty(mass_doubt, math.hypot(resistance_doubt, mass_doubt), recording.has_stand_in)


def _settled(factor: float, sd: float, doubt: float, least_sd: float) -> tuple[float, float]:
    """The factor on the file's value, and the share of it that is then in doubt."""
    reach, change = TUNING.deviations * math.hypot(sd, least_sd), abs(factor - 1)
    if reach >= doubt or change > doubt + reach:  # the log tells no more, or what the user has ruled out
        return 1.0, doubt
    return (float(factor), reach / factor) if change > reach else (1.0, min(change + reach, doubt))
