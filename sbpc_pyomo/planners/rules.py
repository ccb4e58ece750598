"""A problem's rules in the form that the mode kernels read, and the moves that those kernels share."""

import math
from typing import NamedTuple

from ..problem.statement import Problem, Terminal
from ..rail.compiled import Ints, helper, inlined
from ..rail.modes import BRAKE
from ..rail.physics import Dynamics, can_brake, mode_step, overspeed, window_miss


class Rules(NamedTuple):
    edges: Ints
    terminal: Terminal
    min_dwell: int
    changes_left: int
    change_price: float
    omega: float  # kWh per metre of terminal distance beyond `allowed`
    growth: float
    allowed: float
    miss_price: float  # kWh for any distance at all beyond it, where distance comes first
    fault_price: float  # kWh for each broken rule, and for each second outside a window
    position: float
    speed: float
    mode: int
    held: int


class Stretch(NamedTuple):
    """The outcome of holding one mode."""

    position: float
    speed: float
    cost: float
    overspeed: float
    miss: float


def rules_of(problem: Problem) -> Rules:
    scale, goal, history = problem.energy_scale, problem.goal, problem.history
    first = math.isinf(goal.omega)
    return Rules(
        edges=problem.edges,
        terminal=Terminal(*map(float, problem.terminal)),
        min_dwell=problem.min_dwell,
        changes_left=problem.changes_left,
        change_price=float(problem.change_price),
        omega=scale if first else float(goal.omega),
        growth=float(goal.growth),
        allowed=goal.allowed + problem.tolerance,
        miss_price=scale if first else 0.0,
        fault_price=1e4 * max(scale, 0.0 if first else goal.omega),
        position=float(problem.position),
        speed=float(problem.speed),
        mode=int(history.mode),
        held=int(history.held),
    )


@inlined
def distance_price(rules: Rules, distance: float) -> float:
    excess = distance - rules.allowed
    return rules.miss_price + rules.omega * excess * (1 + rules.growth * excess) if excess > 0 else 0.0


@inlined
def hold_inline(d: Dynamics, k: int, samples: int, position: float, speed: float, mode: int) -> Stretch:
    cost = excess = miss = 0.0
    for j in range(samples):
        step = mode_step(d, position, speed, mode)
        if speed == 0 and step.speed == 0:
            break
        cost += step.cost
        excess = max(excess, overspeed(d, position, speed, step))
        miss += window_miss(d, k + j, position, speed, step)
        position, speed = step.position, step.speed
    return Stretch(position, speed, cost, excess, miss)


@helper
def hold(d: Dynamics, k: int, samples: int, position: float, speed: float, mode: int) -> Stretch:
    """For all but the hottest loops, where a call would cost as much as a step; inlining slows compilation."""
    return hold_inline(d, k, samples, position, speed, mode)


@inlined
def is_allowed(d: Dynamics, mode: int, stretch: Stretch) -> bool:
    """Whether a stretch leaves the train safe. Braking is always allowed: nothing does better."""
    return mode == BRAKE or (stretch.overspeed == 0 and can_brake(d, stretch.position, stretch.speed))
