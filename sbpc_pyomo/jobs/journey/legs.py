"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

from dataclasses import replace

import numpy as np

from ...errors import NoPlanError
from ...formats.instance import Instance
from ...formats.options import Settings
from ...planners.base import Countdown
from ...problem.statement import sample_count, samples_covering
from ...rail.track import TimingPoint
from ..planning import plan_problem
from ..results import Stage
from ..setup import make_problem, running_time
from .sharing import Times, leg_settings, shared_times
from .timetable import Section, check_windows, sections_of

_GATE_BEFORE = 0.5  # metres before the terminal set at which an early train is held back


def plan_journey(instance: Instance, verbose: bool) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    settings, sections = instance.settings, sections_of(instance)
    clock = Countdown(settings["time_limit"])
    if instance.journey:
        check_windows(sections, settings["dwell"])
        return _plan_legs(sections, shared_times(sections, settings), settings, clock, verbose), None
    minima, dwell = (
        np.array([section.fastest.duration for section in sections]),
        samples_covering(settings["dwell"], settings["ts"]),
    )
    standing = dwell * (len(sections) - 1)
    total = sample_count(running_time(settings, float(minima.sum()), standing * settings["ts"]), settings["ts"])
    sections[-1] = replace(sections[-1], arrival=replace(sections[-1].arrival, latest=total * settings["ts"]))
    running = np.append(0, np.round(np.cumsum(minima) / minima.sum() * (total - standing))).astype(int).tolist()
    even = [(running[leg] + leg * dwell, running[leg + 1] + leg * dwell) for leg in range(len(sections))]
    # The share rests on estimates, so plan both and keep the better.
    found: dict[str, list[Stage]] = {}
    for name in ("even", "shared"):
        try:
            times = even if name == "even" else shared_times(sections, settings)
            part = Countdown(clock.limit(0.5 if name == "even" else 1.0))
            found[name] = _plan_legs(sections, times, settings, part, verbose)
        except NoPlanError as error:
            if name == "shared" and not found:
                raise
            if name == "shared":
                first = found["even"][0]
                found["even"][0] = replace(first, plan=first.plan.noting(f"the slack is spread evenly. {error}"))
    costs = {name: sum(stage.plan.cost for stage in stages) for name, stages in found.items()}
    return found[min(costs, key=costs.__getitem__)], costs.get("even")


def _plan_legs(
    sections: list[Section], times: Times, settings: Settings, clock: Countdown, verbose: bool
) -> list[Stage]:
    stages: list[Stage] = []
    origin, offset, ts = sections[0].leg.origin, 0.0, settings["ts"]
    for index, (section, (departure, arrival)) in enumerate(zip(sections, times, strict=True)):
        own = leg_settings(settings, section, last=section is sections[-1])
        leg, share = (
            section.timed_leg(origin, departure * ts, ts),
            Countdown(clock.limit(1 / (len(sections) - index))),
        )
        opens = section.arrival.earliest - departure * ts
        try:
            problem, plan = plan_problem(
                make_problem(leg, (arrival - departure) * ts, own), own, share, verbose, len(sections) == 1
            )
            if plan.time[np.flatnonzero(plan.speed > 0).max(initial=0)] + ts < opens:
                # With time to spare a plan may arrive early and wait, which this stop's window forbids.
                gate = TimingPoint(leg.length - problem.terminal.position_tolerance - _GATE_BEFORE, earliest=opens - ts)
                leg = replace(leg, passing=(*leg.passing, gate))
                problem, plan = plan_problem(
                    make_problem(leg, (arrival - departure) * ts, own), own, share, verbose, False
                )
        except NoPlanError as error:
            raise NoPlanError(f"On the leg to {section.arrival.name}: {error}") from None
        stages.append(Stage(problem, plan, departure, offset))
        origin, offset = origin + leg.direction * plan.position[-1], offset + float(plan.position[-1])
    return stages
