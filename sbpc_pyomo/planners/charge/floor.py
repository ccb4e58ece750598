"""Keeps a battery's floor: the program's floor is moved by what the plans lack, or have to spare."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import InfeasibleError
from ...problem.plan import Plan
from ...problem.replay import tail
from ...problem.statement import Problem
from ...rail.track import TimingPoint
from .cells import TimedLeg
from .program import Demand
from .schedule import Schedule, scheduled
from .tuning import TUNING

Plans = TypeVar("Plans")


class Outcome(NamedTuple, Generic[Plans]):
    plans: Plans
    cost: float
    margin: float  # kWh by which their lowest charge is above the floor
    shortage: str = ""  # in words, if the program itself cannot keep the floor

    @property
    def shortfall(self) -> float:
        return max(-self.margin, 0.0)

    def checked(self) -> Plans:
        if self.shortage:
            raise InfeasibleError(self.shortage)
        return self.plans


def with_floor_kept(
    timed_legs: Sequence[TimedLeg], demand: Demand, drive: Callable[[Schedule], Outcome[Plans]]
) -> Outcome[Plans]:
    """The best of the plans that `drive` makes by each schedule."""
    battery = timed_legs[0].leg.train.battery
    assert battery
    room, tried = TUNING.room * battery.capacity, list[Outcome[Plans]]()
    floor, too_low, enough = demand.floor + room, -math.inf, math.inf
    for _ in range(TUNING.rounds):
        schedule = scheduled(timed_legs, demand._replace(floor=floor))
        tried.append(outcome := drive(schedule))
        too_low, enough = (floor, enough) if outcome.shortfall else (too_low, floor)
        saves_all = outcome.shortfall and schedule.lowest_charge < floor - room
        if saves_all or too_low == -math.inf or 0 <= outcome.margin <= 2 * room or enough - too_low < 2 * room:
            break
        floor = schedule.lowest_charge - outcome.margin + room
        if enough < math.inf and not too_low < floor < enough:
            floor = (too_low + enough) / 2
    best = min(tried, key=lambda one: (one.shortfall, one.cost))
    if best.shortfall and schedule.lowest_charge < demand.floor:
        return best._replace(shortage=_shortage(timed_legs, schedule, demand.floor, best.shortfall))
    return best


def _shortage(timed_legs: Sequence[TimedLeg], schedule: Schedule, floor: float, lacking: float) -> str:
    at = next(at for at, charge in enumerate(schedule.charges) if charge.min() < floor)
    leg, place = timed_legs[at].leg, float(schedule.places[at][np.argmax(schedule.charges[at] < floor)])
    stop, mileage = timed_legs[at].points[-1].name, leg.track.mileage(leg.origin + leg.direction * place)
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
    now, due, floor = problem.k * ts, problem.k_f * ts, leg.train.battery.floor
    ahead = (point for point in leg.passing if point.position > problem.position)
    points = TimingPoint(problem.position, now, now), *ahead, TimingPoint(leg.length, due, due)
    timed = TimedLeg(problem.derated().leg, points, (problem.speed, problem.terminal.speed))

    def drive(schedule: Schedule) -> Outcome[tuple[Problem, Plan]]:
        priced, plan = search(problem.priced_by(schedule.guides[0]))
        posed = replace(priced, prices_charge=False, change_price=problem.change_price)
        plan = tail(posed, plan).noting(*schedule.notes)
        assert plan.charge is not None
        return Outcome((posed, plan), plan.cost, float(plan.charge.min()) - floor)

    return with_floor_kept([timed], Demand(now, problem.start.charge, floor), drive).checked()
