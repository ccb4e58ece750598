"""The sizes of a user's constraints and variables, which may come in any unit.

A constraint's scale is how much it changes when each quantity in it moves by its usual size.
"""

from dataclasses import replace

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...problem.user_model import tape
from ...problem.user_model.additions import Additions
from ...rail.train import JOULES_PER_KWH

# The usual sizes, in m, m/s and m/s². A plan is judged to `tape.TOLERANCE` of them.
_POSITION, _SPEED, _FORCE = 250.0, 2.5, 1.0
_COST_FORCE = 0.25  # m/s²: a step's usual cost is the work of this force at the top speed
_SOLVER_TOLERANCE = 1e-6  # of its size, for a variable whose value only a solver gives
_LINKS = 5  # constraints through which a size is passed on, from a quantity of the run to a user's variable
_NOTHING = 1e-9  # of its value: a constraint that moves less holds no quantity of the run


def scaled(additions: Additions, slopes: list[dict[int, float]], problem: Problem, reference: Trajectory) -> Additions:
    """`slopes` has, for each constraint, the constant slopes of the user's variables in it."""
    usual, is_integer = _usual_sizes(problem), additions.variables.is_integer
    sizes = np.zeros(len(is_integer))

    def changes(samples: Floats, own: Floats) -> Floats:
        t = additions.tape._replace(sample_errors=samples, first_errors=own)
        replace(additions, tape=t).verdict(problem.dynamics, reference.k, reference.table, reference.modes)
        bodies = t.code[: t.objective][t.code[: t.objective, 0] == tape.CHECK, 1]
        moves = np.nan_to_num(t.errors[bodies], posinf=0)
        return np.where(moves > _NOTHING * np.abs(t.results[bodies]), moves, 0.0)

    for _ in range(_LINKS):
        sizes = np.where((sizes > 0) | is_integer, sizes, _sizes_from(changes(usual, sizes), slopes, len(sizes)))
    limits = np.abs(np.nan_to_num(additions.tape.limits[:, :2], posinf=0, neginf=0)).max(axis=1, initial=0)
    sizes = _first_positive(sizes, _sizes_from(limits, slopes, len(sizes)), np.ones(len(sizes))) * ~is_integer
    # Integers are exact, so a big M counts only in a constraint that has nothing else.
    with_integers = changes(np.where(usual > 0, usual, 1.0), sizes + is_integer)
    scales = _first_positive(changes(usual, sizes), with_integers, np.ones(len(limits)))
    made = additions.tape._replace(
        limits=np.column_stack([additions.tape.limits[:, :2], scales]),
        sample_errors=tape.TOLERANCE * usual,
        first_errors=_SOLVER_TOLERANCE * sizes,
    )
    additions = replace(additions, tape=made, variables=additions.variables._replace(size=sizes + is_integer))
    return replace(additions, weight=_weight(additions, problem, reference)) if additions.has_objective else additions


def _usual_sizes(problem: Problem) -> Floats:
    sizes = np.full(tape.QUANTITIES, _FORCE)
    cost = _COST_FORCE * problem.leg.train.inertia * problem.fastest.top_speed * problem.ts / JOULES_PER_KWH
    sizes[[tape.POSITION, tape.SPEED, tape.INPUT, tape.COST, tape.MODE]] = _POSITION, _SPEED, 1.0, cost, 0.0
    sizes[tape.CHARGE] = problem.energy_scale
    return sizes


def _sizes_from(changes: Floats, slopes: list[dict[int, float]], count: int) -> Floats:
    """For each variable, the least move that changes one of its constraints by so much; or zero."""
    sizes = np.full(count, np.inf)
    for change, constraint in zip(changes.tolist(), slopes, strict=False):
        for place, slope in constraint.items():
            if change and slope:
                sizes[place] = min(sizes[place], change / abs(slope))
    return np.nan_to_num(sizes, posinf=0)


def _first_positive(*choices: Floats) -> Floats:
    return np.select([choice > 0 for choice in choices], list(choices))


def _weight(additions: Additions, problem: Problem, reference: Trajectory) -> float:
    """How much more the objective is on a run than at rest, for each kWh of that run."""
    values = []
    for table in (0 * reference.table, reference.table):
        additions.verdict(problem.dynamics, reference.k, table, reference.modes)
        values.append(additions.tape.results[additions.tape.objective])
    weight = abs(values[1] - values[0]) / max(abs(reference.cost), 1e-2 * problem.energy_scale)
    return float(weight) if 0 < weight < np.inf else 1.0
