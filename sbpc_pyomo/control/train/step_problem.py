"""The problem that a step solves: the leg from the delay-free state, with the estimates and the margins in it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...problem.goal import Goal
from ...problem.statement import SPEED_WEIGHT, Problem, State, final_deceleration, samples_covering
from ...rail import drive
from ...rail.dynamics import ModelParameters, build_dynamics
from ...rail.leg import OVERRUN, Leg
from ...rail.physics import Dynamics
from ...rail.probes import is_safe
from ..estimation.estimate import Estimate
from .tightening import Margins
from .tuning import LATENESS, TIGHTENING

# Each change of these costs new curves and tables, so they move in steps.
_RESOLUTION = ModelParameters(0.005, 0.005, 0.005, 0.004, traction_gain=0.004, brake_gain=0.005, resistance_gain=0.03)
_JITTER = 0.43  # the mean of max(d, 0) over the spread of d, for uniform noise
_LEAST_BRAKING = 0.1
_WAY_ROOM = 1.3  # of the way that is left at the end of a plan that is aimed early
_AIM_WITHIN = 0.3  # of the tolerance, for a plan that must make its own stop
_HALVINGS = 12


def planned_parameters(
    problem: Problem, estimate: Estimate, margins: Margins, last: ModelParameters, cap: float
) -> ModelParameters:
    """`cap` is the share of full braking that may be used."""
    s, train = estimate.state, problem.leg.train
    # The plan has one gain for the traction, which is that at the speeds where the traction ends.
    speed = max(estimate.speed, TIGHTENING.approach * problem.fastest.top_speed)
    power = speed * float(train.traction.at(np.array(speed))) / train.inertia
    bias, jitter = s[drive.BIAS], _JITTER * s[drive.SPREAD]
    wanted = ModelParameters(
        bias=bias,
        highest=min(1 + bias, 1 - jitter),
        lowest=min(max(bias, jitter) - cap * (1 - margins.planned_reserve), -cap * _LEAST_BRAKING),
        jitter=jitter,
        traction_gain=s[drive.TRACTION_GAIN] * min(s[drive.POWER] / max(power, 1e-9), 1.0),
        brake_gain=s[drive.BRAKE_GAIN],
        resistance_gain=max(s[drive.RESISTANCE_GAIN] - margins.resistance, 0.0),
    )
    parts = zip(vars(wanted).values(), vars(last).values(), vars(_RESOLUTION).values(), strict=True)
    return ModelParameters(*(in_steps(new, old, step) for new, old, step in parts))


def in_steps(wanted: float, last: float, step: float) -> float:
    return last if abs(wanted - last) < step else round(float(wanted) / step) * step


def without_stop(problem: Problem, parameters: ModelParameters) -> Dynamics:
    """For braking curves that know only the limits."""
    leg = problem.leg
    return build_dynamics(leg, problem.sampling, problem.objective, leg.length + OVERRUN / 2, np.inf, parameters)


def within_limits(problem: Problem, parameters: ModelParameters, state: State) -> State:
    """A train that the safety filter lets be a little too fast for a limit is planned for as if it were not."""
    leg, d = problem.leg, without_stop(problem, parameters)
    safe, unsafe = 0.0, min(state.speed, float(leg.top_speed_at(np.array(state.position))) + 1e-6)
    if is_safe(d, state.position, unsafe):
        return state._replace(speed=state.speed if unsafe == state.speed else unsafe - 1e-6)
    for _ in range(_HALVINGS):
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if is_safe(d, state.position, middle) else (safe, middle)
    return state._replace(speed=safe)


def aimed_early(problem: Problem, seconds: float) -> Problem:
    """Whole samples come off the horizon. What is too much of that is given back as speed at its end."""
    slowing, spare = final_deceleration(problem), min(samples_covering(seconds, problem.ts), problem.steps - 1)
    speed = round(slowing * max(spare * problem.ts - seconds, 0.0), 2)
    way = speed * (speed / slowing + problem.sampling.lag) / 2
    box = problem.terminal._replace(
        position_tolerance=max(problem.terminal.position_tolerance, round(_WAY_ROOM * way, 2)),
        speed_tolerance=speed,
        slowing=round(slowing, 2),
    )
    return replace(problem, k_f=problem.k_f - spare, spare=spare, terminal=box)


def with_lateness_priced(problem: Problem, time_price: float, spread: float, sees_short_halt: bool) -> Problem:
    """With a price on the terminal distance, in place of distance first: a second may cost more than it is worth."""
    least = LATENESS.least_price * problem.energy_scale / problem.fastest.duration
    price = LATENESS.price * max(time_price, least, LATENESS.changes * problem.change_price)
    # A train that is a second late is still as fast as it slows in a second.
    omega = price / (SPEED_WEIGHT * final_deceleration(problem))
    if not sees_short_halt:
        omega *= LATENESS.solver_markup
    growth = (LATENESS.mode_growth if problem.discrete else LATENESS.growth) + LATENESS.noise_growth * spread
    return replace(problem, goal=Goal(omega, hard=False, growth=growth))


def aimed_at_middle(problem: Problem, time_price: float) -> Problem:
    """For a plan that makes its own stop. A disturbance will undo an exact one, so that is not worth any price."""
    box = problem.terminal
    middle = box._replace(
        position_tolerance=_AIM_WITHIN * box.position_tolerance,
        speed_tolerance=box.speed_tolerance if box.speed else 0.0,
    )
    return replace(
        problem, terminal=middle, goal=Goal(max(time_price / 2, problem.change_price), hard=False, growth=1.0)
    )


def with_limits_widened(problem: Problem, metres: float, lead: float) -> Problem:
    """Each lower limit ends so many metres later, as it does for the safety filter.

    For a graded braking, which ends where the plan's does, it also begins sooner: by those metres, and by the `lead` in
    seconds that the brake takes to fade. A full braking ends sooner anyway, on a whole sample.
    """
    leg = _widened(problem.leg, metres, metres if problem.graded else 0.0, lead)
    # A train that is under way has its start behind it, whatever is limited there.
    return problem if leg == problem.leg else replace(problem, leg=leg, end_speeds=(0.0, problem.end_speeds[1]))


@lru_cache(maxsize=16)
def _widened(leg: Leg, later: float, sooner: float, lead: float) -> Leg:
    track, changes = leg.track, np.column_stack(replace(leg, passing=()).limit_changes())
    for place, before, after in changes.tolist():
        end = place - sooner - lead * after if after < before else min(place + later, (place + leg.length) / 2)
        if end != place:
            first, last = sorted(leg.origin + leg.direction * one for one in (place, end))
            track = track.restricted(first, last, min(before, after), front_only=True)
    return leg if track is leg.track else replace(leg, track=track)
