"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

from dataclasses import replace

import numpy as np

from ...errors import NoPlanError
from ...formats.instance import Instance
from ...planners.base import Countdown
from ...planners.mode_search.shooting import coasting_in
from ...problem.plan import Plan
from ...problem.statement import Problem, sample_count, samples_covering
from ...rail.leg import Leg
from ..extended import extended
from ..planning import attempts_for, plan_with_gap
from ..results import Stage, cost_of
from ..setup import make_problem
from .sharing import Times, leg_settings, shared_times
from .timetable import Section, has_timetable, held_back, timetabled_sections


def plan_journey(instance: Instance, verbose: bool) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    settings, sections = instance.settings, timetabled_sections(instance)
    clock = Countdown(settings["time_limit"])
    if has_timetable(instance):
        return _plan_legs(sections, shared_times(sections, settings), instance, clock, verbose), None
    minima = np.array([section.fastest.duration for section in sections])
    dwell = samples_covering(settings["dwell"], settings["ts"])
    standing, total = dwell * (len(sections) - 1), sample_count(sections[-1].arrival.latest, settings["ts"])
    running = np.append(0, np.round(np.cumsum(minima) / minima.sum() * (total - standing))).astype(int).tolist()
    even = [(running[leg] + leg * dwell, running[leg + 1] + leg * dwell) for leg in range(len(sections))]
    # The share rests on estimates, so plan both and keep the better.
    found: dict[str, list[Stage]] = {}
    for name in ("even", "shared"):
        try:
            times = even if name == "even" else shared_times(sections, settings)
            part = Countdown(clock.limit(0.5 if name == "even" else 1.0))
            found[name] = _plan_legs(sections, times, instance, part, verbose)
        except NoPlanError as error:
            if name == "shared" and not found:
                raise
            if name == "shared":
                first = found["even"][0]
                found["even"][0] = replace(first, plan=first.plan.noting(f"the slack is spread evenly. {error}"))
    costs = {name: cost_of(stages) for name, stages in found.items()}
    ends = {name: max(stages[-1].departure + stages[-1].problem.k_f, total) for name, stages in found.items()}
    best = min(found, key=lambda name: (ends[name], costs[name]))
    return found[best], costs["even"] if ends.get("even") == ends[best] else None


def _plan_legs(
    sections: list[Section], times: Times, instance: Instance, clock: Countdown, verbose: bool
) -> list[Stage]:
    stages: list[Stage] = []
    settings = instance.settings
    origin, offset, delay = sections[0].leg.origin, 0.0, 0
    for index, (section, (departure, arrival)) in enumerate(zip(sections, times, strict=True)):
        own = replace(instance, settings=leg_settings(settings, section, last=section is sections[-1]))
        share, steps = Countdown(clock.limit(1 / (len(sections) - index))), max(arrival - departure, 2)
        with section.named_in_errors():
            problem, plan = _plan_leg(
                section, origin, departure + delay, steps, own, share, verbose, len(sections) == 1
            )
        stages.append(Stage(problem, plan, departure + delay, offset, section.arrival.name))
        origin, offset = origin + section.leg.direction * plan.position[-1], offset + float(plan.position[-1])
        shift = samples_covering(section.leg.train.start_delay, settings["ts"])
        delay += problem.k_f + shift - (arrival - departure)  # only a supplement's time can grow
    return stages


def _plan_leg(
    section: Section,
    origin: float,
    departure: int,
    steps: int,
    instance: Instance,
    clock: Countdown,
    verbose: bool,
    is_alone: bool,
) -> tuple[Problem, Plan]:
    settings, ts = instance.settings, instance.settings["ts"]
    moves = departure * ts + section.leg.train.start_delay
    leg, opens = section.timed_leg(origin, moves, ts), section.arrival.earliest - moves

    def planned(leg: Leg, with_gap: bool) -> tuple[Problem, Plan]:
        problem = extended(make_problem(leg, steps * ts, settings), instance.model)
        attempts = attempts_for(settings, clock, verbose)
        if with_gap:
            return plan_with_gap(problem, attempts)
        return (attempts if is_alone else attempts.for_one_of_many()).valid_plan(problem)

    problem, plan = planned(leg, is_alone)
    if plan.halt_time >= opens:
        return problem, plan
    # With time to spare a plan may arrive early and wait, which this stop's window forbids.
    return _smoothed(*planned(held_back(problem, opens), False))


def _smoothed(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The search's plan, or a better one that coasts to its final braking. The last passing point is the gate."""
    *points, gate = problem.leg.passing
    if plan.origin.method != "search" or not problem.discrete or problem.terminal.speed:
        return problem, plan
    # The gate also bars some slow arrivals that halt on time, so those are judged by their halt, and it yields to them.
    ungated = replace(problem, leg=replace(problem.leg, passing=tuple(points)))
    smooth = coasting_in(ungated, plan, earliest_halt=gate.earliest + problem.ts)
    if smooth is None:
        return problem, plan
    gate = replace(gate, earliest=min(gate.earliest, float(smooth.time[smooth.position <= gate.position].max())))
    return replace(problem, leg=replace(problem.leg, passing=(*points, gate))), smooth.made_by(plan.origin)
