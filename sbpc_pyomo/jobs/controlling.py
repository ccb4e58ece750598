"""Settings to the controller of one leg."""

from dataclasses import replace
from functools import lru_cache

from ..control.estimation.estimate import DataSheet
from ..control.estimation.estimator import Estimator
from ..control.train.controller import TrainController
from ..control.train.options import ControlOptions
from ..control.train.tightening import TighteningOptions
from ..control.train.warmup import warm_up_controller
from ..errors import NoPlanError
from ..formats.instance import Instance
from ..formats.options import Settings
from ..formats.settings import validated
from ..planners.base import Countdown
from ..problem.plan import Plan
from ..problem.statement import Problem, sample_count
from .attempts import Attempts
from .choice import check_solver, chosen_method, options_of
from .extended import extended
from .setup import with_mode_rules


def leg_controller(problem: Problem, instance: Instance, verbose: bool) -> TrainController:
    settings, options = instance.settings, _control_options(instance.settings, verbose)
    best = settings["method"] != "search" and not options.tightening  # a robust run has a first plan of its own
    problem, solver = posed(problem, instance), options.planner.minlp_solver
    problem, known = _as_solved(problem, settings["supplement"], settings["min_dwell"], best, solver)
    return TrainController(problem, options, known)


def next_controller(
    problem: Problem, instance: Instance, verbose: bool, estimator: Estimator | None
) -> TrainController:
    """For a leg of a journey, which has no time for a long search, and counts its steps from its own departure."""
    options = _control_options(instance.settings, verbose)
    options = replace(options, first_step=0, planner=replace(options.planner, best=False))
    return TrainController(posed(problem, instance), options, None, estimator)


def posed(problem: Problem, instance: Instance) -> Problem:
    if instance.settings["reserve"] != 0:
        # Re-planning under disturbance can make advice restless, however few the blocks.
        problem = with_mode_rules(problem, instance.settings, calm=True)
    problem = extended(problem, instance.model)
    check_solver(instance.settings, problem)
    return problem


def _control_options(settings: Settings, verbose: bool) -> ControlOptions:
    reserve = settings["reserve"]
    sheet = DataSheet(
        latency=settings["latency"],
        reaction_time=settings["reaction_time"] if settings["anticipate"] else 0.0,
        speed_sd=settings["speed_sd"],
        disturbance=settings["disturbance"],
        brake_loss=settings["brake_loss"] / 100,
    )
    return ControlOptions(
        method=chosen_method(settings),
        planner=options_of(settings, verbose, loop=True),
        strategy=settings["strategy"],
        omega=settings["omega"],
        tightening=None if reserve == 0 else TighteningOptions(None if reserve is None else reserve / 100),
        estimate=settings["estimate"],
        quantise=settings["quantise"],
        own_dwell=settings["min_dwell"],
        sheet=sheet,
        first_step=sample_count(settings["start_time"], settings["ts"]),
    )


@lru_cache(maxsize=16)
def _as_solved(
    problem: Problem, supplement: float | None, min_dwell: float | None, best: bool, solver: str
) -> tuple[Problem, Plan | None]:
    """What `solve` makes of the problem, so that the loop can drive whatever it can plan."""
    warm_up_controller(problem.accurate)
    given = {"supplement": supplement, "min_dwell": min_dwell}
    continuous = {"supplement": supplement, "inputs": "continuous", "method": "nlp" if problem.additions else "search"}
    settings = validated(given if problem.discrete else continuous, {})
    try:
        return Attempts(
            settings, replace(options_of(settings), best=best, minlp_solver=solver), Countdown(None)
        ).valid_plan(problem)
    except NoPlanError:
        if problem.additions:
            raise
        return problem, None  # the run will be late, and say so
