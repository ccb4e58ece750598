"""Settings to a controller, a plant and a run."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, Unpack

from ..control.onboard.choices import ControlOptions
from ..control.onboard.controller import TrainController
from ..control.onboard.loop import Progress, Run, drive
from ..control.onboard.margins import MarginOptions
from ..control.onboard.plant import Plant, PlantOptions
from ..errors import InputError, NoPlanError
from ..formats.instance import Instance, InstanceName, load_instance
from ..formats.options import LoopOptions, shows_options
from ..formats.settings import validated
from ..planners.base import Countdown
from ..planners.warmup import warm_up
from ..problem.plan import Plan
from ..problem.statement import Problem, sample_count, samples_covering
from .attempts import Attempts
from .choice import chosen_method, options_of
from .extended import extended
from .setup import as_meant, single_problem, whole_leg, with_mode_rules


class Controller(TrainController):
    """Takes the arguments of `simulate`. Call `step` once a sample, and `close` (or use `with`) at the end."""

    @shows_options
    def __init__(
        self,
        instance: InstanceName = None,
        *,
        abstract: Any = None,
        verbose: bool = False,
        **options: Unpack[LoopOptions],
    ) -> None:
        super().__init__(*_controlled(load_instance(instance, options, abstract), verbose))


def run_loop(instance: Instance, verbose: bool = False, progress: Progress | None = None) -> Run:
    settings, plant = instance.settings, plant_options(instance)
    if settings["reserve"] is None and not (plant.differs or settings["quantise"]):
        instance = instance.with_settings(reserve=0.0)
    problem, options, known = _controlled(instance, verbose)
    with TrainController(problem, options, known) as controller:
        return drive(controller, Plant(problem, plant), problem, options.first_step, progress)


def timetabled_problem(instance: Instance) -> Problem:
    """The leg's problem by its timetable, whatever state the run starts from."""
    settings = instance.settings
    if settings["quantise"] and settings["inputs"] == "modes":
        raise InputError("--quantise rounds a continuous controller's output. Add --inputs continuous.")
    if settings["disturbance"] and instance.disturbances is not None:
        raise InputError("Both --disturbance and --disturbance-sequence were given. Keep one.")
    under_way = settings["start_position"] > 0 or settings["start_time"] > 0
    problem = single_problem(instance.with_settings(start_speed=0.0) if under_way else instance)
    if settings["start_position"] >= problem.leg.length:
        raise InputError(
            f"--start-position {settings['start_position']:g} is not before the stop, at {problem.leg.length:g} m."
        )
    return problem


def plant_options(instance: Instance) -> PlantOptions:
    settings = instance.settings
    return PlantOptions(
        disturbance=settings["disturbance"],
        disturbance_kind=settings["disturbance_kind"],
        sequence=instance.disturbances,
        seed=settings["seed"],
        heavier=settings["mass_error"] / 100,
        brake_loss=settings["brake_loss"] / 100,
        rougher=settings["resistance_error"] / 100,
        force_lag=settings["force_lag"],
        position_noise=settings["position_noise"],
        speed_noise=settings["speed_noise"],
        continuous=settings["plant"] == "continuous",
        reaction_time=settings["reaction_time"],
        position=settings["start_position"],
        speed=as_meant(whole_leg(instance), settings["start_position"], settings["start_speed"]),
    )


def _controlled(instance: Instance, verbose: bool) -> tuple[Problem, ControlOptions, Plan | None]:
    settings, reserve = instance.settings, instance.settings["reserve"]
    method, problem = chosen_method(settings), timetabled_problem(instance)
    margins = None
    if reserve != 0:
        margins = MarginOptions(
            reserve=None if reserve is None else reserve / 100,
            spread=settings["disturbance"] / 3**0.5,
            brake_loss=settings["brake_loss"] / 100,
            own_dwell=settings["min_dwell"],
        )
        # Re-planning under disturbance can make advice restless, however few the blocks.
        problem = with_mode_rules(problem, settings, calm=True)
    best = settings["method"] != "search" and not margins  # a cautious run has a first plan of its own
    problem, known = _as_solved(extended(problem, instance.model), settings["supplement"], settings["min_dwell"], best)
    options = ControlOptions(
        method=method,
        planner=options_of(settings, verbose, loop=True),
        strategy=settings["strategy"],
        omega=settings["omega"],
        margins=margins,
        estimate=settings["estimate"],
        quantise=settings["quantise"],
        own_dwell=settings["min_dwell"],
        driver_lag=samples_covering(settings["reaction_time"], settings["ts"]) if settings["anticipate"] else 0,
        first_step=sample_count(settings["start_time"], settings["ts"]),
    )
    return problem, options, known


@lru_cache(maxsize=16)
def _as_solved(
    problem: Problem, supplement: float | None, min_dwell: float | None, best: bool
) -> tuple[Problem, Plan | None]:
    """What `solve` makes of the problem, so that the loop can drive whatever it can plan."""
    warm_up(problem.accurate)
    given = {"supplement": supplement, "min_dwell": min_dwell}
    continuous = {"supplement": supplement, "inputs": "continuous", "method": "nlp" if problem.additions else "search"}
    settings = validated(given if problem.discrete else continuous, {})
    try:
        return Attempts(settings, replace(options_of(settings), best=best), Countdown(None)).valid_plan(problem)
    except NoPlanError:
        if problem.additions:
            raise
        return problem, None  # the run will be late, and say so
