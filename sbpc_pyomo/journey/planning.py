"""Plans a journey: shares the slack among its legs for the least energy, and then plans each leg in turn."""

from dataclasses import replace

import numpy as np

from ..errors import NoPlanError
from ..planners.base import Countdown, PlannerOptions
from ..problem.statement import sample_count
from .legs import noting, plan_legs
from .sharing import notes_on_aims, shared_times
from .stage import Stage, cost_of
from .timetable import Timetable


def plan_journey(timetable: Timetable, options: PlannerOptions) -> tuple[list[Stage], float | None]:
    """The stages and, where only a total time was given, the cost of spreading the slack evenly."""
    sections, clock = timetable.sections, Countdown(options.seconds)
    if sections[0].leg.train.battery:
        from .charging import battery_stages

        return battery_stages(timetable, options, clock), None
    if timetable.has_windows:
        times = shared_times(sections, timetable)
        stages = plan_legs(timetable, times, options, clock)
        return noting(stages, *timetable.notes, *notes_on_aims(timetable, times)), None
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
            found[name] = plan_legs(timetable, times, options, part)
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
