"""One run of one train, as its log has it."""

from dataclasses import dataclass, replace

import numpy as np

from ....jit.decorators import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ride:
    """`readings` are in SI, with NaN where one is missing.

    They may be `speed`, `distance`, `point` (Earth-centred), `height`, `handle` (from -1 to 1), `force` and `power`
    (at the wheel), and `line power`.
    """

    name: str
    time: Floats  # it never falls
    rows: Ints  # in the file
    stamps: np.ndarray  # the times as they are written there
    readings: dict[str, Floats]
    row_name: str = "line"

    def __getitem__(self, rows: slice | np.ndarray) -> "Ride":
        readings = {name: values[rows] for name, values in self.readings.items()}
        return replace(self, time=self.time[rows], rows=self.rows[rows], stamps=self.stamps[rows], readings=readings)

    def is_known(self, name: str) -> np.ndarray:
        values = self.readings.get(name)
        return (
            np.zeros(len(self.time), bool)
            if values is None
            else np.isfinite(values if values.ndim == 1 else values[:, 0])
        )

    @property
    def has_speed(self) -> bool:
        """In most of its rows."""
        return bool(self.is_known("speed").mean() > 0.5)

    def series(self, name: str) -> tuple[Floats, Floats]:
        """The times and values of the readings of one kind."""
        known = self.is_known(name)
        return self.time[known], self.readings[name][known] if known.any() else np.empty(0)

    def stamp_at(self, time: float) -> str:
        return str(self.stamps[self._nearest(time)])

    def place_at(self, time: float) -> str:
        """For messages."""
        return f"{self.name}, {self.row_name} {self.rows[self._nearest(time)]} ({self.stamp_at(time)})"

    def _nearest(self, time: float) -> int:
        return int(np.abs(self.time - time).argmin())


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
