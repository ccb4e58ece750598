"""Moves the ends and speeds of the zones, one at a time: first with prices on time, and then onto the deadline."""

import math
from collections.abc import Callable

import numpy as np

from ...rail.compiled import Floats
from .driver import END, HIGH, LOW, POSITION, SPEED, START
from .trials import Trial, Trials

Knob = tuple[int, int]  # a row and a column of the zones
_SPEED_SECOND = 0.004  # the share of a speed that counts as a move of one second
_LEAST_PACE = 0.5  # m/s, at which a second becomes metres
_LEAST_MOVE = 0.3  # seconds
_NOISE = 1e-6  # of the energy scale: a smaller gain would only let a knob drift to where it has no effect
_MOST_DOUBLINGS, _MOST_STRIDES = 9, 5
_LEEWAY_SHARE, _LEAST_LEEWAY = 0.4, 0.3  # of the slack, and seconds: the lateness that raises a price e times
_STEEPEST, _MOST_REPRICING = 3.0, 1.5  # in leeways: from where a price is linear, and the most that one sweep counts
_FIRST_PRICE, _FLAT_OUT_SLACK = 0.3, 0.03  # a first guess: this share of the energy, over the slack and a little more
_LEAST_PRICE = 1e-3  # of the first guess: a price that falls further could not hold the train to its time again
_LONGEST_TRIM = 3  # leeways: a knob that would have to move further is no help
_PROBE = 0.1  # seconds
_FINEST = 2e-4  # seconds
_MOST_TRIMS = 6


