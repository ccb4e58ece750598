"""All the trains of a timetable side by side, second by second, and what they cost at the substations."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InfeasibleError, InputError
from ...formats import limits
from ...formats.clock import clock_text
from ...jit.decorators import Floats
from ...rail.train import JOULES_PER_KWH
from .legs import Key, Legs, Run
from .load_flow import Flow, load_flow
from .supply import Supply
from .timetable import Trip

QUARTER = 900  # seconds
_OF_A_SUPPLY = (
    "substation_kwh",
    "reused_kwh",
    "burnt_kwh",
    "supply_loss_kwh",
    "peak_kw",
    "peak_15_min_kw",
    "lowest_voltage_v",
)


class Day:
    """A row for each second, from a whole quarter of an hour on. Trips that do not overlap share a column."""

    def __init__(self, trips: list[Trip], legs: Legs, runs: Callable[[Key], Run | None] | None = None) -> None:
        self.trips, self.legs, self._runs = list(trips), legs, runs or legs.run
        self.start = min(int(trip.departures[0]) for trip in trips) // QUARTER * QUARTER
        seconds = -(-(max(int(trip.arrivals[-1]) for trip in trips) - self.start) // QUARTER) * QUARTER
        self.columns, busy = [0] * len(trips), list[tuple[int, int]]()
        for index in sorted(range(len(trips)), key=lambda at: trips[at].departures[0]):
            is_free = busy and busy[0][0] <= trips[index].departures[0]
            self.columns[index] = heapq.heappop(busy)[1] if is_free else len(busy)
            heapq.heappush(busy, (int(trips[index].arrivals[-1]), self.columns[index]))
        if len(busy) > limits.TRAINS_AT_ONCE:
            raise InputError(f"The timetable has {len(busy)} trains at once, and the limit is {limits.TRAINS_AT_ONCE}.")
        self.place, self.power = np.zeros((seconds, len(busy))), np.zeros((seconds, len(busy)))
        for index, trip in enumerate(trips):
            self.put(index, trip)

    def rows(self, trip: Trip) -> slice:
        return slice(trip.departures[0] - self.start, trip.arrivals[-1] - self.start)

    def put(self, index: int, trip: Trip) -> None:
        """In place of a trip with the same two ends."""
        column, self.trips[index] = self.columns[index], trip
        for at, key in enumerate(trip.legs):
            run, first = self._runs(key), trip.departures[at] - self.start
            assert run
            moving, standing = slice(first, first + key[2]), slice(first + key[2], trip.departures[at + 1] - self.start)
            self.place[moving, column], self.power[moving, column] = run.place, run.power
            self.place[standing, column] = self.legs.track.stops[key[1]]
            self.power[standing, column] = self.legs.train.idle_power

    def bought(self, supply: Supply | None, rows: slice = slice(None)) -> Floats:
        """In W, in each second; NaN with no solution. With no supply, the limit of lossless reuse."""
        if supply is None:
            return np.maximum(self.power[rows].sum(axis=1), 0.0)
        return load_flow(supply, self.place[rows], self.power[rows]).fed.sum(axis=1)

    def flow(self, supply: Supply | None) -> Flow | None:
        """The load flow, which must have a solution in every second."""
        flow = supply and load_flow(supply, self.place, self.power)
        if flow and np.isnan(flow.fed).any():
            row = int(np.isnan(flow.fed[:, 0]).argmax())
            column = int(np.where(self.power[row] > 0, flow.volts[row], np.inf).argmin())
            raise InfeasibleError(
                f"The supply is too weak: its voltage collapses under {in_words(self.train_at(row, column))}, which "
                f"draws {self.power[row, column] / 1e3:,.0f} kW. Check the resistances, or add a substation there."
            )
        return flow

    def train_at(self, row: int, column: int) -> dict[str, Any]:
        own = (trip for trip, at in zip(self.trips, self.columns, strict=True) if at == column)
        name = next(trip.name for trip in own if trip.departures[0] <= self.start + row < trip.arrivals[-1])
        place = self.legs.track.mileage(float(self.place[row, column]))
        return {"trip": name, "time_s": self.start + row, "line_position_m": place}


def in_words(train: dict[str, Any]) -> str:
    return f"the trip '{train['trip']}' at {clock_text(train['time_s'])}, at km {train['line_position_m'] / 1000:.2f}"


def kwh(watts: Floats) -> float:
    return float(watts.sum()) / JOULES_PER_KWH


def quarters_of(watts: Floats) -> Floats:
    return watts.reshape(-1, QUARTER).mean(axis=1)


@dataclass(frozen=True, eq=False)
class Balance:
    """Where a day's energy comes from, and where it goes."""

    day: Day
    supply: Supply | None
    flow: Flow | None

    @property
    def bought(self) -> Floats:
        return self.flow.fed.sum(axis=1) if self.flow else self.day.bought(None)

    @property
    def burnt(self) -> Floats:
        """In W, by second and train. With no supply, what no other train could use in that second."""
        offered = np.maximum(-self.day.power, 0.0)
        if self.flow:
            return offered + np.minimum(self.flow.taken, 0.0)
        spare = np.maximum(-self.day.power.sum(axis=1), 0.0) / np.maximum(offered.sum(axis=1), 1e-9)
        return offered * spare[:, None]

    @cached_property
    def figures(self) -> dict[str, Any]:
        day, flow, supply = self.day, self.flow, self.supply
        trains = kwh(np.maximum(day.power, 0.0))
        runs = (day.legs.run(key) for trip in day.trips for key in trip.legs)
        figures: dict[str, Any] = dict.fromkeys(_OF_A_SUPPLY) | {
            "trains_kwh": trains,
            "no_reuse_kwh": trains,
            "full_reuse_kwh": kwh(day.bought(None)),
            "energy_kwh": sum(run.energy_kwh for run in runs if run),
            "findings": [],
        }
        if not (flow and supply):
            return figures
        bought, reused = self.bought, -kwh(np.minimum(flow.taken, 0.0))
        volts = np.where(day.power > 0, flow.volts, np.inf)
        lowest = supply.no_load if np.isinf(volts.min()) else float(volts.min())
        values = kwh(bought), reused, kwh(self.burnt), kwh(bought) + reused - trains
        peaks = float(bought.max()) / 1e3, float(quarters_of(bought).max()) / 1e3
        figures |= dict(zip(_OF_A_SUPPLY, (*values, *peaks, lowest), strict=True))
        figures["substations"] = [
            {
                "line_position_m": day.legs.track.mileage(float(place)),
                "kwh": kwh(fed),
                "peak_kw": float(fed.max()) / 1e3,
            }
            for place, fed in zip(supply.substations, flow.fed.T, strict=True)
        ]
        if np.isfinite(volts.min()):
            figures["lowest_voltage_at"] = day.train_at(*divmod(int(volts.argmin()), volts.shape[1]))
        if seconds := int((volts.min(axis=1) < supply.lowest_allowed).sum()):
            figures["findings"] = [
                f"the voltage is under EN 50163's lowest of {supply.lowest_allowed:,.0f} V for {seconds:,} s in all. "
                f"It falls to {lowest:,.0f} V under {in_words(figures['lowest_voltage_at'])}"
            ]
        return figures
