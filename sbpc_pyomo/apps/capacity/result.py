"""What `mincapacity` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...results.solution import Solution
from ...results.summary import frame, rows_as_columns, summary_of
from ...setup.request import Record

if TYPE_CHECKING:
    import pandas

CURVE = "capacity.csv"
_OF_THE_PLAN = (
    *("name", "method", "distance_m", "running_time_s", "energy_kwh", "net_energy_kwh", "energy_source"),
    *("energy_split_kwh", "wire_kwh", "lowest_charge_pct", "lowest_charge_at_m", "end_charge_pct", "notes"),
)


@dataclass(frozen=True, eq=False)
class Sizing:
    """The smallest battery, and a plan that gets by with it. Public: `summary`, `trajectory`, `advice` and `table`."""

    record: Record
    solution: Solution
    given: float  # the capacity in the train's file
    points: list[dict[str, Any]]

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return self.solution.trajectory

    @property
    def advice(self) -> "pandas.DataFrame":
        return self.solution.advice

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(rows_as_columns(self.points) if self.points else {})

    @cached_property
    def summary(self) -> dict[str, Any]:
        leg = self.solution.whole_leg
        assert leg.train.battery
        is_needed = any(begin < leg.length for begin, _ in leg.wire_gaps)
        sizes = {"min_capacity_kwh": leg.train.battery.capacity * is_needed, "given_capacity_kwh": self.given}
        plan = {key: self.solution.summary[key] for key in _OF_THE_PLAN}
        return summary_of(self.record, sizes | plan | {"points": self.points})
