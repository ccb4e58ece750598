"""A battery train's journey, in which the legs share the time and the charge together."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import NoPlanError
from ..jit.decorators import Floats
from ..planners.attempts import GENTLER
from ..planners.base import Countdown, PlannerOptions
from ..planners.charge.cells import TimedLeg
from ..planners.charge.floor import Outcome, with_floor_kept
from ..planners.charge.program import Demand
from ..planners.charge.schedule import Schedule, scheduled
from ..planners.charge.tuning import TUNING
from ..problem.replay import tail
from ..problem.statement import Problem, sample_count, samples_covering
from ..rail.track import TimingPoint
from .legs import noting, plan_legs
from .sharing import Times, notes_on_aims
from .stage import Stage, cost_of
from .timetable import Section, Timetable, sampling_margin


def timed_legs_of(sections: Sequence[Section], timetable: Timetable) -> list[TimedLeg]:
    """Their windows are cut to whole samples, so that times within them stay so when they are rounded."""
    ts = timetable.posing.ts

    def on_leg(section: Section, point: TimingPoint, delay: float) -> TimingPoint:
        earliest, latest = point.earliest, point.latest
        if point.is_stop:
            earliest = ts * samples_covering(earliest, ts) if math.isfinite(earliest) else earliest
            latest = ts * sample_count(latest, ts) if math.isfinite(latest) else latest
        aim = None if point.aim is None else point.aim + delay
        earliest, latest = min(earliest, latest) + delay, latest + delay
        return replace(point, position=section.distance_to(point), earliest=earliest, latest=latest, aim=aim)

    # The drive's delay counts as part of the dwell. A leg's least time is in whole samples, so rounding keeps it.
    delay = ts * samples_covering(sections[0].leg.train.start_delay, ts)
    least = [section.fastest.duration for section in sections]
    spares = [ts * round((time + sampling_margin(time, timetable.posing)) / ts) - time for time in least]
    slack = sections[-1].arrival.latest - sum(section.least_time + timetable.dwell for section in sections)
    share = min(max((slack + timetable.dwell) / sum(spares), 0.0), 1.0)
    return [
        TimedLeg(
            section.leg,
            (
                replace(on_leg(section, section.departure, delay), position=0.0),
                *(on_leg(section, point, 0.0) for point in (*section.passing, section.arrival)),
            ),
            section.speeds,
            ts * timetable.dwell_steps * bool(at) + delay,
            share * spare,
        )
        for at, (section, spare) in enumerate(zip(sections, spares, strict=True))
    ]


def times_of(schedule: Schedule, timetable: Timetable) -> Times:
    ts = timetable.posing.ts
    delay = samples_covering(timetable.sections[0].leg.train.start_delay, ts)
    return [(round(leaves / ts) - delay, round(arrives / ts)) for leaves, arrives in schedule.times]


def searched(timetable: Timetable, options: PlannerOptions, clock: Countdown) -> Outcome[tuple[list[Stage], Times]]:
    """By the search, and without the user's model."""
    battery, plain = timetable.sections[0].leg.train.battery, replace(timetable, model=None)
    search = replace(options, method="search", is_auto=False, named_solver=None)
    assert battery

    def drive(schedule: Schedule) -> Outcome[tuple[list[Stage], Times]]:
        times = times_of(schedule, timetable)
        fittings = [partial(Problem.priced_by, guide=guide) for guide in schedule.guides]
        stages = list(map(_unpriced, plan_legs(plain, times, search, clock, fittings)))
        stages = noting(stages, *timetable.notes, *notes_on_aims(timetable, times), *schedule.notes)
        return Outcome((stages, times), cost_of(stages), float(np.hstack(_charges(stages)).min()) - battery.floor)

    demand = Demand(0.0, battery.first_charge, battery.floor)
    return with_floor_kept(timed_legs_of(timetable.sections, timetable), demand, drive)


def _charges(stages: list[Stage]) -> list[Floats]:
    return [stage.plan.charge for stage in stages if stage.plan.charge is not None]


def _unpriced(stage: Stage) -> Stage:
    problem = replace(stage.problem, prices_charge=False)
    return replace(stage, problem=problem, plan=tail(problem, stage.plan))


def battery_stages(timetable: Timetable, options: PlannerOptions, clock: Countdown) -> list[Stage]:
    """The search settles the times and the charge at each stop. Any other method then plans each leg within those."""
    found, battery = searched(timetable, options, clock), timetable.sections[0].leg.train.battery
    stages, times = found.checked()
    assert battery
    if found.shortfall:
        remedies = f"{GENTLER}, or --inputs continuous, or " * timetable.posing.discrete
        raise NoPlanError(
            f"No plan found: the best attempt lacked {found.shortfall:.1f} kWh of charge, on the leg to "
            f"{max(stages, key=lambda stage: stage.plan.shortfall).station}. Try {remedies}more time."
        )
    if options.method == "search" and timetable.model is None:
        return stages
    charges = _charges(stages)
    spare = np.minimum.accumulate([charge.min() - battery.floor for charge in reversed(charges)])[::-1]
    needs = [*(float(charge[-1] - later) for charge, later in zip(charges, spare[1:], strict=False)), 0.0]
    fittings = [
        partial(replace, guide=stage.problem.guide, end_charge=need) for stage, need in zip(stages, needs, strict=True)
    ]
    try:
        return noting(plan_legs(timetable, times, options, clock, fittings), *stages[0].plan.origin.notes)
    except NoPlanError as error:
        if timetable.model:
            raise
        return noting(stages, f"{options.method} gave no plan, so this one is by the search. {error}")


def notes_on_flat_out(sections: Sequence[Section], dwell: float) -> tuple[str, ...]:
    """What a battery that does not last flat out adds to the minimum running time."""
    battery = sections[0].leg.train.battery
    assert battery
    ends = [TimingPoint(one.leg.length, latest=0.0 if one is sections[-1] else math.inf) for one in sections]
    timed_legs = [
        TimedLeg(one.leg, (TimingPoint(0.0), end), one.speeds, dwell * bool(at))
        for at, (one, end) in enumerate(zip(sections, ends, strict=True))
    ]
    schedule, room = scheduled(timed_legs, Demand(0.0, battery.first_charge, battery.floor, False)), TUNING.room
    if schedule.lowest_charge > battery.floor + room * battery.capacity:
        return ()
    if schedule.lowest_charge < battery.floor - room * battery.capacity:
        return ("the battery falls under min_pct at any pace",)
    return (
        f"the battery does not last flat out. To keep min_pct, the train needs about {schedule.times[-1][1]:.0f} s",
    )
