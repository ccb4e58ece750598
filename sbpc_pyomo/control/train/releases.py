"""When to release a brake that has no effort to adjust, by stochastic dynamic programming.

The state is the number of samples of full braking that are left, and how that braking would end: the gap, in metres
short of the mark, and the lateness, in seconds after the due time. A release closes the gap by the way that the train
coasts, and adds its time to the lateness. An early one loses the least time, and a late one is the most exact.

A table holds the expected cost, in seconds, with a row for each lateness and a column for each gap.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit.decorators import Floats, Ints, kernel
from .tuning import RELEASES as TUNING
from .tuning import TIGHTENING

Table = NDArray[np.float32]
MANY_RELEASES = 3  # with so many left, a limit on them does not matter
_FRACTIONS = np.arange(10) / 10  # of a sample


class Halt(NamedTuple):
    """Where and when a full braking would end."""

    gap: float
    late: float
    sd: float  # of the gap


class Braking(NamedTuple):
    """A full braking, from when the next instruction acts."""

    speed: float
    slowing: float  # m/s²
    closing: float  # metres of the gap for each metre of coasting. On a rise, coasting brakes too
    ts: float
    delay: float  # seconds from a measurement to the effect of the instruction that it prompts
    reaction_sd: float
    spread: float  # of the noise on the input
    dwell: int  # samples: the shortest braking, and the shortest release that a driver likes
    shortest: int  # and the shortest release at all
    releases: int  # that are still allowed

    @property
    def least_braking(self) -> int:
        """In samples: a release should not be decided before the effect of the last one is seen."""
        return max(self.dwell, math.ceil(self.delay / self.ts) + 1 if self.reaction_sd else 0)

    @property
    def time_loss(self) -> float:
        """The seconds by which one sample of coasting puts off the halt."""
        return self.closing * self.ts

    def way(self, speed: float) -> float:
        """The gap that one sample of coasting closes."""
        return self.time_loss * speed

    def widest_gap(self, sd: float) -> float:
        """That is worth a thought: with more, the train should coast."""
        return (self.dwell + 1) * self.way(self.speed) + TUNING.widest * max(sd, self.sd(self.speed))

    def sd(self, speed: float) -> float:
        """Of the halting place, as it is known when an instruction for this speed must be given."""
        seconds = speed / self.slowing + self.delay
        # Noise on the input adds up as a random walk, and each sample of it acts for the time that is left.
        noise = self.spread * self.slowing * math.sqrt(self.ts * seconds**3 / 3) / 2
        return math.hypot(TUNING.gain_sd * self.slowing * seconds**2 / 2, noise)


class Tables:
    """`braking` is the cost of holding the brake for now, and `applying` that of applying it now."""

    def __init__(self, braking: Braking, sd: float, late: float) -> None:
        """`sd` is that of the halting place now, and `late` the least lateness that can still be had."""
        self._braking, sd = braking, max(sd, braking.sd(braking.speed))
        self.gaps = np.arange(-TUNING.beyond - 2 * sd, braking.widest_gap(sd) + 3 * sd + TUNING.beyond, TUNING.cell)
        first = min(max(late, -TUNING.most_early), TUNING.most_late)
        self._lates = np.arange(first, TUNING.most_late + TUNING.row, TUNING.row)
        count = max(math.ceil(braking.speed / braking.slowing / braking.ts), 1)
        self._speeds = np.maximum(braking.speed - braking.slowing * braking.ts * np.arange(count, -1, -1), 0.0)
        fewer = free = self._recursion(None, may_release=braking.releases >= MANY_RELEASES)
        for _ in range(braking.releases % MANY_RELEASES):
            fewer, free = free, self._recursion(free, may_release=True)
        self.braking = self._held(free, count, 1)
        self.applying = self._held(free, count, braking.least_braking)
        self.after_release = self._held(fewer, count, braking.least_braking)

    def expected(self, table: Table, gap: float | Floats, late: float | Floats, sd: float) -> Floats:
        """By bilinear interpolation. `sd` is that of the halting place now, of which the tables hold a part."""
        unseen = math.sqrt(max(sd**2 - self._braking.sd(self._braking.speed) ** 2, 0.0))
        at = np.interp(late, self._lates, np.arange(len(table)))
        parts = [
            np.maximum(1 - np.abs(at - row), 0.0) * np.interp(gap, self.gaps, costs)
            for row, costs in enumerate(_blurred(table, unseen))
        ]
        return np.asarray(sum(parts))

    def after_coasting(self, table: Table, halt: Halt, samples: Ints) -> Floats:
        """The expected cost of a halt that so many more samples of coasting put off."""
        b = self._braking
        return self.expected(table, halt.gap - samples * b.way(b.speed), halt.late + samples * b.time_loss, halt.sd)

    def release_cost(self, samples: int) -> float:
        is_brief = samples < self._braking.dwell
        return TUNING.release + TUNING.brief_release * is_brief + samples * self._braking.ts * TUNING.coasting

    def _halted(self) -> Table:
        miss = np.abs(self.gaps)
        by_gap = TUNING.miss * miss**2 + TUNING.overrun * np.maximum(-self.gaps, 0.0) ** 3
        by_gap += np.where(self.gaps < 0, TUNING.missed_stop, TUNING.restart) * (miss > TUNING.on_the_mark)
        table = np.add.outer(TUNING.late * np.clip(self._lates, 0.0, TUNING.most_late), by_gap).astype(np.float32)
        return _blurred(table, math.hypot(self._braking.sd(0.0), TUNING.cell))

    def _recursion(self, fewer: list[Table] | None, may_release: bool) -> list[Table]:
        """By the samples left: the cost when the brake is on. `fewer` is that with one release less."""
        b, free = self._braking, [self._halted()]
        for count, speed in enumerate(self._speeds[1:].tolist(), 1):
            best = self._held(free, count, 1)
            if may_release and speed > TUNING.least_speed:
                after = self._held(fewer or free, count, b.least_braking, math.sqrt(2) * b.reaction_sd * speed)
                best, stride = best.copy(), max(b.dwell // 2, 1)
                for samples in range(b.shortest, b.dwell + TUNING.longer * stride + 1, stride):
                    rows, cells = samples * b.time_loss / TUNING.row, samples * b.way(speed) / TUNING.cell
                    _take_cheaper(best, after, rows, cells, self.release_cost(samples))
            free.append(best)
        return free

    def _held(self, free: list[Table], count: int, samples: int, more_sd: float = 0.0) -> Table:
        later = max(count - max(samples, 1), 0)
        seen = self._braking.sd(self._speeds[count]) ** 2 - self._braking.sd(self._speeds[later]) ** 2
        return _blurred(free[later], math.sqrt(seen + more_sd**2))


def _blurred(table: Table, sd: float) -> Table:
    """The expectation, if the gap changes by Gaussian noise."""
    sd /= TUNING.cell
    # Variances add, and a table that is smooth over some cells needs only taps that far apart.
    stride = max(int(math.sqrt(sd)), 1)
    if stride > 1:
        table, sd = _convolved(table, stride, 1), math.sqrt(sd**2 - stride**2)
    return _convolved(table, sd, stride)


def _convolved(table: Table, sd: float, stride: int) -> Table:
    """With a Gaussian. `sd` and the `stride` of its taps are in cells."""
    reach = min(int(3.5 * sd), table.shape[1])
    if not reach:
        return table
    convolved = np.zeros_like(table)
    _convolve(table, np.empty(table.shape[1] + 2 * reach, np.float32), float(sd), stride, convolved)
    return convolved


@kernel
def _convolve(table: Table, padded: Table, sd: float, stride: int, out: Table) -> None:
    """`padded` is room for a row and the Gaussian's reach on both sides."""
    cells = table.shape[1]
    reach = (len(padded) - cells) // 2
    for row in range(len(table)):
        costs, middle, sums, total = table[row], padded[reach:], out[row], 0.0
        for cell in range(cells):
            middle[cell] = costs[cell]
        for cell in range(reach):
            padded[cell], middle[cells + cell] = costs[0], costs[-1]
        for offset in range(0, reach + 1, stride):
            weight = np.float32(math.exp(-((offset / sd) ** 2) / 2) if offset else 0.5)
            below, above = padded[reach - offset :], padded[reach + offset :]
            for cell in range(cells):
                sums[cell] += weight * (below[cell] + above[cell])
            total += 2 * float(weight)
        for cell in range(cells):
            sums[cell] *= np.float32(1 / total)


