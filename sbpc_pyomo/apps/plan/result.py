"""What `min_time` and `energy_curve` return. `solve` returns a `Solution`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...rail.envelope import FlatOut
from ...rail.leg import Leg
from ...results.runs import title_of
from ...results.summary import Columns, frame, rows_as_columns, summary_of
from ...setup.request import Record

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class MinTime:
    """The flat-out run. Public: `summary` and `trajectory`."""

    record: Record
    runs: list[tuple[Leg, FlatOut]]
    dwell: float
    notes: tuple[str, ...] = ()

    @property
    def legs(self) -> list[tuple[float, Leg]]:
        offsets = np.cumsum([0.0, *(leg.length for leg, _ in self.runs)])
        return [(float(offset), leg) for offset, (leg, _) in zip(offsets, self.runs, strict=False)]

    @property
    def columns(self) -> Columns:
        columns: Columns = {"time_s": [], "position_m": [], "speed_m_s": []}
        for (offset, _), (_, run) in zip(self.legs, self.runs, strict=True):
            departure = columns["time_s"][-1] + self.dwell if columns["time_s"] else 0.0
            for name, values in zip(columns, (run.time + departure, run.position + offset, run.speed), strict=True):
                columns[name] += values.tolist()
        return columns

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {
            "name": title_of(self.record, self.runs[0][0]),
            "min_time_s": sum(run.duration + leg.train.start_delay for leg, run in self.runs)
            + self.dwell * (len(self.runs) - 1),
            "energy_kwh": sum(run.energy_kwh for _, run in self.runs),
            "distance_m": sum(leg.length for leg, _ in self.runs),
            "top_speed_m_s": max(run.top_speed for _, run in self.runs),
            "notes": list(self.notes),
        }
        return summary_of(self.record, figures)


@dataclass(frozen=True, eq=False)
class Curve:
    """Energy against running time. Public: `summary` and `table`."""

    record: Record
    figures: dict[str, Any]

    @property
    def columns(self) -> Columns:
        return rows_as_columns(self.summary["points"])

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.record, self.figures)