class Tuner:
    """The method of multipliers, with an exponential penalty on each of a trial's excesses."""

    def __init__(self, trials: Trials, trial: Trial, price: float | None = None) -> None:
        """`price` is the energy that one more second would save, if it is known."""
        self.trials, self.trial, problem = trials, trial, trials.problem
        places, times = np.array(trials.timed()).T
        ahead = np.interp(places, problem.fastest.position, problem.fastest.time)
        ahead -= problem.fastest.time_at(problem.position)
        slacks = np.maximum(times - problem.k * problem.ts - ahead, 0.0)
        self._leeways = _LEEWAY_SHARE * slacks + _LEAST_LEEWAY
        energy = max(trial.cost, _FLAT_OUT_SLACK * problem.energy_scale)
        self._prices = _FIRST_PRICE * energy / (slacks + _FLAT_OUT_SLACK * ahead + 1)
        self._least_prices = _LEAST_PRICE * self._prices
        if price:
            self._prices[-1] = price

    def steepen(self, factor: float) -> None:
        self._leeways = np.maximum(self._leeways / factor, _LEAST_LEEWAY)

    @property
    def price(self) -> float:
        return float(self._prices[-1])

    def knobs(self) -> list[Knob]:
        """Those that can still change the run, in the order of the track."""
        zones, here, terminal = self.trial.zones, self.trials.here, self.trials.problem.terminal
        found: list[Knob] = []
        for row, (start, end, low, high, _) in enumerate(zones.tolist()):
            if end < here or 0 < low == terminal.speed:
                continue
            if (end, high) in self.trials.problem.leg.limit_drops:
                found += [(row, START)] if start > here else []
                continue
            speeds = ((LOW, low), (HIGH, high))
            found += [(row, column) for column, speed in speeds if 0 < speed < np.inf]
            if 0 <= start < terminal.position and (start > here or low < np.inf):
                found.append((row, START))
            if end < terminal.position:
                found.append((row, END))
        return sorted(found, key=lambda knob: zones[knob[0], END if knob[1] == END else START])

    def sweep(self, knobs: list[Knob], reach: float) -> None:
        """One line search for each knob under smooth prices, which then follow the excesses.

        `reach` is the first move, as a share of the leeway. Small ones can be caught between samples.
        """
        for knob in knobs:
            self._search(knob, reach, self._priced)
        steps = np.clip(np.array(self.trial.excesses) / self._leeways, -_MOST_REPRICING, _MOST_REPRICING)
        self._prices = np.maximum(self._prices * np.exp(steps), self._least_prices)

    def stride(self, before: Floats) -> None:
        """Go on in the way that a whole sweep went. Knobs that must move together get nowhere one at a time."""
        zones = self.trial.zones
        way = np.subtract(zones, before, out=np.zeros_like(zones), where=zones != before)
        for doubling in range(_MOST_STRIDES if way.any() else 0):
            moved = zones + 2**doubling * way
            moved[:, LOW:] = np.maximum(moved[:, LOW:], zones[:, LOW:] / 2)
            moved[:, END] = np.maximum(moved[:, END], moved[:, START])
            trial = self.trials.of(moved)
            if self._priced(trial) >= self._priced(self.trial):
                break
            self.trial = trial

    def weigh(self, knobs: list[Knob], reach: float) -> None:
        """A sweep by the goal's own weight on the terminal distance, which may prefer to fall short."""
        for knob in knobs:
            self._search(knob, reach, lambda trial: math.inf if trial.rank[0] else trial.rank[-1])

    def trim(self, knobs: list[Knob], finest: float = _FINEST) -> None:
        """Keep each window in turn, and then meet the deadline exactly, by the knobs that do so most cheaply."""
        last = len(self.trial.excesses) - 1
        for index in range(last + 1):
            left = list(knobs)
            for _ in range(_MOST_TRIMS):
                excess = self.trial.excesses[index]
                if (excess <= 0 and (index < last or excess > -finest)) or self.trials.is_spent:
                    break
                gains = {
                    (knob, way): gain for knob in left for way in (1, -1) if (gain := self._gain(knob, way, index))
                }
                if not gains:
                    break
                knob, way = max(gains, key=gains.__getitem__)
                self._solve(knob, way * abs(excess) / gains[knob, way][1], index, finest)
                left.remove(knob)

    def _priced(self, trial: Trial) -> float:
        merit = trial.cost
        for price, leeway, excess in zip(self._prices.tolist(), self._leeways.tolist(), trial.excesses, strict=True):
            size = excess / leeway
            merit += price * leeway * math.exp(min(size, _STEEPEST)) * (1 + max(size - _STEEPEST, 0.0))
        return merit

    def _moved(self, knob: Knob, seconds: float) -> Trial:
        row, column = knob
        trial, zones, here = self.trial, self.trial.zones.copy(), self.trials.here
        if column in (LOW, HIGH):
            zones[knob] *= math.exp(min(max(_SPEED_SECOND * seconds, -_STEEPEST), _STEEPEST))
            return self.trials.of(zones, trial, zones[row, START])
        place = max(zones[knob], here)
        pace = max(float(np.interp(place, trial.marks[:, POSITION], trial.marks[:, SPEED])), _LEAST_PACE)
        moved = max(place + pace * seconds, here)
        zones[knob] = min(moved, zones[row, END]) if column == START else max(moved, zones[row, START])
        return self.trials.of(zones, trial, min(place, zones[knob]))

    def _search(self, knob: Knob, reach: float, merit: Callable[[Trial], float]) -> None:
        """Double the move while that helps, and end on the vertex of a parabola."""
        move, tried = max(reach * float(self._leeways.min()), _LEAST_MOVE), {0.0: (merit(self.trial), self.trial)}

        def value(seconds: float) -> float:
            if seconds not in tried:
                trial = self._moved(knob, seconds)
                tried[seconds] = merit(trial), trial
            return tried[seconds][0]

        if value(move) > value(-move):
            move = -move
        before, best, after = -move, 0.0, move
        for _ in range(_MOST_DOUBLINGS):
            if value(after) >= value(best) or self.trials.is_spent:
                break
            before, best, after = best, after, 2 * after
        if vertex := _vertex([(at, value(at)) for at in (before, best, after)]):
            value(vertex)
        best = min(tried, key=value)
        if value(best) < value(0.0) - _NOISE * self.trials.problem.energy_scale:
            self.trial = tried[best][1]

    def _gain(self, knob: Knob, way: int, index: int) -> tuple[float, float] | None:
        """The energy saved for each second by which a move brings an excess nearer zero; and those seconds for each."""
        before = self.trial.excesses[index]
        probe = min(max(abs(before), _PROBE), float(self._leeways.min()))  # a short one would only feel the samples
        moved = self._moved(knob, way * probe)
        nearer = math.copysign(1, before) * (before - moved.excesses[index])
        if nearer <= 0 or abs(before) * probe / nearer > _LONGEST_TRIM * float(self._leeways[index]):
            return None
        for old, new in zip(self.trial.excesses[:index], moved.excesses, strict=False):
            if old + (new - old) * abs(before) / nearer > max(old, 0.0) + _FINEST:
                return None  # the whole move would spoil an earlier window
        return (self.trial.cost - moved.cost) / nearer, nearer / probe

    def _solve(self, knob: Knob, seconds: float, index: int, finest: float) -> None:
        """Move a knob until an excess is just under zero, or as far as that helps."""
        near, near_trial, far = 0.0, self.trial, seconds
        for _ in range(_MOST_DOUBLINGS):
            far_trial = self._moved(knob, far)
            near_excess, far_excess = near_trial.excesses[index], far_trial.excesses[index]
            if far_excess * near_excess <= 0 or self.trials.is_spent:
                break
            if abs(far_excess) < abs(near_excess):
                near, near_trial, far = far, far_trial, 1.5 * far
            elif abs(far_excess) == abs(near_excess):
                break
            else:
                far = (near + far) / 2
        if far_excess * near_excess > 0:
            self.trial = near_trial
            return
        # False position, with a halving now and then, keeping the end that is not over.
        under, over = sorted([(near_excess, near, near_trial), (far_excess, far, far_trial)], key=lambda end: end[0])
        for count in range(2 * _MOST_DOUBLINGS):
            if under[0] > -finest or self.trials.is_spent:
                break
            share = (under[0] + finest / 2) / (under[0] - over[0]) if count % 3 < 2 else 0.5
            middle = under[1] + share * (over[1] - under[1])
            trial = self._moved(knob, middle)
            if trial.excesses[index] <= 0:
                under = trial.excesses[index], middle, trial
            else:
                over = trial.excesses[index], middle, trial
        self.trial = under[2]


def _vertex(points: list[tuple[float, float]]) -> float | None:
    (a, fa), (b, fb), (c, fc) = points
    left, right = (b - a) * (fb - fc), (b - c) * (fb - fa)
    if not (fb <= min(fa, fc) and 1e-15 < abs(left - right) < math.inf):
        return None
    return b - ((b - a) * left - (b - c) * right) / (left - right) / 2
