"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import NoPlanError
from ..formats.instance import Instance
from ..formats.settings import Settings
from ..formulation.problem import Problem, sample_count, samples_covering
from ..formulation.setup import make_problem, running_time
from ..planners.base import Deadline
from ..planners.search.tables import energy_curve
from ..rail.track import TimingPoint
from ..solvers.discovery import require
from .planning import plan_problem
from .results import Stage
from .timetable import Section, check_windows, sections_of

Times = list[tuple[int, int]]  # each leg's departure and arrival, in samples
_MARGINS = (1.0, 0.5, 0.0)  # of the usual margin over flat-out timing, tried in turn


def plan_journey(instance: Instance, verbose: bool) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    settings, sections = instance.settings, sections_of(instance)
    deadline = Deadline(settings.time_limit)
    if instance.journey:
        check_windows(sections, settings.dwell)
        return _plan_legs(sections, _shared_times(sections, settings), settings, deadline, verbose), None
    minima, dwell = (
        np.array([section.fastest.duration for section in sections]),
        samples_covering(settings.dwell, settings.ts),
    )
    standing = dwell * (len(sections) - 1)
    total = sample_count(running_time(settings, float(minima.sum()), standing * settings.ts), settings.ts)
    sections[-1] = replace(sections[-1], arrival=replace(sections[-1].arrival, latest=total * settings.ts))
    running = np.append(0, np.round(np.cumsum(minima) / minima.sum() * (total - standing))).astype(int).tolist()
    even = [(running[leg] + leg * dwell, running[leg + 1] + leg * dwell) for leg in range(len(sections))]
    # The share rests on estimates, so plan both and keep the better.
    found: dict[str, list[Stage]] = {}
    for name in ("even", "shared"):
        try:
            times = even if name == "even" else _shared_times(sections, settings)
            part = Deadline(deadline.limit(0.5 if name == "even" else 1.0))
            found[name] = _plan_legs(sections, times, settings, part, verbose)
        except NoPlanError:
            if name == "shared" and not found:
                raise
    costs = {name: sum(stage.plan.cost for stage in stages) for name, stages in found.items()}
    return found[min(costs, key=costs.__getitem__)], costs.get("even")


def _plan_legs(
    sections: list[Section], times: Times, settings: Settings, deadline: Deadline, verbose: bool
) -> list[Stage]:
    stages: list[Stage] = []
    origin, offset, ts = sections[0].leg.origin, 0.0, settings.ts
    for index, (section, (departure, arrival)) in enumerate(zip(sections, times, strict=True)):
        own = _leg_settings(settings, section, last=section is sections[-1])
        leg, share = (
            section.timed_leg(origin, departure * ts, ts),
            Deadline(deadline.limit(1 / (len(sections) - index))),
        )
        opens = section.arrival.earliest - departure * ts
        try:
            problem, plan = plan_problem(
                make_problem(leg, (arrival - departure) * ts, own), own, share, verbose, len(sections) == 1
            )
            if plan.time[np.flatnonzero(plan.speed > 0).max(initial=0)] + ts < opens:
                # With time to spare a plan may arrive early and wait, which this stop's window forbids.
                gate = TimingPoint(leg.length - problem.terminal.position_tolerance - 0.5, earliest=opens - ts)
                leg = replace(leg, passing=(*leg.passing, gate))
                problem, plan = plan_problem(
                    make_problem(leg, (arrival - departure) * ts, own), own, share, verbose, False
                )
        except NoPlanError as error:
            raise NoPlanError(f"On the leg to {section.arrival.name}: {error}") from None
        stages.append(Stage(problem, plan, departure, offset))
        origin, offset = origin + leg.direction * plan.position[-1], offset + float(plan.position[-1])
    return stages


def _leg_settings(settings: Settings, section: Section, last: bool) -> Settings:
    changes: dict[str, Any] = {"start_speed": section.speeds[0], "end_speed": section.speeds[1]}
    # The next leg starts from rest.
    return settings.model_copy(update=changes if last else changes | {"speed_tolerance": 0.0})


def _shared_times(sections: list[Section], settings: Settings) -> Times:
    """Whole-sample times within the windows, with the least estimated energy: a small MILP."""
    problems = [
        make_problem(s.leg, 1.1 * s.fastest.duration + 2 * settings.ts, _leg_settings(settings, s, True))
        for s in sections
    ]
    curves = [energy_curve(problem) for problem in problems]
    for margin in _MARGINS:
        model = _sharing_model(sections, problems, curves, settings, margin)
        if require("highs").attach(model).solve().loaded:
            return [
                (round(model.departure[leg].value), round(model.arrival[leg].value)) for leg in range(len(sections))
            ]
    raise NoPlanError(
        f"No plan found: the windows leave no room once times are whole samples of {settings.ts:g} s. Widen them."
    )


def _sharing_model(
    sections: list[Section], problems: list[Problem], curves: list, settings: Settings, margin: float
) -> Any:
    import pyomo.environ as pyo

    m, legs, ts = pyo.ConcreteModel("share_slack"), range(len(sections)), settings.ts
    m.departure, m.arrival = (pyo.Var(legs, domain=pyo.NonNegativeIntegers) for _ in range(2))
    m.energy, m.rules = pyo.Var(legs), pyo.ConstraintList()
    m.passed = pyo.Var([(leg, at) for leg in legs for at in range(len(sections[leg].passing))])
    for leg, (section, problem, (prices, values)) in enumerate(zip(sections, problems, curves, strict=True)):
        points = (section.departure, *section.passing, section.arrival)
        times = [ts * m.departure[leg], *(m.passed[leg, at] for at in range(len(section.passing))), ts * m.arrival[leg]]
        flat = [section.fastest.time_at(section.distance_to(point)) for point in points]
        for at, (point, time) in enumerate(zip(points, times, strict=True)):
            m.rules.add(
                (max(point.earliest, 0.0) - 1e-7, time, point.latest + 1e-7 if math.isfinite(point.latest) else None)
            )
            if at:
                # Sampled plans, and modes above all, need a little more than the flat-out time.
                extra = (0.02 * (flat[at] - flat[at - 1]) + 2 * ts) if problem.discrete else ts
                m.rules.add(time - times[at - 1] >= flat[at] - flat[at - 1] + margin * extra)
        if leg:
            m.rules.add(m.departure[leg] >= m.arrival[leg - 1] + samples_covering(settings.dwell, ts))
        for price, value in zip(prices.tolist(), values.tolist(), strict=True):
            m.rules.add(m.energy[leg] >= value - price * (times[-1] - times[0]))
    m.objective = pyo.Objective(expr=sum(m.energy.values()))
    return m
