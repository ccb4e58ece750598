"""The filter's first belief, from the train's file and the data sheet; and what has proved far from it."""

import math
from dataclasses import replace

import numpy as np

from ...jit.decorators import Floats
from ...rail import drive
from ...rail.train import Train
from .estimate import DataSheet, Estimate
from .tuning import FAR_OUT, TUNING, USUAL, Prior

LOWEST, HIGHEST = np.full(drive.SIZE, -np.inf), np.full(drive.SIZE, np.inf)
for _entries, _range in (
    ((drive.SPEED, drive.POWER), (0.0, np.inf)),
    ((drive.TRACTION_GAIN, drive.BRAKE_GAIN), (0.2, 3.0)),
    ((drive.RESISTANCE_GAIN,), (0.0, 10.0)),
    ((drive.BIAS,), (-0.6, 0.6)),
    ((drive.DELAY,), (0.0, 120.0)),
    ((drive.RAMP, drive.LAG, drive.BRAKE_LAG), (0.0, 30.0)),
    ((drive.SCALE,), (-0.2, 0.2)),
):
    LOWEST[list(_entries)], HIGHEST[list(_entries)] = _range

_MISSTATED, _NOTICEABLE = 2.0, 0.15  # standard deviations, and seconds
_UNUSUAL = 3.0  # standard deviations of the prior


def first_state(train: Train, sheet: DataSheet) -> Floats:
    state = drive.nominal_state(train)
    state[drive.DELAY] += sheet.latency + sheet.reaction_time
    return state


def first_covariance(state: Floats, sheet: DataSheet) -> Floats:
    # Brakes that may have lost a share are as likely to have lost it all as none of it.
    prior = replace(
        USUAL, bias=TUNING.declared_bias * sheet.disturbance, brakes=math.hypot(USUAL.brakes, sheet.brake_loss / 2)
    )
    stated = {"delay": drive.DELAY, "ramp": drive.RAMP, "brake_lag": drive.BRAKE_LAG}
    # A stated delay may have unstated parts, such as a latency beside a dead time.
    known = {
        name: math.hypot(TUNING.stated * state[entry], getattr(prior, name) / 6)
        for name, entry in stated.items()
        if state[entry]
    }
    if known:
        known["lag"] = prior.lag / 6
    return _covariance(state, replace(prior, **known))


def far_covariance(state: Floats) -> Floats:
    return _covariance(state, FAR_OUT)


def _covariance(state: Floats, prior: Prior) -> Floats:
    sd = np.zeros(drive.SIZE)
    gains = [drive.TRACTION_GAIN, drive.BRAKE_GAIN, drive.RESISTANCE_GAIN]
    sd[gains] = prior.traction, prior.brakes, prior.resistance
    sd[[drive.POWER, drive.DISTURBANCE]] = prior.power * state[drive.POWER], prior.disturbance
    sd[[drive.BIAS, drive.SCALE]] = prior.bias, prior.scale
    sd[[drive.DELAY, drive.RAMP, drive.LAG, drive.BRAKE_LAG]] = prior.delay, prior.ramp, prior.lag, prior.brake_lag
    covariance = np.diag(sd**2)
    covariance[np.ix_(gains, gains)] += prior.mass**2  # a heavier train answers less to every force
    return covariance


def unusual_traits(estimate: Estimate, first: Floats, prior: Floats) -> list[str]:
    """In words, what has proved to lie far outside the errors that a file and a data sheet usually have.

    `first` and `prior` are the filter's first state and covariance.
    """
    state, found = estimate.state, []
    for name, entry, usual in (
        ("traction", drive.TRACTION_GAIN, USUAL.mass),
        ("braking", drive.BRAKE_GAIN, USUAL.mass),
        ("running resistance", drive.RESISTANCE_GAIN, 2 * USUAL.resistance),
    ):
        if abs(state[entry] - 1) > _UNUSUAL * math.hypot(usual, estimate.sd(entry) / 2):
            found.append(f"{name} has {state[entry]:.0%} of its effect")
    # The parts of a delay are hard to tell apart, so their sum is judged: the mean delay of a step of 1 m/s².
    weights = np.zeros(drive.SIZE)
    weights[[drive.DELAY, drive.LAG, drive.RAMP]] = 1.0, 1.0, 0.5
    for name, brake in (("traction", 0.0), ("the brake", 1.0)):
        weights[drive.BRAKE_LAG] = brake
        seen, stated = float(weights @ state), float(weights @ first)
        # An estimate moves from its prior with the variance that it has lost since, and is no surer than is left.
        left = float(weights @ estimate.covariance @ weights)
        lost = float(weights @ prior @ weights) - left
        if abs(seen - stated) > _MISSTATED * math.sqrt(max(lost, left)) + _NOTICEABLE:
            found.append(f"{name} acts after {seen:.1f} s, where {stated:.1f} s was stated")
    return found
