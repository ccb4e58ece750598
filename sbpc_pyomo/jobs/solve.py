"""`solve`, `min_time` and `energy_curve`."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from ..errors import InputError, NoPlanError
from ..formats.instance import InstanceName, Sources, load_extended, load_instance
from ..formats.options import CurveOptions, MinTimeOptions, Settings, SolveOptions, shows_options
from ..problem.plan import Plan
from ..problem.statement import Problem
from ..rail.envelope import flat_out
from .extended import extended
from .journey.legs import plan_journey
from .journey.timetable import is_journey, sections_of
from .planning import attempts_for, get_ready, plan_with_gap
from .results import MinTime, Solution, Stage, frame, rows_as_columns, summary_of, title_of
from .setup import end_speeds, make_problem, single_problem, whole_leg

if TYPE_CHECKING:
    import pandas

SUPPLEMENTS = (3.0, 5.0, 8.0, 12.0, 16.0, 22.0, 30.0, 40.0, 50.0)


@shows_options
def solve(
    instance: InstanceName = None,
    *,
    abstract: Any = None,
    verbose: bool = False,
    preview: Callable[[Solution], None] | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Plan a leg or a journey. `instance` is a TOML file or a bundled name; `options` are its keys, and win.

    `abstract` is an extended `abstract_model()`, or a Python file that defines one under that name.
    `preview` is called with a leg's solution as soon as its plan is there, if the gap is still to come.
    """
    loaded = load_extended(instance, options, abstract)
    settings = loaded.settings
    if settings["start_position"] or settings["start_time"]:
        raise InputError("--start-position and --start-time belong to `simulate`, which re-plans from any state.")
    get_ready(settings, verbose, is_awaited=preview is not None and not is_journey(loaded))
    began = time.perf_counter()
    if is_journey(loaded):
        stages, even = plan_journey(loaded, verbose)
        return Solution(settings, stages, time.perf_counter() - began, even, loaded.sources)

    def solution(posed: Problem, plan: Plan) -> Solution:
        return Solution(settings, [Stage(posed, plan)], time.perf_counter() - began, sources=loaded.sources)

    problem = extended(single_problem(loaded), loaded.model)
    early = (lambda posed, plan: preview(solution(posed, plan))) if preview else None
    return solution(*plan_with_gap(problem, attempts_for(settings, verbose=verbose), early))


@shows_options
def min_time(instance: InstanceName = None, **options: Unpack[MinTimeOptions]) -> MinTime:
    """The fastest run, in continuous time."""
    loaded = load_instance(instance, options)
    return MinTime(loaded.settings, [(section.leg, section.fastest) for section in sections_of(loaded)], loaded.sources)


@dataclass(frozen=True, eq=False)
class Curve:
    """Energy against running time. Public: `summary` and `table`."""

    settings: Settings
    figures: dict[str, Any]
    sources: Sources

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(rows_as_columns(self.figures["points"]))

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of("curve", self.settings, self.figures)


@shows_options
def energy_curve(
    instance: InstanceName = None, *, supplements: Sequence[float] = SUPPLEMENTS, **options: Unpack[CurveOptions]
) -> Curve:
    """Plan one leg at several supplements, in per cent over its minimum running time."""
    loaded = load_instance(instance, options)
    settings = loaded.with_settings(time=None, supplement=None).settings
    if not supplements or not all(0 <= supplement <= 1e4 for supplement in supplements):
        raise InputError("--supplements needs one or more percentages from 0 up, such as 5,10,20.")
    single_problem(loaded.with_settings(time=None, supplement=max(supplements)))
    get_ready(settings)
    leg = whole_leg(loaded)
    fastest = flat_out(leg, *end_speeds(leg, settings))
    least = fastest.duration + leg.train.start_delay
    points: list[dict[str, Any]] = []
    for supplement in sorted(supplements):
        problem = make_problem(leg, least * (1 + supplement / 100), settings)
        # The time is a whole number of samples, so its supplement is not quite the one that was asked for.
        seconds = round(problem.k_f * problem.ts + leg.train.start_delay, 9)
        point = {"supplement_pct": 100 * (seconds / least - 1), "time_s": seconds, "status": "no_plan"}
        try:
            stage = Stage(*attempts_for(settings).for_one_of_many().valid_plan(problem))
            summary = Solution(settings, [stage], 0.0).summary
            point |= {key: summary[key] for key in ("status", "method", "energy_kwh", "net_energy_kwh", "mode_changes")}
        except NoPlanError:
            if supplement == max(supplements) and all(other["status"] == "no_plan" for other in points):
                raise
        points.append(point)
    figures = {"name": title_of(settings, leg), "min_time_s": least, "flat_out_kwh": fastest.energy_kwh}
    return Curve(settings, figures | {"energy_source": leg.train.energy_source, "points": points}, loaded.sources)
