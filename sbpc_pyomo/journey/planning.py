"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ..errors import NoPlanError
from ..jit.decorators import Floats
from ..planners.attempts import Attempts
from ..planners.base import Countdown, PlannerOptions
from ..planners.extended import carried_on, extended
from ..planners.mode_search.shooting import coasting_in
from ..planners.planning import plan_with_gap
from ..problem.plan import Plan
from ..problem.statement import Problem, sample_count, samples_covering
from ..rail.leg import Leg
from .sharing import Times, notes_on_aims, shared_times
from .stage import Stage, cost_of
from .timetable import Section, Timetable, held_back


def plan_journey(timetable: Timetable, options: PlannerOptions) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    sections, clock = timetable.sections, Countdown(options.seconds)
    if timetable.has_windows:
        times = shared_times(sections, timetable)
        first, *later = _plan_legs(timetable, times, options, clock)
        notes = (*timetable.notes, *notes_on_aims(timetable, times))
        return [replace(first, plan=reduce(Plan.noting, notes, first.plan)), *later], None
    minima = np.array([section.fastest.duration for section in sections])
    dwell = timetable.dwell_steps
    standing, total = dwell * (len(sections) - 1), sample_count(sections[-1].arrival.latest, timetable.posing.ts)
    running = np.append(0, np.round(np.cumsum(minima) / minima.sum() * (total - standing))).astype(int).tolist()
    even = [(running[leg] + leg * dwell, running[leg + 1] + leg * dwell) for leg in range(len(sections))]
    # The share rests on estimates, so plan both and keep the better.
    found: dict[str, list[Stage]] = {}
    for name in ("even", "shared"):
        try:
            times = even if name == "even" else shared_times(sections, timetable)
            part = Countdown(clock.limit(0.5 if name == "even" else 1.0))
            found[name] = _plan_legs(timetable, times, options, part)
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


def _plan_legs(timetable: Timetable, times: Times, options: PlannerOptions, clock: Countdown) -> list[Stage]:
    stages: list[Stage] = []
    sections = timetable.sections
    origin, offset, delay = sections[0].leg.origin, 0.0, 0
    for index, (section, (departure, arrival)) in enumerate(zip(sections, times, strict=True)):
        share, steps = Countdown(clock.limit(1 / (len(sections) - index))), max(arrival - departure, 2)
        with section.named_in_errors():
            problem, plan = _plan_leg(timetable, section, origin, departure + delay, steps, options, share, stages)
        waiting = _after(stages, problem, departure + delay)[1]
        stages.append(Stage(problem, plan, departure + delay, offset, section.arrival.name, waiting))
        origin, offset = origin + section.leg.direction * plan.position[-1], offset + float(plan.position[-1])
        shift = samples_covering(section.leg.train.start_delay, problem.ts)
        delay += problem.k_f + shift - (arrival - departure)  # only a supplement's time can grow
    return stages


def _after(stages: list[Stage], problem: Problem, departure: int) -> tuple[Problem, dict[str, Floats]]:
    """With the user's states as the stages before it, and the dwell, leave them."""
    if not stages:
        return problem, {}
    return carried_on(problem, stages[-1].plan.states, departure - stages[-1].departure - stages[-1].problem.k_f)


def _plan_leg(
    timetable: Timetable,
    section: Section,
    origin: float,
    departure: int,
    steps: int,
    options: PlannerOptions,
    clock: Countdown,
    before: list[Stage],
) -> tuple[Problem, Plan]:
    ts, is_alone, is_last = timetable.posing.ts, len(timetable.sections) == 1, section is timetable.sections[-1]
    moves = departure * ts + section.leg.train.start_delay
    leg, opens = section.timed_leg(origin, moves, ts), section.arrival.earliest - moves

    def planned(leg: Leg, with_gap: bool) -> tuple[Problem, Plan]:
        problem = extended(timetable.leg_problem(section, leg, steps * ts, is_last), timetable.model)
        problem = _after(before, problem, departure)[0]
        attempts = Attempts(replace(options, best=options.best and is_alone), clock)
        return plan_with_gap(problem, attempts) if with_gap else attempts.valid_plan(problem)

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
