"""A drive's losses over speed and force."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..jit.decorators import Floats

_ROWS, _COLUMNS = 129, 257  # of the even grid, which a kernel reads without a search


@dataclass(frozen=True)
class LossTable:
    """For each speed, the loss in W at rising forces. A negative force is electric braking."""

    speeds: tuple[float, ...]
    forces: tuple[tuple[float, ...], ...]
    losses: tuple[tuple[float, ...], ...]

    def __hash__(self) -> int:
        return hash(self.speeds)

    @property
    def rows_per_speed(self) -> float:
        return (_ROWS - 1) / self.speeds[-1]

    @cached_property
    def columns_per_force(self) -> float:
        return (_COLUMNS // 2) / max(max(-row[0], row[-1]) for row in self.forces)

    @cached_property
    def idle(self) -> float:
        """At rest, with no force."""
        return float(self._row(0, np.zeros(1))[0])

    def reach(self, speeds: Floats) -> tuple[Floats, Floats]:
        """The most electric braking and the most traction that it covers."""
        ends = np.array([(max(-row[0], 0.0), row[-1]) for row in self.forces])
        return np.interp(speeds, self.speeds, ends[:, 0]), np.interp(speeds, self.speeds, ends[:, 1])

    def nodes(self) -> tuple[Floats, Floats]:
        """The speeds and forces of `grid`."""
        return np.arange(_ROWS) / self.rows_per_speed, (np.arange(_COLUMNS) - _COLUMNS // 2) / self.columns_per_force

    @cached_property
    def grid(self) -> Floats:
        """The loss above `idle`. Rows end at the drive's full force, so two are blended at equal shares of that."""
        speeds, forces = self.nodes()
        grid = np.empty((_ROWS, _COLUMNS))
        for index, place in enumerate(np.interp(speeds, self.speeds, range(len(self.speeds)))):
            below = min(int(place), len(self.speeds) - 2)
            shares = forces / self._full(speeds[index], forces)
            low, high = (self._row(row, shares * self._full(self.speeds[row], forces)) for row in (below, below + 1))
            grid[index] = low + (place - below) * (high - low)
        return grid - self.idle

    def at(self, speeds: Floats, forces: Floats) -> Floats:
        """The loss above `idle`, as the kernels read it."""
        rows = np.clip(speeds * self.rows_per_speed, 0, _ROWS - 1)
        columns = np.clip(forces * self.columns_per_force + _COLUMNS // 2, 0, _COLUMNS - 1)
        i, j = np.minimum(rows.astype(int), _ROWS - 2), np.minimum(columns.astype(int), _COLUMNS - 2)
        low, high = (self.grid[at, j] + (columns - j) * (self.grid[at, j + 1] - self.grid[at, j]) for at in (i, i + 1))
        return low + (rows - i) * (high - low)

    def _full(self, speed: float, forces: Floats) -> Floats:
        braking, traction = self.reach(np.array(speed))
        return np.maximum(np.where(forces < 0, braking, traction), 1.0)

    def _row(self, row: int, forces: Floats) -> Floats:
        """Beyond a row's ends, the loss goes on rising as it did."""
        at, losses = np.array(self.forces[row]), np.array(self.losses[row])
        slopes = np.diff(losses) / np.diff(at)
        beyond = max(slopes[-1], 0) * np.maximum(forces - at[-1], 0) + min(slopes[0], 0) * np.minimum(forces - at[0], 0)
        return np.interp(forces, at, losses) + beyond
