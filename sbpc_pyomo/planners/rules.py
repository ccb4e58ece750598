"""A problem's rules in the form that the mode kernels read, and the moves that those kernels share."""

import math
from typing import NamedTuple

from ..jit.decorators import Ints, helper, inlined
from ..problem.statement import LOW_RELEASE_CHANGES, LOW_RELEASE_SPEED, Problem, Terminal
from ..rail.modes import BRAKE
from ..rail.physics import Dynamics
from ..rail.running import landing_inputs
from ..rail.safety import can_brake, cannot_follow, overspeed, restarts, window_miss
from ..rail.stepping import take_step

_STOP_BLOCKS = 3
_MISS_RESTARTS = 10  # a plan with fewer restarts than this that arrives beats any that does not


class Rules(NamedTuple):
    edges: Ints
    terminal: Terminal
    min_dwell: int
    brake_dwell: int
    changes_left: int
    change_price: float
    omega: float  # kWh per metre of terminal distance beyond `allowed`
    growth: float
    allowed: float
    miss_price: float  # kWh for any distance at all beyond it, where distance comes first
    fault_price: float  # kWh for each broken rule, and for each m/s over a limit
    restart_price: float
    graded: bool
    ramped: bool
    position: float
    speed: float
    mode: int
    held: int


class Stretch(NamedTuple):
    """The outcome of holding one mode or input."""

    position: float
    speed: float
    cost: float
    violation: float  # m/s over a limit; a mode that cannot be followed counts as 1
    miss: float
    restarts: int


def rules_of(problem: Problem) -> Rules:
    scale, goal, history = problem.energy_scale, problem.goal, problem.history
    first = math.isinf(goal.omega)
    return Rules(
        edges=problem.edges,
        terminal=Terminal(*map(float, problem.terminal)),
        min_dwell=problem.min_dwell,
        brake_dwell=problem.brake_dwell,
        changes_left=problem.changes_left,
        change_price=float(problem.change_price),
        omega=scale if first else float(goal.omega),
        growth=float(goal.growth),
        allowed=goal.allowed + problem.tolerance,
        miss_price=_MISS_RESTARTS * problem.restart_price if first else 0.0,
        restart_price=problem.restart_price,
        graded=problem.graded,
        ramped=problem.ramped,
        fault_price=1e4 * max(scale, 0.0 if first else goal.omega),
        position=float(problem.position),
        speed=float(problem.speed),
        mode=int(history.mode),
        held=int(history.held),
    )


@inlined
def must_stay(rules: Rules, mode: int, held: int) -> bool:
    """Whether a mode that has lasted so many samples is still within its dwell."""
    return held < (rules.brake_dwell if mode == BRAKE else rules.min_dwell)


@inlined
def distance_price(rules: Rules, distance: float) -> float:
    excess = distance - rules.allowed
    return rules.miss_price + rules.omega * excess * (1 + rules.growth * excess) if excess > 0 else 0.0


@inlined
def hold_inline(d: Dynamics, k: int, samples: int, position: float, speed: float, mode: int, u: float) -> Stretch:
    cost = excess = miss = 0.0
    restarted = 0
    for j in range(samples):
        step = take_step(d, position, speed, mode, u)
        if speed == 0 and step.speed == 0:
            break
        cost += step.cost
        excess = max(excess, overspeed(d, position, speed, step), 1.0 * cannot_follow(d, position, speed, mode, step))
        miss += window_miss(d, k + j, position, speed, step)
        if restarts(d, k + j, position, speed, step):
            restarted += 1
        position, speed = step.position, step.speed
    return Stretch(position, speed, cost, excess, miss, restarted)


@helper
def hold(d: Dynamics, k: int, samples: int, position: float, speed: float, mode: int, u: float) -> Stretch:
    """For all but the hottest loops, where a call would cost as much as a step; inlining slows compilation."""
    return hold_inline(d, k, samples, position, speed, mode, u)


@inlined
def change_cost(rules: Rules, before: int, speed: float) -> float:
    """Of leaving a mode at a speed."""
    return rules.change_price * (1 + LOW_RELEASE_CHANGES if before == BRAKE and speed < LOW_RELEASE_SPEED else 1)


@inlined
def stretch_cost(rules: Rules, stretch: Stretch) -> float:
    """Without the price of missing a window."""
    return stretch.cost + rules.fault_price * stretch.violation + rules.restart_price * stretch.restarts


@inlined
def window_price(rules: Rules, miss: float) -> float:
    """Above the price of a near miss at the stop, but not so far that never passing the point would be better."""
    return rules.restart_price * (2 * _MISS_RESTARTS + miss) if miss > 0 else 0.0


@inlined
def landing_reach(d: Dynamics, rules: Rules, block: int, speed: float) -> float:
    """How far short of the mark full braking from a block's start may end, for that to be the final braking."""
    if not rules.graded:
        return rules.terminal.position_tolerance
    # Braking that could have waited for another block only costs time.
    return _STOP_BLOCKS * max(speed, 1.0) * d.ts * (rules.edges[block + 1] - rules.edges[block])


@helper
def final_inputs(d: Dynamics, rules: Rules, block: int, position: float, speed: float) -> tuple[float, float]:
    """Of a final braking that begins with this block: in it, and after it."""
    if not rules.graded:
        return d.lowest, d.lowest
    ramp = rules.edges[block + 1] - rules.edges[block] if rules.ramped else 0
    return landing_inputs(d, position, speed, rules.terminal.position, ramp)


@inlined
def is_allowed(d: Dynamics, mode: int, stretch: Stretch) -> bool:
    """Whether a stretch leaves the train safe. Braking is always allowed: nothing does better."""
    return mode == BRAKE or (stretch.violation == 0 and can_brake(d, stretch.position, stretch.speed))
