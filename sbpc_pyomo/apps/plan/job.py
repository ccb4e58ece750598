"""`solve`, `min_time` and `energy_curve`."""

import time
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from ...errors import InfeasibleError, InputError, NoPlanError
from ...formats.lists import numbers
from ...formulation.user_model.source import UserModel
from ...jit.decorators import Floats
from ...journey.planning import plan_journey
from ...journey.stage import Stage
from ...planners.attempts import Attempts
from ...planners.extended import carried_on, extended
from ...planners.min_time import soonest_plan
from ...planners.planning import get_ready, plan_with_gap
from ...problem.plan import Plan
from ...problem.posing import ProblemOptions, make_problem
from ...problem.statement import Problem, samples_covering
from ...rail.envelope import FlatOut, flat_out
from ...rail.leg import Leg
from ...results.runs import RUN_FILES, title_of
from ...results.solution import Solution
from ...setup.instance import load_instance
from ...setup.methods import planner_options
from ...setup.problems import end_speeds, problem_options, single_problem, whole_leg
from ...setup.request import Request
from ...setup.timetables import is_journey, sections_of, timetable_of
from .card import CARD
from .options import CurveOptions, MinTimeOptions, SolveOptions
from .result import Curve, MinTime

_SUPPLEMENTS = (3.0, 5.0, 8.0, 12.0, 16.0, 22.0, 30.0, 40.0, 50.0)
_NOT_PROVED = "this is the least whole number of samples in which a plan was found to keep the model's constraints"
_POINT_KEYS = ("status", "method", "energy_kwh", "net_energy_kwh", "mode_changes")


def solve(request: Request[SolveOptions]) -> Solution:
    instance = load_instance(request)
    options, preview = instance.options, instance.options.preview
    if request.settings.get("start_position") or request.settings.get("start_time"):
        raise InputError("--start-position and --start-time belong to `simulate`, which re-plans from any state.")
    request.check_output(*RUN_FILES, *[CARD] * is_journey(options))
    planning = planner_options(options, options, options.method, is_guided=instance.is_guided)
    get_ready(planning, problem_options(options), is_awaited=preview is not None and not is_journey(options))
    began = time.perf_counter()
    if is_journey(options):
        stages, even = plan_journey(timetable_of(instance), planning)
        return Solution(instance.record, stages, time.perf_counter() - began, even)

    def solution(posed: Problem, plan: Plan) -> Solution:
        return Solution(instance.record, [Stage(posed, plan)], time.perf_counter() - began)

    problem = extended(single_problem(instance), instance.model)
    early = (lambda posed, plan: preview(solution(posed, plan))) if preview else None
    return solution(*plan_with_gap(problem, Attempts(planning), early))


def min_time(request: Request[MinTimeOptions]) -> MinTime:
    instance = load_instance(request)
    request.check_output("flat_out.csv")
    options, sections = instance.options, sections_of(instance)
    notes: tuple[str, ...] = ()
    if instance.train.battery:
        from ...journey.charging import notes_on_flat_out

        notes = notes_on_flat_out(sections, options.dwell)
    if instance.model is None:
        return MinTime(instance.record, [(section.leg, section.fastest) for section in sections], options.dwell, notes)
    # Without constraints the fastest run has any input, so modes count only if they were asked for.
    posing = problem_options(options if "inputs" in request.layer.values else replace(options, inputs="continuous"))
    runs, states = [], dict[str, Floats]()
    for section in sections:
        with section.named_in_errors() if len(sections) > 1 else nullcontext():
            run, states = _fastest(section.leg, section.speeds, posing, instance.model, states, options.dwell)
        runs.append((section.leg, run))
    return MinTime(instance.record, runs, options.dwell, (*notes, _NOT_PROVED))


def _fastest(
    leg: Leg,
    speeds: tuple[float, float],
    posing: ProblemOptions,
    model: UserModel,
    states: dict[str, Floats],
    dwell: float = 0.0,
) -> tuple[FlatOut, dict[str, Floats]]:
    """Within a user's constraints; and the course of their states, which go on from these after the dwell."""
    seconds = max(flat_out(leg, *speeds).duration, 2 * posing.ts)
    standing = samples_covering(dwell, posing.ts)
    _, plan = soonest_plan(
        make_problem(leg, seconds, speeds, posing, in_loop=True),
        lambda problem: carried_on(extended(problem, model), states, standing)[0],
    )
    return FlatOut(plan.position, plan.speed, plan.time, plan.energy_kwh), plan.states


def energy_curve(request: Request[CurveOptions]) -> Curve:
    instance = load_instance(request)
    options, leg, model = instance.options, whole_leg(instance), instance.model
    supplements = numbers(_SUPPLEMENTS if options.supplements is None else options.supplements, "--supplements", 0, 1e4)
    request.check_output("curve.csv")
    planning, posing = (
        planner_options(options, options, options.method, is_guided=instance.is_guided),
        problem_options(options),
    )
    speeds = end_speeds(leg, options)
    fastest = _fastest(leg, speeds, posing, model, {})[0] if model else flat_out(leg, *speeds)
    least = fastest.duration + leg.train.start_delay
    times = sorted(least * (1 + supplement / 100) for supplement in supplements)
    problems = [make_problem(leg, seconds, speeds, posing) for seconds in times]
    get_ready(planning, posing)
    points: list[dict[str, Any]] = []
    for problem in problems:
        # The time is a whole number of samples, so its supplement is not quite the one that was asked for.
        seconds = round(problem.k_f * problem.ts + leg.train.start_delay, 9)
        point = {"supplement_pct": 100 * (seconds / least - 1), "time_s": seconds, "status": "no_plan"}
        try:
            stage = Stage(*Attempts(replace(planning, best=False)).valid_plan(extended(problem, model)))
            summary = Solution(instance.record, [stage], 0.0).summary
            point |= {key: summary[key] for key in _POINT_KEYS}
        except (NoPlanError, InfeasibleError):  # the second where a battery does not last
            if problem is problems[-1] and all(other["status"] == "no_plan" for other in points):
                raise
        points.append(point)
    figures = {"name": title_of(instance.record, leg), "min_time_s": least, "flat_out_kwh": fastest.energy_kwh}
    return Curve(instance.record, figures | {"energy_source": leg.train.energy_source, "points": points})
