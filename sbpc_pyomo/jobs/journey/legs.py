"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, NoPlanError
from ...formats.instance import Instance
from ...formats.options import Settings
from ...planners.base import Countdown
from ...problem.plan import Plan
from ...problem.statement import POINT_TOLERANCE, Problem, sample_count, samples_covering
from ...rail.track import TimingPoint
from ..extended import extended
from ..planning import plan_problem
from ..results import Stage
from ..setup import make_problem, running_time, terminal_box
from .sharing import Times, leg_settings, shared_times
from .timetable import Section, check_windows, sections_of

_GATE_BEFORE = 0.5  # metres before the terminal set at which an early train is held back


def plan_journey(instance: Instance, verbose: bool) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    settings, sections = instance.settings, sections_of(instance)
    clock = Countdown(settings["time_limit"])
    _check_lengths(sections, settings)
    if instance.journey:
        check_windows(sections, settings["dwell"])
        return _plan_legs(sections, shared_times(sections, settings), instance, clock, verbose), None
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
            found[name] = _plan_legs(sections, times, instance, part, verbose)
        except NoPlanError as error:
            if name == "shared" and not found:
                raise
            if name == "shared":
                first = found["even"][0]
                found["even"][0] = replace(first, plan=first.plan.noting(f"the slack is spread evenly. {error}"))
    costs = {name: sum(stage.plan.cost for stage in stages) for name, stages in found.items()}
    ends = {name: max(stages[-1].departure + stages[-1].problem.k_f, total) for name, stages in found.items()}
    best = min(found, key=lambda name: (ends[name], costs[name]))
    return found[best], costs["even"] if ends.get("even") == ends[best] else None


def _check_lengths(sections: list[Section], settings: Settings) -> None:
    """A train that stops within its tolerance must still have the next stop ahead of it."""
    tolerance = terminal_box(settings)[0]
    for section in sections[1:]:
        if section.leg.length <= tolerance + POINT_TOLERANCE:
            raise InputError(
                f"The leg to {section.arrival.name} is only {section.leg.length:g} m long, within the {tolerance:g} m "
                "by which the train may miss the stop before. Remove one of the two stops, or lower --stop-tolerance."
            )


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
        stages.append(Stage(problem, plan, departure + delay, offset))
        origin, offset = origin + section.leg.direction * plan.position[-1], offset + float(plan.position[-1])
        delay += problem.k_f - (arrival - departure)  # only a supplement's time can grow
    return stages


def _plan_leg(
    section: Section,
    origin: float,
    departure: int,
    steps: int,
    instance: Instance,
    clock: Countdown,
    verbose: bool,
    extras: bool,
) -> tuple[Problem, Plan]:
    settings, ts = instance.settings, instance.settings["ts"]
    leg, opens = section.timed_leg(origin, departure * ts, ts), section.arrival.earliest - departure * ts
    problem, plan = plan_problem(
        extended(make_problem(leg, steps * ts, settings), instance.model),
        settings,
        clock,
        verbose,
        extras,
        is_one_of_many=not extras,
    )
    if plan.time[np.flatnonzero(plan.speed > 0).max(initial=0)] + ts >= opens:
        return problem, plan
    # With time to spare a plan may arrive early and wait, which this stop's window forbids.
    place = max(leg.length - problem.terminal.position_tolerance - _GATE_BEFORE, leg.length / 4)
    # As at a passing point, a window narrower than a sample is widened: the train may halt one sample early.
    gate = TimingPoint(place, earliest=min(opens, (steps - 1) * ts) - ts)
    leg = replace(leg, passing=(*leg.passing, gate))
    return plan_problem(
        extended(make_problem(leg, steps * ts, settings), instance.model),
        settings,
        clock,
        verbose,
        False,
        is_one_of_many=not extras,
    )
