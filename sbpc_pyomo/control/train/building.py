"""Makes the controller of one leg."""

from dataclasses import replace
from functools import lru_cache

from ...errors import NoPlanError
from ...planners.attempts import Attempts
from ...planners.base import PlannerOptions
from ...planners.extended import extended
from ...planners.methods import check_solver
from ...problem.plan import Plan
from ...problem.posing import with_mode_rules
from ...problem.statement import Problem
from ..estimation.estimator import Estimator
from .controller import TrainController
from .options import ControlOptions
from .warmup import warm_up_controller


def leg_controller(problem: Problem, options: ControlOptions) -> TrainController:
    best = options.planner.best and not options.tightening  # a robust run has a first plan of its own
    problem, known = _as_solved(posed(problem, options), best, options.planner.minlp_solver)
    return TrainController(problem, options, known)


def next_controller(problem: Problem, options: ControlOptions, estimator: Estimator | None) -> TrainController:
    """For a leg of a journey, which has no time for a long search, and counts its steps from its own departure."""
    options = replace(options, first_step=0, planner=replace(options.planner, best=False))
    return TrainController(posed(problem, options), options, None, estimator)


def posed(problem: Problem, options: ControlOptions) -> Problem:
    if options.tightening:
        # Re-planning under disturbance can make advice restless, however few the blocks.
        problem = with_mode_rules(problem, options.posing, calm=True)
        # Full braking for the default dwell would take the train far below a limit that it only just exceeds.
        problem = replace(problem, brief_braking=options.own_dwell is None)
    problem = extended(problem, options.model)
    check_solver(options.planner, problem)
    return problem


@lru_cache(maxsize=16)
def _as_solved(problem: Problem, best: bool, solver: str) -> tuple[Problem, Plan | None]:
    """What `solve` makes of the problem, so that the loop can drive whatever it can plan."""
    warm_up_controller(problem.accurate)
    method = "nlp" if problem.additions and not problem.discrete else "search"
    try:
        return Attempts(PlannerOptions(method, problem.discrete, minlp_solver=solver, best=best)).valid_plan(problem)
    except NoPlanError:
        if problem.additions:
            raise
        return problem, None  # the run will be late, and say so
