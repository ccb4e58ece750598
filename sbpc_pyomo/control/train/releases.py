"""When to release a brake that has no effort to adjust, by stochastic dynamic programming.

The state is the number of samples of full braking that are left, and the gap: the metres by which that braking would
halt the train short of its mark. A release closes the gap by the way that the train coasts. An early one loses the
least time, and a late one is the most exact.

A table holds a complex number for each gap: the expected cost, in seconds, and as its imaginary part the expected
seconds of coasting. Both then pass through each interpolation together.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit.decorators import Floats, kernel
from .tuning import RELEASES as TUNING

Table = NDArray[np.complex128]
MANY_RELEASES = 3  # with so many left, a limit on them does not matter
COASTING = 1 + 1j  # a second of it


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

    def way(self, speed: float) -> float:
        """The gap that one sample of coasting closes."""
        return self.closing * self.ts * speed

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

    def __init__(self, braking: Braking, sd: float) -> None:
        """`sd` is that of the halting place now."""
        self._braking, sd = braking, max(sd, braking.sd(braking.speed))
        self.gaps = np.arange(-TUNING.overrun - 2 * sd, braking.widest_gap(sd) + 3 * sd + TUNING.overrun, TUNING.cell)
        count = max(math.ceil(braking.speed / braking.slowing / braking.ts), 1)
        self._speeds = np.maximum(braking.speed - braking.slowing * braking.ts * np.arange(count, -1, -1), 0.0)
        fewer = free = self._recursion(None, may_release=braking.releases >= MANY_RELEASES)
        for _ in range(braking.releases % MANY_RELEASES):
            fewer, free = free, self._recursion(free, may_release=True)
        self.braking = self._held(free, count, 1)
        self.applying = self._held(free, count, braking.least_braking)
        self.after_release = self._held(fewer, count, braking.least_braking)

    def expected(self, table: Table, gap: float | np.ndarray, sd: float) -> Table:
        """`sd` is that of the halting place now, of which the tables hold a part."""
        unseen = math.sqrt(max(sd**2 - self._braking.sd(self._braking.speed) ** 2, 0.0))
        return np.asarray(np.interp(gap, self.gaps, _blurred(table, unseen)))

    def release_cost(self, samples: int) -> complex:
        is_brief = samples < self._braking.dwell
        return TUNING.release + TUNING.brief_release * is_brief + samples * self._braking.ts * COASTING

    def _recursion(self, fewer: list[Table] | None, may_release: bool) -> list[Table]:
        """By the samples left: the cost when the brake is on. `fewer` is that with one release less."""
        b, miss = self._braking, np.abs(self.gaps)
        halted = np.where(self.gaps < 0, TUNING.overrun_miss, TUNING.miss) * miss**2
        halted += TUNING.missed_stop * (miss > TUNING.on_the_mark) * (1 + (self.gaps > 0))
        free = [_blurred(halted.astype(complex), math.hypot(b.sd(0.0), TUNING.cell))]
        for count, speed in enumerate(self._speeds[1:].tolist(), 1):
            best = self._held(free, count, 1)
            if may_release and speed > TUNING.least_speed:
                after = self._held(fewer or free, count, b.least_braking, math.sqrt(2) * b.reaction_sd * speed)
                best, stride = best.copy(), max(b.dwell // 2, 1)
                for samples in range(b.shortest, b.dwell + TUNING.longer * stride + 1, stride):
                    _take_cheaper(best, after, samples * b.way(speed) / TUNING.cell, self.release_cost(samples))
            free.append(best)
        return free

    def _held(self, free: list[Table], count: int, samples: int, more_sd: float = 0.0) -> Table:
        later = max(count - max(samples, 1), 0)
        seen = self._braking.sd(self._speeds[count]) ** 2 - self._braking.sd(self._speeds[later]) ** 2
        return _blurred(free[later], math.sqrt(seen + more_sd**2))


def _blurred(table: Table, sd: float) -> Table:
    """The expectation, if the gap changes by Gaussian noise."""
    reach = min(int(3.5 * sd / TUNING.cell), len(table))
    if not reach:
        return table
    blurred = np.zeros_like(table)
    padded = table.take(np.arange(-reach, len(table) + reach), mode="clip")
    _convolve(padded.view(np.float64), reach, sd / TUNING.cell, blurred.view(np.float64))
    return blurred


@kernel
def _convolve(padded: Floats, reach: int, sd: float, out: Floats) -> None:
    """With a Gaussian. `reach` and `sd` are in cells, of which each takes two numbers."""
    total = 0.0
    for offset in range(reach + 1):
        weight = math.exp(-((offset / sd) ** 2) / 2) if offset else 0.5
        below, above = padded[2 * (reach - offset) :], padded[2 * (reach + offset) :]
        for index in range(len(out)):
            out[index] += weight * (below[index] + above[index])
        total += 2 * weight
    for index in range(len(out)):
        out[index] /= total


@kernel
def _take_cheaper(best: Table, after: Table, cells: float, cost: complex) -> None:
    """Wherever it costs less, take a release that closes the gap by so many cells and leads to `after`."""
    whole, share = int(cells), cells % 1
    for cell in range(len(best)):
        above, below = after[max(cell - whole, 0)], after[max(cell - whole - 1, 0)]
        released = above + share * (below - above) + cost
        if released.real < best[cell].real:
            best[cell] = released


@lru_cache(maxsize=256)
def seconds_lost(braking: Braking, sd: float) -> float:
    """On average, against a braking that begins at just the right moment."""
    tables = Tables(braking, sd)
    values = (
        tables.expected(tables.applying, tables.gaps, sd)
        - tables.gaps / braking.way(braking.speed) * braking.ts * COASTING
    )
    values = values[tables.gaps <= braking.widest_gap(sd)]
    # The braking begins on a sample, so only every so many of the gaps are on offer.
    cells = max(round(braking.way(braking.speed) / TUNING.cell), 1)
    offers = values[: len(values) // cells * cells].reshape(-1, cells)
    return float(offers[offers.real.argmin(axis=0), np.arange(cells)].imag.mean())
