"""Chooses the values of a user's integer variables, by Bonmin or SCIP. The methods then plan with those fixed.

The solver branches on the user's integers alone. The input is continuous, or a relaxed mix of modes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...formulation.loaded import ModelInstance
from ...formulation.user_model.attaching import constraints_in_conflict, total_slack
from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...solvers.discovery import Installed, look_for, require
from ...solvers.result import ConflictError, NoAnswerError, NothingFoundError
from ...solvers.worker import Worker, WorkerError
from ..base import Countdown, PlannerOptions
from ..nlp.time_model import smoothed_form
from ..switching_curve.planner import continuous_plan
from .tuning import TUNING

# SCIP would go on to prove a global optimum, which it cannot do at this size, and spend its time tightening bounds.
_OPTIONS = {"scip": {"limits/stallnodes": 50, "propagating/obbt/freq": -1}}


def integer_solver(options: PlannerOptions) -> Installed:
    """The one that is named; by default Bonmin, or SCIP on a machine that has none."""
    is_missing = options.minlp_solver == "bonmin" and not look_for("bonmin")
    return require("scip" if is_missing else options.minlp_solver)


def integer_choices(problem: Problem, options: PlannerOptions, clock: Countdown) -> Iterator[Problem]:
    """The problem with the best values found, and then with the next best. Raises `NoAnswerError` if there are none."""
    installed, tried = integer_solver(options), list[Floats]()
    for _ in range(TUNING.choices):
        seconds = clock.limit(0.5) or TUNING.choice_seconds
        with Worker(_choose, options.verbose) as worker:
            told = TUNING.choice_told_share * seconds
            try:
                tried.append(worker.call(problem, installed, options.verbose, tried, told, seconds=seconds))
            except NoAnswerError as error:
                if tried:
                    return
                raise (
                    NoAnswerError(f"{installed.name} {error}") if isinstance(error, WorkerError) else error
                ) from None
        yield problem.with_values(tried[-1])


def credited(plan: Plan, options: PlannerOptions) -> Plan:
    """A plan that says who chose its integer values."""
    name, origin = integer_solver(options).name, plan.origin
    planner = origin.method + (f" with {origin.solver}" if origin.solver else "")
    note = f"{name} chose the values of the model's integer variables, with no proof, and {planner} planned with them"
    return plan.made_by(replace(origin, solver=name)).noting(note)


def _choose(problem: Problem, installed: Installed, verbose: bool, tried: list[Floats], seconds: float) -> Floats:
    """The values of all the user's variables."""
    added, clock, reference = problem.additions, Countdown(seconds), continuous_plan(problem)
    assert added
    form = smoothed_form(problem, reference, relaxed=problem.discrete, lean=not added.names_modes, branches=True)
    instance = ModelInstance(problem, form, reference)
    instance.aim(min(problem.goal.omega, TUNING.miss_price * problem.energy_scale), problem.goal.allowed)
    m = instance.model
    _exclude(m, np.flatnonzero(added.variables.is_integer).tolist(), tried)
    result = installed.attach(m, verbose, _OPTIONS.get(installed.name)).solve(clock.limit())
    if not result.loaded:
        raise result.as_error(installed.name)
    if total_slack(m) > TUNING.conflict and result.converged:
        names = " and ".join(constraints_in_conflict(m, added))
        raise ConflictError(f"{installed.name} found no run that keeps {names} and arrives on time")
    solved = instance.solved_problem().additions
    assert solved
    return solved.tape.first_values


def _exclude(m: Any, integers: list[int], tried: list[Floats]) -> None:
    """A no-good cut for each choice that was tried: some variable must leave the bound at which it was."""
    m.no_good = pyo.ConstraintList()
    for values in tried:
        moves = [m.own[i] - m.own[i].lb for i in integers if values[i] == m.own[i].lb]
        moves += [m.own[i].ub - m.own[i] for i in integers if values[i] == m.own[i].ub]
        if not moves:
            raise NothingFoundError("no further choice can be stated")
        m.no_good.add(sum(moves) >= 1)
