"""When a train counts as at its stop."""

from ...problem.statement import SPEED_WEIGHT, Problem, State
from ...rail.dynamics import NOMINAL, ModelParameters, build_dynamics
from ...rail.physics import Dynamics
from ...rail.probes import advance

NEAR = 1.0  # metres of Δ within which a train counts as at its stop


def lenient_dynamics(problem: Problem, parameters: ModelParameters = NOMINAL, beyond: float = NEAR) -> Dynamics:
    """The problem's dynamics for a train that may halt `beyond` the terminal set."""
    stop_at, stop_speed = problem.stop_at + beyond, problem.stop_speed + beyond / SPEED_WEIGHT
    return build_dynamics(problem.leg, problem.sampling, problem.objective, stop_at, stop_speed, parameters)


def arrival_speed(problem: Problem) -> float:
    """Under which a train counts as halted at a stop."""
    return problem.terminal.speed_tolerance + NEAR / SPEED_WEIGHT


def has_arrived(problem: Problem, state: State) -> bool:
    terminal = problem.terminal
    slow = terminal.speed > 0 or state.speed <= arrival_speed(problem)
    return slow and state.position >= terminal.position - terminal.position_tolerance - NEAR


def is_stranded(problem: Problem, state: State) -> bool:
    """At rest short of the stop, with no power and no slope to roll on."""
    if state.speed > 0 or not problem.leg.neutral_sections or has_arrived(problem, state):
        return False
    step = advance(problem.dynamics, state.position, state.speed, 1.0)
    return step.traction == 0 and step.speed == 0


def is_finishing(problem: Problem, state: State) -> bool:
    """Whether braking from here ends at the stop, or beyond it."""
    d, terminal, position, speed = lenient_dynamics(problem), problem.terminal, state.position, state.speed
    while speed > terminal.speed and position < d.stop_at:
        position, speed = advance(d, position, speed, d.lowest)[:2]
    return position >= terminal.position - terminal.position_tolerance - NEAR


def stranding_note(problem: Problem, position: float) -> str:
    return f"the train is stranded at {problem.leg.place(position)}, in a neutral section"
