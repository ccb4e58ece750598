"""The iterations of SQP, damped in the manner of Levenberg and Marquardt, and judged by an exact penalty."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.replay import replay_blocks
from ...problem.statement import Problem
from ..base import best_of
from ..tracking import follow_other_train
from .constraints import Kind, slope_jumps
from .interior_point import Solution, solved
from .linearisation import Iterate, Linearisation, linearised, steered
from .shooting import COST, hold_each
from .tuning import TUNING


def improved(problem: Problem, plan: Plan) -> Plan:
    """The plan itself, if nothing better is found.

    A run that stands on its way has no derivatives, and is kept. So is one that must mind a battery.
    """
    if (derated := problem.derated()) is not problem:
        better = improved(derated, follow_other_train(derated, problem, plan))
        return best_of(problem, [plan, follow_other_train(problem, derated, better)])
    if problem.additions or math.isfinite(problem.goal.omega):  # it knows only the energy, and a stop that must be kept
        return plan
    if problem.leg.train.battery or not plan.speed.any() or plan.wait or plan.halts():
        return plan
    at = _descended(_first_iterate(problem, plan))
    if len(jumps := slope_jumps(problem)):
        # Euler's cost jumps when a sample crosses a change of slope. The rest of the descent keeps each on its side.
        at = _descended(replace(at, jumps=jumps))
    # To end short within the tolerance is no saving, and would leave a closed loop no room.
    found = min(_restored(at, plan), key=lambda one: (one.faults, max(one.distance, TUNING.arrived)))
    return best_of(problem, [plan, found])


def _descended(at: Iterate) -> Iterate:
    model, damping, least_gain = linearised(at), TUNING.damping, _least_gain(at)
    for _ in range(TUNING.iterations):
        step = _step(at, model, damping)
        weights, trial = _weights(model, step), steered(at, model, step.feedback)
        expected = _merit(at, weights) - _expected_merit(at, model, step, weights)
        gained = _merit(at, weights) - _merit(trial, weights)
        if gained > 0:
            at = trial
        if abs(expected) < least_gain or damping > TUNING.most_damping:
            break
        if gained > 0:
            model, damping = linearised(at), damping * (TUNING.softer if gained > TUNING.good_step * expected else 1)
        else:
            damping *= TUNING.stiffer
    return at


def _restored(at: Iterate, start: Plan) -> Iterator[Plan]:
    """The last iterate may be a little outside its constraints. The shortest steps that will do bring it in."""
    for _ in range(TUNING.restorations):
        yield (plan := _plan(at, start))
        if plan.admissible and plan.distance <= TUNING.arrived:
            return
        model = linearised(at)
        at = steered(at, model, _step(at, model, TUNING.most_damping).feedback)


def _least_gain(at: Iterate) -> float:
    return TUNING.gain * max(abs(at.cost), TUNING.least_cost * at.scale * at.problem.energy_scale)


def _first_iterate(problem: Problem, plan: Plan) -> Iterate:
    edges = problem.edges - problem.k
    edges = edges[: np.searchsorted(edges, np.flatnonzero(plan.speed)[-1], "right") + 1]
    run, table = np.ascontiguousarray(plan.table[:3, edges[:-1]]), np.empty((COST + 1, edges[-1]))
    hold_each(problem.dynamics, edges, run[None], table[None])
    return Iterate(problem, edges, run, table, np.empty((0, 2)))


def _plan(at: Iterate, start: Plan) -> Plan:
    """After its last block the train stands, as it did in the first plan."""
    inputs = start.inputs[at.problem.edges[:-1] - start.k]
    inputs[: at.run.shape[1]] = at.run[2]
    return replay_blocks(at.problem, inputs).made_by(start.origin)


def _step(at: Iterate, model: Linearisation, damping: float) -> Solution:
    return solved(model.program._replace(damping=damping * model.program.damping), TUNING.gap * _least_gain(at))


def _weights(model: Linearisation, step: Solution) -> Floats:
    """Of each kind of excess. The penalty is exact if they are above the multipliers."""
    multipliers = step.multipliers.copy()
    for kind in (Kind.END_POSITION, Kind.END_SPEED):  # the two sides of the terminal set push against each other
        multipliers[model.kinds == kind] -= multipliers[model.kinds == kind].min()
    greatest = np.array([multipliers[model.kinds == kind].max(initial=0.0) for kind in Kind])
    return TUNING.weight * greatest + TUNING.least_weight


def _merit(at: Iterate, weights: Floats) -> float:
    return at.cost + float(weights[at.constraints.kinds] @ np.maximum(at.excess, 0.0))


def _expected_merit(at: Iterate, model: Linearisation, step: Solution, weights: Floats) -> float:
    """After the step, by the linear model."""
    program = model.program
    shares = np.clip(step.states[:, 2:] - model.gains[:, :-1], 0.0, np.diff(model.gains))
    change = (program.segment_cost * (program.lower + shares)).sum() + (program.state_cost * step.states[:, :2]).sum()
    states = np.repeat(step.states, np.diff(program.first_row), axis=0)
    excess = (program.rows[:, :3] * states).sum(axis=1) + program.rows[:, 3]
    return at.cost + float(change + weights[model.kinds] @ np.maximum(excess, 0.0))
