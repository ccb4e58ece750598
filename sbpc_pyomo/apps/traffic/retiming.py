"""Moves a timetable's times for the least energy: block coordinate descent, with one trip as a block.

With the other trips fixed, the load flow gives what each second of this one costs at several powers. Dynamic
programming over its arrivals and departures then finds its best times. They are kept if the whole load flow agrees.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from ...jit.decorators import Floats
from .day import QUARTER, Day, quarters_of
from .leg_costs import run_leg
from .legs import Key
from .load_flow import drawn_at_levels
from .supply import Supply
from .timetable import Trip
from .tuning import TUNING

Call = tuple[int, int]  # a trip, and the number of one of its stops


def running_times(trip: Trip, shift: int) -> Iterator[Key]:
    """All that its legs might get. No dwell gets shorter, so a leg can gain only what the others lose."""
    for at, (first, last, seconds) in enumerate(trip.legs):
        reach = shift * ((at > 0) + (at < len(trip.stops) - 2))
        yield from ((first, last, own) for own in range(max(seconds - reach, 1), seconds + reach + 1))


class Retiming:
    """`day` is changed in place, and is never worse than it was."""

    def __init__(self, day: Day, supply: Supply | None, shift: int, clearance: float) -> None:
        self.day, self._given, self._supply, self._shift = day, list(day.trips), supply, shift
        self.kept = list(day.trips)  # the best times so far, which an interruption cannot catch half changed
        self._bought = day.bought(supply)
        self._peak, self._most_quarter = self._bought.max(), quarters_of(self._bought).max()
        shares = np.array(TUNING.levels)
        self._levels = np.unique(shares * np.where(shares < 0, -min(day.power.min(), -1.0), max(day.power.max(), 1.0)))
        self._before, self._after = _neighbours(day.trips, clearance)
        self._powers = cache(self._powers_of)

    def sweeps(self) -> Iterator[int]:
        """Yields the number of trips that have been tried so far."""
        order = sorted(range(len(self._given)), key=lambda index: self._given[index].departures[0])
        for sweep in range(TUNING.sweeps):
            before = self._cost(self._bought).sum()
            for done, index in enumerate(order, sweep * len(order) + 1):
                if len(self._given[index].stops) > 2:
                    self._try(index, self._best_times(index))
                yield done
            if self._cost(self._bought).sum() > (1 - TUNING.least_gain) * before:
                return

    def _cost(self, watts: Floats) -> Floats:
        return watts + TUNING.peak_price * np.maximum(watts - self._peak, 0.0)

    def _try(self, index: int, trip: Trip) -> None:
        day, old, rows = self.day, self.kept[index], self.day.rows(trip)
        day.put(index, trip)
        whole = slice(rows.start // QUARTER * QUARTER, -(-rows.stop // QUARTER) * QUARTER)
        bought = self._bought[whole].copy()
        bought[rows.start - whole.start : rows.stop - whole.start] = day.bought(self._supply, rows)
        is_better = self._cost(bought).sum() < self._cost(self._bought[whole]).sum()
        # The price on the peak must not be paid for with energy.
        if is_better and bought.sum() <= self._bought[whole].sum() and quarters_of(bought).max() <= self._most_quarter:
            self._bought[whole], self.kept[index] = bought, trip
        else:
            day.put(index, old)

    def _best_times(self, index: int) -> Trip:
        day, given, shift, rows = self.day, self._given[index], self._shift, self.day.rows(self._given[index])
        drawn = drawn_at_levels(self._supply, day.place[rows], day.power[rows], day.columns[index], self._levels)
        costs = self._cost(np.minimum(drawn, 1e12))
        idle = np.array([np.interp(day.legs.train.idle_power, self._levels, row) for row in np.eye(len(self._levels))])
        standing = np.append(0.0, np.cumsum(costs @ idle))
        moves, count = np.arange(-shift, shift + 1), len(given.stops)
        total, steps = np.where(moves == 0, 0.0, np.inf), []  # by the move of the last departure
        for at, key in enumerate(given.legs, 1):
            leaves, arrives, stays = (
                time - given.departures[0]
                for time in (given.departures[at - 1], given.arrivals[at], given.departures[at])
            )
            earliest, latest = self._room((index, at)) if at < count - 1 else (0, 0)
            reached, origins = np.full(len(moves), np.inf), np.zeros(len(moves), np.int64)
            run_leg(costs, self._levels, self._powers(key), int(leaves), key[2], total, reached, origins)
            reached[moves < earliest] = np.inf
            reached -= np.take(standing, arrives + moves, mode="clip")
            # A departure moves by no less than its arrival.
            least = np.minimum.accumulate(reached)
            steps.append((origins, np.maximum.accumulate(np.where(reached == least, np.arange(len(moves)), 0))))
            total = np.where(moves <= latest, least + np.take(standing, stays + moves, mode="clip"), np.inf)
        arrivals, departures, move = given.arrivals.copy(), given.departures.copy(), shift
        for at, (origins, arrived) in reversed(list(enumerate(steps, 1))):
            arrival = int(arrived[move])
            arrivals[at] += arrival - shift
            departures[at] += move - shift
            move = int(origins[arrival])
        return given.at(arrivals, departures)

    def _room(self, call: Call) -> tuple[float, float]:
        """The earliest move of an arrival and the latest of a departure, between the trains on either side."""
        (index, at), earliest, latest = call, -np.inf, np.inf
        if call in self._before:
            (other, stop), gap = self._before[call]
            earliest = self.kept[other].departures[stop] + gap - self._given[index].arrivals[at]
        if call in self._after:
            (other, stop), gap = self._after[call]
            latest = self.kept[other].arrivals[stop] - gap - self._given[index].departures[at]
        return earliest, latest

    def _powers_of(self, key: Key) -> Floats:
        """A row for each running time, from twice the shift less to as much more. NaN where there is no plan."""
        reach, legs = 2 * self._shift, self.day.legs
        powers = np.full((2 * reach + 1, key[2] + reach), np.nan)
        for row, seconds in enumerate(range(key[2] - reach, key[2] + reach + 1)):
            if run := legs.known((*key[:2], seconds)):
                powers[row, :seconds] = run.power
        return powers


def _neighbours(trips: list[Trip], clearance: float) -> tuple[dict[Call, tuple[Call, float]], ...]:
    """The call before each at its platform, and the one after, with the time that must lie between them."""
    platforms, before, after = defaultdict(list), {}, {}
    for index, trip in enumerate(trips):
        directions = np.sign(np.diff(trip.stops))
        for at, stop in enumerate(trip.stops.tolist()):
            platforms[stop, directions[max(at - 1, 0)]].append((trip.arrivals[at], trip.departures[at], (index, at)))
    for calls in platforms.values():
        for (_, leaves, first), (arrives, _, second) in pairwise(sorted(calls)):
            gap = min(clearance, arrives - leaves)  # two that are closer already get no closer
            before[second], after[first] = (first, gap), (second, gap)
    return before, after


def with_delays(trips: list[Trip], most: int, random: np.random.Generator) -> list[Trip]:
    """Each departure is up to so many seconds late, and each leg is then driven as it was planned."""
    late = []
    for trip in trips:
        delays, dwells = random.integers(0, most + 1, len(trip.stops)), trip.departures - trip.arrivals
        for at in range(1, len(delays)):  # no train leaves before it has arrived
            delays[at] = max(delays[at], delays[at - 1] - dwells[at])
        delays[-1] = delays[-2]
        late.append(trip.at(trip.arrivals + np.append(delays[0], delays[:-1]), trip.departures + delays))
    return late
