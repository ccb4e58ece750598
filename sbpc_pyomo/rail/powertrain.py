"""The train's forces, power and losses, each stated once.

These are plain arithmetic, so the kernels compile them, NumPy maps them over a run, and Pyomo builds expressions from
them. Forces may be in N, or divided by M if the inertia is given as 1. Tables are looked up by the caller.
"""

from typing import Any

from ..jit.decorators import shared
from .train import JOULES_PER_KWH, Train

Quantity = Any  # a number, an array or a Pyomo expression
CREEP = 0.1  # m/s: from rest up to this speed, the wire's limit rises from that at a standstill to the full one


@shared
def running_resistance(davis: Any, speed: Quantity, tunnel_drag: Quantity) -> Quantity:
    """The Davis equation, A + B v + C v², with what a tunnel adds to C."""
    return davis[0] + speed * (davis[1] + speed * (davis[2] + tunnel_drag))


@shared
def resistance_slope(davis: Any, speed: Quantity, tunnel_drag: Quantity) -> Quantity:
    """Its derivative by the speed."""
    return davis[1] + 2 * (davis[2] + tunnel_drag) * speed


@shared
def comfort_traction(inertia: float, max_acceleration: float, resistance: Quantity) -> Quantity:
    """At which the train gains speed as fast as it may. Full traction is the lesser of this and the table's."""
    return inertia * max_acceleration + resistance


@shared
def comfort_braking(inertia: float, max_deceleration: float, resistance: Quantity) -> Quantity:
    """The same for braking."""
    return inertia * max_deceleration - resistance


@shared
def step_cost(weights: Any, speed: Quantity, after: Quantity, traction: Quantity, regenerating: Quantity) -> Quantity:
    """Of a step from one speed to another, without a loss table's part. `cost_weights` gives the `weights`."""
    cost = traction * (weights.start_weight * speed + weights.end_weight * after)
    return cost - weights.regeneration_weight * regenerating * (speed + after)


def cost_weights(train: Train, objective: str, ts: float) -> dict[str, float]:
    """In kWh for each N and m/s: of traction at a step's first and last speed, and of regeneration at either."""
    half = ts / JOULES_PER_KWH / 2
    start, end, regeneration = {
        "traction": (half, half, 0.0),
        "paper": (2 * half, 0.0, 0.0),
        "net": (*[drawn(train, half, 0.0)] * 2, -drawn(train, 0.0, half)),
    }[objective]
    return {"start_weight": start, "end_weight": end, "regeneration_weight": regeneration}


def drawn(train: Train, traction: Quantity, regenerating: Quantity) -> Quantity:
    """From the line or the tank, for a force, power or work at the wheel. A loss table and auxiliaries add to it."""
    return traction / train.traction_efficiency - regenerating * train.regeneration_efficiency


def traction_power(train: Train, line_power: Quantity) -> Quantity:
    """At the wheel, of a train that draws this from the line."""
    return (line_power - train.auxiliary) * train.traction_efficiency


@shared
def wire_energy(standstill: Quantity, pantograph: Quantity, moving: Quantity, seconds: Quantity) -> Quantity:
    """The most that the wire gives in so many seconds. `moving` rises from 0 at rest to 1 at `CREEP`."""
    return (standstill + moving * (pantograph - standstill)) * seconds / JOULES_PER_KWH
