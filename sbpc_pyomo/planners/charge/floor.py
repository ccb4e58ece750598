"""Keeps a battery's floor: the program's floor is raised by what the plans lack, until they lack nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import InfeasibleError
from ...problem.plan import Plan
from ...problem.replay import tail
from ...problem.statement import Problem
from ...rail.track import TimingPoint
from .cells import Course
from .program import Demand
from .schedule import Schedule, scheduled
from .tuning import TUNING

Plans = TypeVar("Plans")


class Outcome(NamedTuple, Generic[Plans]):
    plans: Plans
    shortfall: float  # how far under the floor they go
    shortage: str = ""  # in words, if the program itself does

    def checked(self) -> Plans:
        if self.shortage:
            raise InfeasibleError(self.shortage)
        return self.plans


def with_floor_kept(
    courses: Sequence[Course], demand: Demand, drive: Callable[[Schedule], Outcome[Plans]]
) -> Outcome[Plans]:
    """The best of the plans that `drive` makes by each schedule."""
    battery = courses[0].leg.train.battery
    assert battery
    room, tried = TUNING.room * battery.capacity, list[Outcome[Plans]]()
    floor = demand.floor + room
    for _ in range(TUNING.rounds):
        schedule = scheduled(courses, demand._replace(floor=floor))
        tried.append(drive(schedule))
        if not tried[-1].shortfall or schedule.lowest_charge < floor - room:  # or it saves all that it can already
            break
        floor = schedule.lowest_charge + tried[-1].shortfall + room
    best = min(tried, key=lambda one: one.shortfall)
    if best.shortfall and schedule.lowest_charge < demand.floor:
        return best._replace(shortage=_shortage(courses, schedule, demand.floor, best.shortfall))
    return best


def _shortage(courses: Sequence[Course], schedule: Schedule, floor: float, lacking: float) -> str:
    at = next(at for at, charge in enumerate(schedule.charges) if charge.min() < floor)
    leg, place = courses[at].leg, float(schedule.places[at][np.argmax(schedule.charges[at] < floor)])
    stop, mileage = courses[at].points[-1].name, leg.track.mileage(leg.origin + leg.direction * place)
    return (
        f"The battery does not last. Even with the most careful driving, its charge falls under min_pct at km "
        f"{mileage / 1000:.1f} of the line{f', on the leg to {stop}' * bool(stop)}, and "
        f"{min(floor - schedule.lowest_charge, lacking):.1f} kWh are missing. Allow more time, or a larger battery: "
        "`sbpc mincapacity` finds its size."
    )


def guided_plan(problem: Problem, search: Callable[[Problem], tuple[Problem, Plan]]) -> tuple[Problem, Plan]:
    """A single leg with a guide, and the plan that a search makes by it, which may still break the floor."""
    leg, ts = problem.leg, problem.ts
    assert leg.train.battery
    now, due = problem.k * ts, problem.k_f * ts
    ahead = (point for point in leg.passing if point.position > problem.position)
    points = TimingPoint(problem.position, now, now), *ahead, TimingPoint(leg.length, due, due)
    course = Course(problem.derated().leg, points, (problem.speed, problem.terminal.speed))

    def drive(schedule: Schedule) -> Outcome[tuple[Problem, Plan]]:
        priced, plan = search(replace(problem, guide=schedule.guides[0], prices_charge=True))
        posed = replace(priced, prices_charge=False)
        plan = tail(posed, plan).noting(*schedule.notes)
        return Outcome((posed, plan), plan.shortfall)

    return with_floor_kept([course], Demand(now, problem.start.charge, leg.train.battery.floor), drive).checked()
