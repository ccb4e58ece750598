"""From the program's solution to each leg's times and guide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import NoPlanError
from ...jit.decorators import Floats
from ...problem.guide import Guide
from ...rail.train import JOULES_PER_KWH
from ...solvers.result import NoAnswerError
from .cells import Cells, TimedLeg
from .program import ChargeProgram, Demand, Solution
from .tuning import TUNING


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


def scheduled(timed_legs: Sequence[TimedLeg], demand: Demand) -> Schedule:
    """A leg is slowed only if it would lack its spare seconds, since lower speeds cost energy where limits bind."""
    slowed = [timed._replace(spare=0.0) for timed in timed_legs]
    while True:
        schedule = _solved(slowed, demand)
        hurried = [
            at
            for at, (timed, (leaves, arrives)) in enumerate(zip(timed_legs, schedule.times, strict=True))
            if timed.spare > slowed[at].spare and arrives - leaves < timed.fastest.duration + timed.spare
        ]
        if not hurried:
            return schedule
        slowed = [timed_legs[at] if at in hurried else timed for at, timed in enumerate(slowed)]


def _solved(timed_legs: Sequence[TimedLeg], demand: Demand) -> Schedule:
    program = ChargeProgram(timed_legs, demand)
    try:
        whole = program.solve()
    except NoAnswerError as error:
        raise NoPlanError(f"No plan found for the battery's charge: {error}.") from None
    parts = [Solution(*own) for own in zip(*(np.split(column, program.ends[:-1]) for column in whole), strict=True)]
    return Schedule(
        times=[(float(part.clock[0]), float(part.clock[-1])) for part in parts],
        guides=list(map(_guide, timed_legs, program.legs, parts)),
        places=[cells.place for cells in program.legs],
        clocks=[part.clock for part in parts],
        charges=[part.charge for part in parts],
        notes=program.notes,
    )


def _guide(timed: TimedLeg, cells: Cells, run: Solution) -> Guide:
    train, fastest = timed.leg.train, timed.fastest
    assert train.battery
    # Within a phase the curves lead the run a little, since a train at full force that falls behind cannot catch up.
    gains = np.diff(run.energy)
    before, after = np.append(gains[0], gains), np.append(gains, 0.0)
    pulling = run.energy + TUNING.lead * np.maximum(np.minimum(before, after), 0.0)
    braking = run.energy + TUNING.lead * np.minimum(np.maximum(before, after), 0.0)
    # A node belongs to the cells on both its sides. Between the curves the train coasts.
    is_pulling, is_braking = (np.append(flags[:-1] | flags[1:], True) for flags in (run.is_pulling, run.is_braking))
    pulling[1:] *= np.where(is_pulling[1:], 1.0, 1 - TUNING.band)
    # Where charge is worth less than the wire asks for it, the battery is full. Charging is then neither gain nor loss.
    worth = np.maximum(run.charge_price, cells.wired / train.battery.efficiency)[1:]
    # Under the wire a second earns charge. The search does best if every second costs that much more, and time that
    # much less. Time keeps half of its price at least, or a plan would arrive early and wait.
    earned = (worth * train.battery.efficiency - 1) * cells.wired[1:] * train.battery.charging / JOULES_PER_KWH
    offset = min(max(float(earned.max()), 0.0), float(run.time_price[-1]) / 2)
    scale = 1 / max(float(worth.max()) * train.battery.efficiency, 1.0)
    time_price = scale * (float(run.time_price[-1]) - offset + train.idle_power / JOULES_PER_KWH)
    return Guide(
        nodes=cells.place - timed.leg.length,
        pulling=pulling,
        braking=braking * np.where(is_braking, 1.0, 1 + TUNING.band),
        prices=scale * np.column_stack([np.ones(len(worth)), worth, np.full(len(worth), offset)]),
        time_price=max(time_price, TUNING.least_time_price * fastest.energy_kwh / fastest.duration, 1e-6),
    )
