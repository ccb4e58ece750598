"""Plans the legs of a journey in turn, each from where the last one left the train."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..jit.decorators import Floats
from ..planners.attempts import Attempts
from ..planners.base import Countdown, PlannerOptions
from ..planners.extended import carried_on, extended
from ..planners.mode_search.shooting import coasting_in
from ..planners.planning import plan_with_gap
from ..problem.accounts import charge_after_standing
from ..problem.plan import Plan
from ..problem.statement import Problem, samples_covering
from ..rail.leg import Leg
from .sharing import Times
from .stage import Stage
from .timetable import Section, Timetable, held_back

Fitting = Callable[[Problem], Problem]


def noting(stages: list[Stage], *notes: str) -> list[Stage]:
    return [replace(stages[0], plan=stages[0].plan.noting(*notes)), *stages[1:]]


def plan_legs(
    timetable: Timetable,
    times: Times,
    options: PlannerOptions,
    clock: Countdown,
    fittings: Sequence[Fitting] = (),
) -> list[Stage]:
    """`fittings` has, for each leg of a battery train, what makes its problem fit the whole journey."""
    stages: list[Stage] = []
    sections = timetable.sections
    origin, offset, delay = sections[0].leg.origin, 0.0, 0
    for index, (section, (departure, arrival)) in enumerate(zip(sections, times, strict=True)):
        share, steps = Countdown(clock.limit(1 / (len(sections) - index))), max(arrival - departure, 2)
        with section.named_in_errors():
            posing = partial(_posed, timetable, stages, departure + delay, fittings[index] if fittings else None)
            problem, plan = _plan_leg(timetable, section, origin, departure + delay, steps, options, share, posing)
        waiting = _after(stages, problem, departure + delay)[1]
        stages.append(Stage(problem, plan, departure + delay, offset, section.arrival.name, waiting))
        origin, offset = origin + section.leg.direction * plan.position[-1], offset + float(plan.position[-1])
        shift = samples_covering(section.leg.train.start_delay, problem.ts)
        delay += problem.k_f + shift - (arrival - departure)  # only a supplement's time can grow
    return stages


def _after(stages: list[Stage], problem: Problem, departure: int) -> tuple[Problem, dict[str, Floats]]:
    """With the charge and the user's states as the stages before it, and the dwell, leave them."""
    if not stages:
        return problem, {}
    last, standing = stages[-1], departure - stages[-1].departure - stages[-1].problem.k_f
    if last.plan.charge is not None:
        state = last.plan.position[-1], last.plan.charge[-1]
        problem = problem.with_charge(charge_after_standing(last.problem.dynamics, *state, standing))
    return carried_on(problem, last.plan.states, standing)


def _posed(
    timetable: Timetable, before: list[Stage], departure: int, fitting: Fitting | None, problem: Problem
) -> Problem:
    problem = _after(before, extended(problem, timetable.model), departure)[0]
    return fitting(problem) if fitting else problem


def _plan_leg(
    timetable: Timetable,
    section: Section,
    origin: float,
    departure: int,
    steps: int,
    options: PlannerOptions,
    clock: Countdown,
    posed: Callable[[Problem], Problem],
) -> tuple[Problem, Plan]:
    ts, is_alone, is_last = timetable.posing.ts, len(timetable.sections) == 1, section is timetable.sections[-1]
    moves = departure * ts + section.leg.train.start_delay
    leg, opens = section.timed_leg(origin, moves, ts), section.arrival.earliest - moves

    def planned(leg: Leg, with_gap: bool) -> tuple[Problem, Plan]:
        problem = posed(timetable.leg_problem(section, leg, steps * ts, is_last))
        # A longer search for each leg pays only where a little less energy decides whether the charge lasts.
        attempts = Attempts(replace(options, best=options.best and (is_alone or problem.prices_charge)), clock)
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
