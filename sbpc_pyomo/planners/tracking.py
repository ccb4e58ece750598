"""Turns a run from an approximate model into an exact one, by steering the exact dynamics along it."""

from typing import Any

import numpy as np

from ..jit.decorators import Floats, Ints, helper, kernel
from ..jit.references import by_reference
from ..problem.plan import Plan
from ..problem.replay import replay_blocks
from ..problem.statement import Problem
from ..problem.user_model.tape import Held, nearest_allowed
from ..rail.modes import NO_MODE
from ..rail.physics import Dynamics, conditions, input_for, traction_at
from ..rail.safety import protected_input
from ..rail.stepping import take_step

_CORRECTIONS = 3  # of a block's input
_SETTLING = 8.0  # seconds over which an error in position is made up


@helper
def _within_constraints(
    d: Dynamics, tape: Any, k: int, samples: int, position: float, speed: float, u: float, given: float
) -> float:
    """Cut towards coasting, or else towards the given input."""
    if tape is None:
        return u
    held = Held(k, k, k + samples, position, speed, NO_MODE)
    for other in (0.0, given):
        allowed = nearest_allowed(d, tape, held, u, other)
        if not np.isnan(allowed):
            return allowed
    return u


@kernel
def _steer(
    d: Dynamics, tape: Any, edges: Ints, aim: Floats, position: float, speed: float, highest: float, inputs: Floats
) -> None:
    d = by_reference(d)
    for block in range(len(inputs)):
        samples, end, u = edges[block + 1] - edges[block], edges[block + 1] - edges[0], inputs[block]
        seconds, now = samples * d.ts, conditions(d, position, speed)
        settling = max(min(_SETTLING, (edges[-1] - edges[block + 1]) * d.ts / 2), seconds)
        for attempt in range(_CORRECTIONS + 1):
            if attempt == _CORRECTIONS:
                u = _within_constraints(d, tape, edges[block], samples, position, speed, u, inputs[block])
                u = protected_input(d, position, speed, min(u, highest), samples)
            x, v = position, speed
            for _ in range(samples):
                step = take_step(d, x, v, NO_MODE, u)
                x, v = step.position, step.speed
            lag = (aim[0, end] - x) / settling if block < len(inputs) - 1 else 0.0
            wanted = max(aim[1, end] + lag, 0.0)
            if attempt < _CORRECTIONS and abs(wanted - v) > 1e-7:
                force = (
                    traction_at(d, now, u) + now.braking * min(u, 0.0)
                    if v > 0
                    else now.resistance - d.inertia * speed / seconds
                )
                u = input_for(d, now, force + d.inertia * (wanted - v) / seconds)
        inputs[block], position, speed = u, x, v


def follow(problem: Problem, position: Floats, speed: Floats, inputs: Floats | None = None) -> Plan:
    """A continuous plan that keeps the limits and a user's short constraints, and stays near the given run.

    It keeps `inputs` where they do."""
    inputs = np.zeros(len(problem.edges) - 1) if inputs is None else np.clip(inputs, -1, 1)
    start = float(problem.position), float(problem.speed), float(problem.parameters.highest)
    tape = problem.additions.working_tape(problem.k) if problem.additions else None
    _steer(problem.dynamics, tape, problem.edges, np.array([position, speed]), *start, inputs)
    return replay_blocks(problem, inputs)


def follow_on(problem: Problem, plan: Plan) -> Plan:
    """Steer from the problem's state back to an earlier plan."""
    done, problem = problem.k - plan.k, plan.posed_in(problem)
    return follow(problem, plan.position[done:], plan.speed[done:], plan.inputs[problem.edges[:-1] - plan.k])


def follow_other_train(problem: Problem, other: Problem, plan: Plan) -> Plan:
    """A plan for the same leg with other force tables. Its inputs are first scaled to give the same forces."""
    starts = problem.edges[:-1] - problem.k
    inputs, speed = plan.inputs[starts], plan.speed[starts]
    theirs, ours = (
        np.where(inputs > 0, train.traction.at(speed), train.braking.at(speed))
        for train in (other.leg.train, problem.leg.train)
    )
    return follow(problem, plan.position, plan.speed, inputs * theirs / np.maximum(ours, 1e-9)).made_by(plan.origin)
