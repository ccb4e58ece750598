"""Inputs to a plan, through the exact step. Every plan is made here."""

import numpy as np

from ..jit.decorators import Floats, Ints
from ..rail.modes import BRAKE, NO_MODE
from ..rail.running import run
from ..rail.stepping import Step
from .accounts import charge_along
from .plan import Origin, Plan
from .statement import Problem, terminal_distance


def replay(problem: Problem, controls: np.ndarray) -> Plan:
    """Run one mode, or one input, for each step through the exact step."""
    table = np.zeros((len(Step._fields), problem.steps + 1))
    table[:2, 0] = problem.position, problem.speed
    if problem.discrete:
        modes = np.array(controls, np.int64)
    else:
        modes, table[2, :-1] = np.full(problem.steps, NO_MODE), np.clip(controls, -1, 1)
    graded_from = final_braking(modes) if problem.graded else problem.steps
    mark = float(problem.terminal.position)
    ramp = _block_left(problem, problem.k + graded_from) if problem.ramped and graded_from < problem.steps else 0
    overspeed, miss, restarts, unfollowed = run(problem.dynamics, problem.k, modes, table, graded_from, ramp, mark)
    distance = terminal_distance(problem.terminal, float(table[0, -1]), float(table[1, -1]))
    faults = overspeed, miss, _rule_breaks(problem, controls) + unfollowed, restarts
    charge, shortfall = _charged(problem, table)
    added = problem.additions.verdict(problem.dynamics, problem.k, table, modes) if problem.additions else None
    return Plan(problem.k, problem.sampling, table, modes, distance, *faults, Origin(), added, charge, shortfall)


def _charged(problem: Problem, table: Floats) -> tuple[Floats | None, float]:
    """The charge and its shortfall. Unless prices stand in for that, the table also gets each step's true cost."""
    battery = problem.leg.train.battery
    if battery is None or problem.objective != "net":
        return None, 0.0
    charge, from_wire = charge_along(problem.dynamics, table, problem.start.charge)
    if problem.prices_charge:
        return charge, 0.0
    table[6, :-1] = from_wire - np.diff(charge) / battery.efficiency
    return charge, max(battery.floor - float(charge.min()), problem.end_charge - float(charge[-1]), 0.0)


def _block_left(problem: Problem, k: int) -> int:
    return int(problem.edges[np.searchsorted(problem.edges, k, "right")]) - k


def final_braking(modes: Ints) -> int:
    """The first sample from which the train only brakes."""
    return int(np.flatnonzero(modes != BRAKE).max(initial=-1)) + 1


def replay_blocks(problem: Problem, controls: np.ndarray) -> Plan:
    """The same from one mode or input for each block: the paper's map g."""
    return replay(problem, np.repeat(controls, problem.edges[1:] - problem.edges[:-1]))


def tail(problem: Problem, plan: Plan) -> Plan:
    """What is left of an earlier plan, replayed from the problem's state."""
    controls = plan.modes if problem.discrete else plan.inputs[:-1]
    return replay(plan.posed_in(problem), controls[problem.k - plan.k :]).made_by(plan.origin)


def without_waiting(problem: Problem, plan: Plan) -> Plan:
    """A solver may as well stand at the origin as at the stop. This moves such waiting to the end, where it can."""
    moves = (plan.speed[:-1] > 0) | (plan.speed[1:] > 0)
    if not plan.restarts or moves.all():
        return plan
    controls, hold = (plan.modes, BRAKE) if problem.discrete else (plan.inputs[:-1], -1.0)
    moved = replay(plan.posed_in(problem), np.append(controls[moves], np.full(np.count_nonzero(~moves), hold)))
    return moved.made_by(plan.origin) if moved.rank(problem) < plan.rank(problem) else plan


def _rule_breaks(problem: Problem, controls: np.ndarray) -> int:
    switches = problem.k + 1 + np.flatnonzero(controls[1:] != controls[:-1])
    breaks = np.count_nonzero(problem.edges[np.searchsorted(problem.edges, switches)] != switches)
    if not problem.discrete:
        return int(breaks)
    history = problem.history
    starts = [problem.k - history.held, *switches.tolist()]
    if history.mode not in (NO_MODE, controls[0]):
        starts.insert(1, problem.k)
    left = np.append(history.mode, controls)[np.array(starts[1:], np.int64) - problem.k]  # the mode that each ends
    too_short = np.count_nonzero(np.diff(starts) < np.where(left == BRAKE, problem.brake_dwell, problem.min_dwell))
    too_many = max(len(starts) - 1 - problem.changes_left, 0)
    return int(breaks + too_short + too_many)
