"""Constraint tightening: the margins of a robust run, as a function of what is still uncertain.

A plan that ends on full braking has nothing left if the brakes prove weak or slow. So a share of the braking is kept
in reserve, limits are widened at both ends, and the plan aims early by the time that this will cost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.statement import Problem, final_deceleration, samples_covering
from ...rail import drive
from ...rail.powertrain import running_resistance
from .forecast import Forecast
from .releases import MANY_RELEASES, Braking, seconds_to_allow
from .tuning import RELEASES
from .tuning import TIGHTENING as TUNING


@dataclass(frozen=True)
class TighteningOptions:
    """What the user has said."""

    reserve: float | None = None  # a share of the braking, in place of the one by what is uncertain


class Margins(NamedTuple):
    # For the safety filter.
    reserve: float  # a share of the braking
    distance: float  # metres at both ends of each limit
    speed: float  # m/s under each limit
    timing: float  # seconds by which a new instruction may act early or late
    # For the plan.
    planned_reserve: float
    planned_distance: float
    early: float  # seconds
    lead: float  # seconds, at its own speed, by which a lower limit begins sooner, beside that distance
    resistance: float  # a share of it, by which it is taken low
    spread: float  # of the noise on the input


NO_MARGINS = Margins(*[0.0] * len(Margins._fields))


def tightened(problem: Problem, forecast: Forecast, options: TighteningOptions, own_dwell: float | None) -> Margins:
    estimate, z, slowing = forecast.estimate, TUNING.deviations, final_deceleration(problem)
    braking_way = max(forecast.soonest_stop.place - estimate.position, 1.0)
    stop_sd = _stopping_sd(forecast, forecast.stop_sd([(0.0, forecast.full_braking)]))
    stop_sd = math.sqrt(max(stop_sd**2 - TUNING.harmless**2, 0.0))
    reserve = _reserve(stop_sd / braking_way if math.isfinite(braking_way) else 1.0, estimate.spread)
    reserve = min(reserve + _extra_drag(problem, forecast, estimate.speed) / slowing, TUNING.most_reserve)
    # The same for the final braking, which is still to come.
    approach = TUNING.approach * problem.fastest.top_speed
    lag_sd = estimate.sd(drive.DELAY, drive.LAG, drive.BRAKE_LAG)
    delay_sd = math.hypot(lag_sd, estimate.reaction_sd)
    # The mass is known after the first seconds of traction, long before any braking.
    gain_sd = estimate.sd_given(drive.BRAKE_GAIN, drive.TRACTION_GAIN) / estimate.state[drive.BRAKE_GAIN]
    planned = _reserve(math.hypot(gain_sd, 2 * delay_sd * slowing / approach), estimate.spread)
    planned += 2 * _extra_drag(problem, forecast, approach) / slowing  # this part is not given back
    if options.reserve is not None:
        reserve = planned = options.reserve
    releases, timing = problem.discrete and not problem.graded, TUNING.reaction_deviations * estimate.reaction_sd
    early = TUNING.early + estimate.spread * (TUNING.release_noise_seconds if releases else TUNING.noise_seconds)
    if releases:
        way_sd = math.hypot(gain_sd * approach**2 / (2 * slowing), delay_sd * approach)
        early += _release_seconds(problem, forecast, way_sd, approach, own_dwell)
    else:
        early += TUNING.timing_share * timing
    lag = estimate.state[drive.LAG] + estimate.state[drive.BRAKE_LAG]
    # A graded braking gives its margin back as the brake's delay is learnt.
    planned_lag_sd = min(lag_sd, TUNING.learnt_delay) if problem.graded else lag_sd
    return Margins(
        reserve=reserve,
        distance=z * math.hypot(estimate.sd(drive.POSITION), lag_sd * estimate.speed),
        speed=estimate.sd(drive.SPEED),
        timing=timing,
        planned_reserve=planned
        * (0.0 if releases else TUNING.graded_share if problem.graded else TUNING.planned_share),
        planned_distance=z * math.hypot(estimate.sd(drive.POSITION), planned_lag_sd * estimate.speed),
        early=early,
        lead=float(TUNING.fading * lag + estimate.state[drive.RAMP] / 2) if problem.graded else 0.0,
        resistance=TUNING.hedge * estimate.sd(drive.RESISTANCE_GAIN),
        spread=estimate.spread,
    )


def _stopping_sd(forecast: Forecast, estimated: float) -> float:
    """With the driver's reaction to an instruction to brake, unless that has been given."""
    commands = forecast.estimate.commands
    is_braking = len(commands) and commands[-1, drive.MODE] == forecast.full_braking.mode
    return math.hypot(estimated, 0.0 if is_braking else forecast.estimate.reaction_sd * forecast.estimate.speed)


def _extra_drag(problem: Problem, forecast: Forecast, speed: float) -> float:
    """The deceleration by resistance beyond the file's. It may be a wind that drops, so no braking counts on it."""
    train, state = problem.leg.train, forecast.estimate.state
    extra = max(float(state[drive.RESISTANCE_GAIN] - state[drive.TRACTION_GAIN]), 0.0)
    return extra * running_resistance(train.davis, speed, 0.0) / train.inertia


def _reserve(relative_sd: float, spread: float) -> float:
    return min(math.hypot(TUNING.deviations * relative_sd, TUNING.least_reserve, spread), TUNING.most_reserve)


def full_braking(
    problem: Problem, forecast: Forecast, speed: float, slowing: float, own_dwell: float | None, changes: int, ts: float
) -> Braking:
    """`changes` of mode are left once the brake is on."""
    estimate = forecast.estimate
    dwell = max(samples_covering(RELEASES.dwell if own_dwell is None else own_dwell, ts), 1)
    shortest = dwell if own_dwell is not None else math.ceil(dwell / 2)
    releases = min(max(changes, 0) // 2, MANY_RELEASES)
    delay = forecast.braking_delay
    coasting = float(problem.leg.track_force(np.array(problem.leg.length))) / problem.leg.train.inertia
    closing = round(max(1 - coasting / slowing, 0.1), 2)
    return Braking(speed, slowing, closing, ts, delay, estimate.reaction_sd, estimate.spread, dwell, shortest, releases)


def _release_seconds(
    problem: Problem, forecast: Forecast, sd: float, approach: float, own_dwell: float | None
) -> float:
    """The time that six modes need for their stop. The figures are rounded, so that one answer serves many steps."""
    braking = full_braking(
        problem, forecast, approach, final_deceleration(problem), own_dwell, problem.max_changes, problem.ts
    )
    rough = braking._replace(
        delay=round(2 * braking.delay) / 2,
        reaction_sd=round(20 * braking.reaction_sd) / 20,
        spread=round(braking.spread, 2),
    )
    return seconds_to_allow(rough, float(round(sd)))
