"""From the program's solution to each leg's times and guide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import NoPlanError
from ...jit.decorators import Floats
from ...problem.guide import Guide
from ...rail.train import JOULES_PER_KWH
from ...solvers.result import NoAnswerError
from .cells import Cells, Course
from .program import ChargeProgram, Demand, Solution
from .tuning import TUNING

_NEVER = 1e6  # J/kg: an energy that no train has


class Schedule(NamedTuple):
    times: list[tuple[float, float]]  # each leg's departure and arrival
    guides: list[Guide]
    places: list[Floats]  # for each leg,
    clocks: list[Floats]  # with the time
    charges: list[Floats]  # and the charge at each
    notes: list[str]

    @property
    def lowest_charge(self) -> float:
        return min(float(charge.min()) for charge in self.charges)


def scheduled(courses: Sequence[Course], demand: Demand) -> Schedule:
    program = ChargeProgram(courses, demand)
    try:
        whole = program.solve()
    except NoAnswerError as error:
        raise NoPlanError(f"No plan found for the battery's charge: {error}.") from None
    parts = [Solution(*own) for own in zip(*(np.split(column, program.ends[:-1]) for column in whole), strict=True)]
    return Schedule(
        times=[(float(part.clock[0]), float(part.clock[-1])) for part in parts],
        guides=list(map(_guide, courses, program.legs, parts)),
        places=[cells.place for cells in program.legs],
        clocks=[part.clock for part in parts],
        charges=[part.charge for part in parts],
        notes=program.notes,
    )


def _guide(course: Course, cells: Cells, run: Solution) -> Guide:
    train, fastest = course.leg.train, course.fastest
    assert train.battery
    pulling = run.energy.copy()
    for node in reversed(np.flatnonzero(run.is_pulling_fully[1:])):  # it pulls until that phase ends
        pulling[node] = max(pulling[node], pulling[node + 1])
    is_braking = np.logical_or(run.is_braking, np.append(run.is_braking[1:], True))
    worth = run.charge_price[1:]
    # Under the wire a second earns charge. Every second costs the most of that instead, so that no cost is negative.
    earned = (worth * train.battery.efficiency - 1) * cells.wired[1:] * train.battery.charging / JOULES_PER_KWH
    offset, scale = max(float(earned.max()), 0.0), 1 / max(float(worth.max()) * train.battery.efficiency, 1.0)
    time_price = scale * (float(run.time_price[-1]) - offset + train.idle_power / JOULES_PER_KWH)
    return Guide(
        nodes=cells.place - course.leg.length,
        pulling=pulling,
        braking=np.where(is_braking, run.energy, _NEVER),
        prices=scale * np.column_stack([np.ones(len(worth)), worth, np.full(len(worth), offset)]),
        time_price=max(time_price, TUNING.least_time_price * fastest.energy_kwh / fastest.duration, 1e-6),
    )
