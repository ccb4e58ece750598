"""What a step answers."""

from dataclasses import dataclass

import numpy as np

from ...problem.plan import Plan
from ...problem.statement import Problem, final_deceleration
from ...rail.modes import NO_MODE
from ..strategies import Status

INTERNAL_ERROR = "internal error"  # begins the note of a step that met a fault in the program


@dataclass(frozen=True)
class Advice:
    """One step's answer."""

    input: float  # u, from -1 to 1
    mode: str | None  # None for continuous input
    status: Status
    gamma: float  # the terminal distance of the plan, in metres
    cost_to_go: float  # kWh
    delay: float  # seconds by which the deadline has had to be moved
    next_mode: str | None  # the plan's next change of mode,
    next_in: float | None  # and the seconds until it
    seconds: float  # that this step took
    note: str = ""
    target_speed: float = 0.0  # m/s at the next change of mode; for continuous input, one sample on
    lateness: float = 0.0  # seconds after its due time at which the train is expected to halt; negative if early
    gap: float | None = None  # per cent by which the plan is proved to lie at most above this step's optimum
    is_planned: bool = False  # the step solved a problem, and did not only brake for its stop or stand


def next_change(plan: Plan | None, names: tuple[str, ...]) -> tuple[str, float] | tuple[None, None]:
    """The plan's next mode, and the seconds until it."""
    if plan is None or not (later := _first_change(plan)):
        return None, None
    return names[plan.modes[later]], later * plan.ts


def target_speed(problem: Problem, plan: Plan | None) -> float:
    if plan is None:
        return float(problem.terminal.speed)
    return float(plan.speed[1 if plan.modes[0] == NO_MODE else _first_change(plan) or -1])


def seconds_to_stop(problem: Problem, plan: Plan) -> float:
    last = int(np.flatnonzero(plan.speed).max(initial=0))
    return last * plan.ts + max(float(plan.speed[last]) - problem.terminal.speed, 0.0) / final_deceleration(problem)


def _first_change(plan: Plan) -> int:
    """0 if there is none."""
    return int((plan.modes != plan.modes[0]).argmax())
