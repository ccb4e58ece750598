"""When a train counts as at its stop."""

from typing import NamedTuple

from ...problem.statement import SPEED_WEIGHT, Problem
from ...rail.dynamics import NOMINAL, Response, build_dynamics
from ...rail.physics import Dynamics
from ...rail.probes import advance

NEAR = 1.0  # metres of Δ within which a train counts as at its stop


class State(NamedTuple):
    k: int
    position: float
    speed: float


def lenient_dynamics(problem: Problem, response: Response = NOMINAL, beyond: float = NEAR) -> Dynamics:
    """The problem's dynamics for a train that may halt `beyond` the terminal set."""
    stop_at, stop_speed = problem.stop_at + beyond, problem.stop_speed + beyond / SPEED_WEIGHT
    return build_dynamics(problem.leg, problem.sampling, problem.objective, stop_at, stop_speed, response)


def has_arrived(problem: Problem, position: float, speed: float) -> bool:
    terminal = problem.terminal
    slow = terminal.speed > 0 or speed <= terminal.speed_tolerance + NEAR / SPEED_WEIGHT
    return slow and position >= terminal.position - terminal.position_tolerance - NEAR


def is_finishing(problem: Problem, position: float, speed: float) -> bool:
    """Whether braking from here ends at the stop, or beyond it."""
    d, terminal = lenient_dynamics(problem), problem.terminal
    while speed > terminal.speed and position < d.stop_at:
        position, speed = advance(d, position, speed, -1.0)[:2]
    return position >= terminal.position - terminal.position_tolerance - NEAR
