"""The physics one question at a time, for Python callers such as the controller and the plant."""

from ..jit.decorators import Floats, kernel
from ..jit.references import by_reference
from .modes import NO_MODE
from .physics import Dynamics, conditions
from .safety import can_brake, overspeed, protected_input
from .stepping import Step, take_step


@kernel
def is_safe(d: Dynamics, position: float, speed: float) -> bool:
    """Whether full braking from here keeps every limit ahead, and the stop."""
    d = by_reference(d)
    return can_brake(d, position, speed)


@kernel
def input_of_mode(d: Dynamics, position: float, speed: float, mode: int) -> float:
    d = by_reference(d)
    return take_step(d, position, speed, mode, 0.0).input


@kernel
def advance(d: Dynamics, position: float, speed: float, u: float) -> Step:
    d = by_reference(d)
    return take_step(d, position, speed, NO_MODE, u)


@kernel
def fewest_steps(d: Dynamics, position: float, speed: float, near: float, most: int) -> int:
    """Steps until a flat-out train is within `near` of its stop and slow enough; `most` if it never is."""
    d = by_reference(d)
    for count in range(most):
        if position >= d.stop_at - near and speed <= d.stop_speed:
            return count
        u = protected_input(d, position, speed, d.highest, 1)
        step = take_step(d, position, speed, NO_MODE, u)
        position, speed = step.position, step.speed
    return most


@kernel
def mode_forces(d: Dynamics, position: Floats, speed: Floats, forces: Floats) -> None:
    """Fill a row of `forces` for each state, with the net force of each mode."""
    d = by_reference(d)
    for j in range(len(forces)):
        for mode in range(forces.shape[1]):
            step = take_step(d, position[j], speed[j], mode, 0.0)
            forces[j, mode] = step.traction - step.braking


@kernel
def deceleration(d: Dynamics, position: float, speed: float, u: float) -> float:
    """Under an input that brakes or coasts."""
    d = by_reference(d)
    now = conditions(d, position, speed)
    return (now.resistance - u * now.braking) / d.inertia


@kernel
def overspeed_of(d: Dynamics, position: float, speed: float, step: Step) -> float:
    d = by_reference(d)
    return overspeed(d, position, speed, step)