@kernel
def _take_cheaper(best: Table, after: Table, rows: float, cells: float, cost: float) -> None:
    """Wherever it costs less, take a release that leads to `after`, so many rows later and so many cells nearer."""
    whole, last = int(cells), len(best) - 1
    share, later_share, price = np.float32(cells % 1), np.float32(rows % 1), np.float32(cost)
    for row in range(len(best)):
        sooner, later = after[min(row + int(rows), last)], after[min(row + int(rows) + 1, last)]
        costs = best[row, whole + 1 :]  # no release from a smaller gap stays within the table
        for cell in range(len(costs)):
            below = sooner[cell] + later_share * (later[cell] - sooner[cell])
            above = sooner[cell + 1] + later_share * (later[cell + 1] - sooner[cell + 1])
            costs[cell] = min(costs[cell], above + share * (below - above) + price)


@lru_cache(maxsize=256)
def seconds_to_allow(braking: Braking, sd: float) -> float:
    """For the stop, beyond a braking that begins at just the right moment. One more would save less than it costs."""
    tables, allowances = Tables(braking, sd, -math.inf), np.arange(0.0, TUNING.most_early, TIGHTENING.early_step)
    # The braking begins on a sample: so any fraction of one before that moment, and whole ones by choice.
    way = braking.way(braking.speed)
    sooner = np.arange(math.ceil(braking.widest_gap(sd) / way))[:, None, None] + _FRACTIONS[:, None]
    costs = tables.expected(tables.applying, sooner * way, -allowances - sooner * braking.time_loss, sd)
    costs -= sooner * braking.ts * TUNING.coasting
    return float(allowances[np.argmin(allowances + costs.min(axis=0).mean(axis=0))])
