"""A battery train's journey as one program along the track, with the charge and the clock as states.

It is convex if a cell may take longer than its speeds say. That relaxation is exact, unless a second under the wire is
worth more than a second elsewhere. Then Ipopt goes on from its solution, with those times as equations.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import casadi
import numpy as np

from ...formulation.tables import Pieces
from ...jit.decorators import Floats
from ...rail.powertrain import drawn, wire_energy
from ...rail.train import JOULES_PER_KWH, ForceTable
from ...solvers.result import NoAnswerError
from ...solvers.vectors import VectorProgram
from ..lower_bound.force_lines import force_lines
from .cells import Cells, TimedLeg, cells_of
from .tuning import TUNING

_REST = 1e-4  # m²/s², which keeps a root smooth at a stop
_GUESS = 0.7  # of the flat-out kinetic energy
_ROOM = 1e-3  # inside each bound, for an interior-point method


class Demand(NamedTuple):
    """What is asked of the charge."""

    time: float  # and charge, at the start
    charge: float
    floor: float
    keeps_time: bool = True  # the timetable comes before the floor, and not the other way round


class Solution(NamedTuple):
    """By cell, and so at the node that ends it."""

    energy: Floats  # v²/2
    clock: Floats
    charge: Floats
    is_pulling: np.ndarray
    is_braking: np.ndarray
    charge_price: Floats
    time_price: Floats  # of a second more in it


class ChargeProgram:
    def __init__(self, timed_legs: Sequence[TimedLeg], demand: Demand) -> None:
        self.timed_legs, self.legs, self.notes = timed_legs, cells_of(timed_legs), list[str]()
        self.ends = np.cumsum([len(leg.width) for leg in self.legs])
        self._cells, self._demand = Cells(*map(np.concatenate, zip(*self.legs, strict=True))), demand
        self._train, self._program = timed_legs[0].leg.train, VectorProgram()
        assert self._train.battery
        self._battery = self._train.battery
        self._moving = np.flatnonzero(self._cells.width).tolist()
        self._scale = sum(timed.fastest.energy_kwh for timed in timed_legs) + self._train.inertia / JOULES_PER_KWH
        self._add_motion()
        self._objective = self._add_charge() + self._add_clock()

    def solve(self) -> Solution:
        """Raises `NoAnswerError`."""
        program, c = self._program, self._cells
        program.minimise(self._objective, TUNING.tolerance * self._scale)
        if withheld := self._withheld():
            program.at_most(np.array([*withheld.values()]) - _ROOM, self._charge[list(withheld)])
            program.minimise(self._objective, TUNING.tolerance * self._scale)
        seconds, speed = program.values(self._seconds, self._speed)
        if (seconds - c.width / speed) @ (c.wired * (c.width > 0)) > TUNING.pause:
            try:
                program.tighten(self._objective, self._timing)
            except NoAnswerError as error:
                self.notes.append(f"the charge was planned by a relaxation that is not exact here, since {error}")
        energy, clock, charge, traction, regenerated = program.values(
            self._energy[1:], self._clock[1:], self._charge[1:], self._traction, self._regenerated
        )
        prices = np.add(*map(program.price, self._storing)), -program.price(self._ticking)
        is_pulling, is_braking = (work > TUNING.idle_force * c.width + _ROOM for work in (traction, regenerated))
        return Solution(energy, clock, charge, is_pulling, is_braking, *prices)

    def _withheld(self) -> dict[int, float]:
        """A real battery's charge, at each wire's end where the solution takes less to leave room for later braking."""
        battery, wired, found = self._battery, self._cells.wired, dict[int, float]()
        planned, spare, most = self._program.values(self._charge, self._spare, self._seconds * battery.charging)
        taken = np.minimum(spare, most / JOULES_PER_KWH)
        charge, end, held = planned[0], 0, planned[0]
        for cell, gain in enumerate(np.minimum(taken * battery.efficiency, taken / battery.efficiency).tolist()):
            is_burnt = not wired[cell] and charge + gain > battery.capacity
            if is_burnt and held - planned[end] > TUNING.room * battery.capacity:
                found[end] = held
            charge = min(charge + gain, battery.capacity)
            if wired[cell]:
                end, held = cell + 1, charge
        return found

    def _add_motion(self) -> None:
        c, train, program, moving = self._cells, self._train, self._program, self._moving
        lowest, highest = np.append(c.lowest[0], c.lowest), np.append(c.highest[0], c.highest)
        self._energy = energy = program.variables(_GUESS * highest, lowest, highest)
        roots, tops = casadi.sqrt(2 * energy + _REST), np.sqrt(2 * highest + _REST)
        self._speed, least = (roots[:-1] + roots[1:]) / 2, 2 * c.width / (tops[:-1] + tops[1:]) + c.dwell
        self._horizon = 3 * max(least.sum(), self.timed_legs[-1].points[-1].latest - self._demand.time) + 600
        may_last = (c.width > 0) | (highest[1:] == 0)  # a train under way cannot stand first
        self._seconds = program.variables(least / _GUESS**0.5, least, least + may_last * self._horizon)
        seconds, width = self._seconds[moving], c.width[moving]
        self._timing = program.at_most(width / seconds, self._speed[moving])
        self._traction = self._work(train.traction, train.battery_traction)
        self._regenerated = self._work(train.electric_braking, train.battery_braking)
        a, b, square = train.davis
        gained, mean = casadi.diff(energy)[moving], (energy[:-1] + energy[1:])[moving]
        resisted = (a * width + b * width**2 / seconds + (square + c.drag[moving]) * width * mean) / train.inertia
        program.at_most(gained + resisted + c.climb[moving], (self._traction - self._regenerated)[moving])
        slowing = min(max(train.braking.forces) / train.inertia, train.max_deceleration)
        program.at_most(-gained, np.maximum(slowing * c.width, -np.diff(highest))[moving] + _ROOM)
        if math.isfinite(train.max_acceleration):
            program.at_most(gained, np.maximum(train.max_acceleration * c.width, np.diff(highest))[moving] + _ROOM)

    def _work(self, under_wire: ForceTable, off_wire: ForceTable) -> Any:
        """A force's work in each cell, within its tables."""
        c, inertia = self._cells, self._train.inertia
        work = self._program.variables(0 * c.width, 0, max(under_wire.forces) / inertia * c.width)
        for table, wired in ((under_wire, 1), (under_wire.within(off_wire), 0)):
            cells = np.flatnonzero((c.wired == wired) & (c.width > 0)).tolist()
            speeds = np.union1d(0.0, table.speeds)
            pieces, top = Pieces.through(speeds, table.at(speeds) / inertia), math.sqrt(2 * c.highest.max())
            for force, power in force_lines(pieces, top, np.inf, 0.0, 0.0, 0.0) if cells else ():
                self._program.at_most(work[cells], force * c.width[cells] + power * self._seconds[cells] + _ROOM)
        return work

    def _add_charge(self) -> Any:
        """Returns the energy from the wire, with what restores the charge, and the price of any that lacks."""
        c, train, program, demand = self._cells, self._train, self._program, self._demand
        battery, hours, none = self._battery, self._seconds / JOULES_PER_KWH, np.zeros(len(c.width) + 1)
        pulling, feeding, _ = train.best_efficiencies()
        at_best = replace(train, traction_efficiency=pulling, regeneration_efficiency=feeding)
        used = drawn(at_best, self._traction, self._regenerated) * train.inertia / JOULES_PER_KWH
        used += train.idle_power * hours
        most = 2 * self._scale / pulling / battery.efficiency + train.idle_power * self._horizon / JOULES_PER_KWH
        lowest, highest = none - most, none + battery.capacity
        lowest[0] = highest[0] = demand.charge
        self._charge = charge = program.variables(none + demand.charge, lowest, highest)
        taken = program.variables(none[1:], -most * (1 - c.wired), most)
        supply = c.wired * wire_energy(battery.standstill, battery.pantograph, c.width > 0, self._seconds)
        self._spare = supply - used
        program.at_most(taken, self._spare + _ROOM**2)
        program.at_most(taken, battery.charging * hours + _ROOM**2)
        self._storing = [
            program.at_most(casadi.diff(charge), factor * taken + _ROOM**2)
            for factor in (battery.efficiency, 1 / battery.efficiency)
        ]
        missing = program.variables(none, 0, most + battery.capacity)  # one number, but a row may only join neighbours
        program.equal(casadi.diff(missing), 0)
        program.at_most(demand.floor - missing[1:], charge[1:])
        return casadi.dot(c.wired, used + taken) - charge[-1] / battery.efficiency + TUNING.missing_price * missing[0]

    def _add_clock(self) -> Any:
        """Returns the price of being late."""
        program, count, now = self._program, len(self._cells.width), self._demand.time
        points = {
            int(end - len(leg.place) + np.searchsorted(leg.place, point.position)) + 1: point
            for timed, leg, end in zip(self.timed_legs, self.legs, self.ends, strict=True)
            for point in timed.points
        }
        earliest, latest = np.full(count + 1, now), np.full(count + 1, now + self._horizon)
        earliest[list(points)], latest[0] = [max(point.earliest, now) for point in points.values()], now
        self._clock = clock = program.variables(np.linspace(now, now + self._horizon / 3, count + 1), earliest, latest)
        self._ticking = program.equal(casadi.diff(clock), self._seconds)
        table, price = self._train.traction, TUNING.late_price if self._demand.keeps_time else TUNING.delay_price
        speeds = np.linspace(0, self._train.max_speed, 50)
        price *= float((speeds * table.at(speeds)).max()) / JOULES_PER_KWH
        late = {node: clock[node] - point.latest for node, point in points.items() if math.isfinite(point.latest)}
        aimed = {node: clock[node] - point.aim for node, point in points.items() if point.aim is not None}
        cut = {node: point.usual_dwell - self._seconds[node - 1] for node, point in points.items() if point.usual_dwell}
        return price * (self._excess(late) + TUNING.aim_share * (self._excess(aimed) + self._excess(cut)))

    def _excess(self, by_node: dict[int, Any]) -> Any:
        """The sum of those that are above zero."""
        if not by_node:
            return 0.0
        excess = self._program.variables(np.zeros(len(by_node)), 0, self._horizon + 1e4, list(by_node))
        self._program.at_most(casadi.vertcat(*by_node.values()), excess)
        return casadi.sum1(excess)
