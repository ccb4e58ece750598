"""One sample of motion, by the paper's equation (1) or to second order. Every plan and replay steps through here."""

from typing import NamedTuple

from numba.extending import overload

from ..jit.decorators import INLINED, helper, inlined
from .charging import charge_flow, is_wired, priced_cost
from .modes import NO_MODE
from .physics import (
    AccurateDynamics,
    Conditions,
    Dynamics,
    electric_limit,
    euler_conditions,
    is_accurate,
    loss_rate,
    mean_conditions,
    mode_input,
    power_in_step,
    section_at,
    traction_at,
)
from .powertrain import step_cost

_SOLVED = 1e-6  # m/s²: a guess this near the accurate step's acceleration is taken
_MOST_GUESSES = 8


class Step(NamedTuple):
    position: float
    speed: float
    input: float
    traction: float
    braking: float
    regenerating: float
    cost: float


def take_step(d: Dynamics, position: float, speed: float, mode: int, u: float) -> Step:
    """One step in a mode; or, with `NO_MODE`, at the input u."""
    return (accurate_step if is_accurate(d) else euler_step)(d, position, speed, mode, u)


@overload(take_step, jit_options=INLINED)
def _compiled_take_step(d, position, speed, mode, u):  # type: ignore[no-untyped-def]
    """Chosen by type, so that the other step is not even compiled."""
    step = accurate_step if d.instance_class is AccurateDynamics else euler_step
    return lambda d, position, speed, mode, u: step(d, position, speed, mode, u)


@inlined
def _forces(d: Dynamics, now: Conditions, speed: float, mode: int, u: float) -> tuple[float, float, float]:
    """The input, the traction and the braking."""
    applied = u if mode == NO_MODE else mode_input(d, now, speed, mode)
    return applied, traction_at(d, now, applied), now.braking * max(-applied, 0.0)


@inlined
def _cost(d: Dynamics, speed: float, after: float, traction: float, regenerating: float) -> float:
    cost = step_cost(d, speed, after, traction, regenerating)
    return cost + d.ts * loss_rate(d, (speed + after) / 2, traction - regenerating) if len(d.losses) else cost


@inlined
def _priced(d: Dynamics, cost: float, position: float, travel: float) -> float:
    return priced_cost(d, cost, position + travel / 2, travel / d.ts, d.ts) if len(d.prices) else cost


@inlined
def euler_step(d: Dynamics, position: float, speed: float, mode: int, u: float) -> Step:
    now = euler_conditions(d, position, speed)
    applied, traction, braking = _forces(d, now, speed, mode, u)
    after = max(speed + (traction - braking - now.resistance) * (d.ts / d.inertia), 0.0)
    # The electric brake works first, and fades out in the step that brings the train to rest.
    regenerating = min(braking, electric_limit(d, now), after * (d.inertia / d.ts))
    cost = _priced(d, _cost(d, speed, after, traction, regenerating), position, d.ts * speed)
    return Step(position + d.ts * speed, after, applied, traction, braking, regenerating, cost)


@inlined
def motion(speed: float, acceleration: float, seconds: float) -> tuple[float, float]:
    """The speed after some seconds, and the share of them for which the train moves."""
    after = speed + acceleration * seconds
    return (after, 1.0) if after >= 0 else (0.0, speed / (speed - after))


@inlined
def accurate_step(d: Dynamics, position: float, speed: float, mode: int, u: float) -> Step:
    """The implicit midpoint rule: the acceleration is constant, and is that of the step's own mean conditions."""
    section, guess, last_guess, last_error = section_at(d, position), 0.0, 0.0, 0.0
    power = power_in_step(d, section, position, speed)
    for count in range(_MOST_GUESSES):
        after, moving = motion(speed, guess, d.ts)
        mean = (speed + after) / 2
        now = mean_conditions(d, section, position, d.ts * moving * mean, mean, power)
        applied, traction, braking = _forces(d, now, speed, mode, u)
        acceleration = (traction - braking - now.resistance) / d.inertia
        error = acceleration - guess
        if abs(error) < _SOLVED:
            break
        secant = (guess - last_guess) / (last_error - error) if count and error != last_error else 1.0
        last_guess, last_error, guess = guess, error, guess + secant * error
    after, moving = motion(speed, acceleration, d.ts)
    regenerating = min(braking, electric_limit(d, now))
    travel = d.ts * moving * (speed + after) / 2
    cost = _priced(d, moving * _cost(d, speed, after, traction, regenerating), position, travel)
    return Step(position + travel, after, applied, traction, braking, regenerating, cost)


@helper
def charge_step(d: Dynamics, charge: float, position: float, speed: float, step: Step) -> tuple[float, float]:
    """The battery's charge after a step, and what the wire has given."""
    travel, battery = step.position - position, d.battery[0]
    moving = 2 * travel / max(d.ts * (speed + step.speed), 1e-12) if is_accurate(d) else 1.0
    drawn = moving * _cost(d, speed, step.speed, step.traction, step.regenerating) + d.idle_cost
    from_wire, gained = charge_flow(d, drawn, position + travel / 2, travel / d.ts, d.ts)
    spare = max(charge + gained - battery.capacity, 0.0)
    return charge + gained - spare, from_wire - is_wired(d, position + travel / 2) * spare / battery.efficiency


@inlined
def passage(d: Dynamics, position: float, speed: float, step: Step, place: float) -> tuple[float, float]:
    """The share of a step that is over when the train passes a place within it, and its speed there."""
    share = (place - position) / (step.position - position)
    if not is_accurate(d):
        return share, speed + (step.speed - speed) * share
    passing = max(speed**2 + (step.speed**2 - speed**2) * share, 0.0) ** 0.5
    return 2 * (place - position) / max(speed + passing, 1e-12) / d.ts, passing
