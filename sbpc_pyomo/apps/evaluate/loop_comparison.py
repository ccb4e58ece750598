"""`compare --closed-loop`: one leg, driven by each method under the same disturbance."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...results.summary import Columns, frame, summary_of
from ...setup.instance import Instance
from ...setup.request import Record, Request
from .job import simulated
from .options import CompareOptions, SimulateOptions
from .result import Simulation
from .scenario import Scenario

if TYPE_CHECKING:
    import pandas

_TABLE = (
    *("method", "solver", "block", "status", "energy_kwh", "objective_kwh", "delay_s", "rest_error_m", "mode_changes"),
    *("planned_steps", "proved_steps", "fallback_steps"),
)


@dataclass(frozen=True, eq=False)
class LoopComparison:
    """Public: `summary` and `table`."""

    record: Record
    simulations: list[Simulation]

    @property
    def problem(self) -> Problem:
        return self.simulations[0].problem

    @property
    def runs(self) -> list[Trajectory]:
        return [simulation.loop.trajectory for simulation in self.simulations]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Each is a summary of `simulate`, under the method that was asked for."""
        return [
            one.summary | {"method": one.scenario.planning.method, "block": one.problem.blocking.length}
            for one in self.simulations
        ]

    @property
    def columns(self) -> Columns:
        timings = {
            f"step_seconds_{part}": [row["step_seconds"][part] for row in self.rows] for part in ("median", "p99")
        }
        return {name: [row[name] for row in self.rows] for name in _TABLE} | timings

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.record, {"name": self.rows[0]["name"], "closed_loop": True, "results": self.rows})


def compare_loops(record: Record, instances: list[Instance[CompareOptions]], request: Request) -> LoopComparison:
    """`instances` has one for each run, with its method. All are checked before the first is driven."""
    scenarios, simulations = [Scenario(_for_simulate(instance), request) for instance in instances], []
    for scenario in scenarios:
        simulations.append(simulated(scenario, request))
        if request.options.progress:
            request.options.progress(len(simulations), len(scenarios))
    return LoopComparison(record, simulations)


def _for_simulate(instance: Instance[CompareOptions]) -> Instance[SimulateOptions]:
    taken = {part.name for part in fields(SimulateOptions)}  # type: ignore[arg-type]
    shared = {name: value for name, value in vars(instance.options).items() if name in taken}
    options = replace(SimulateOptions(**shared), progress=None, replay=False)
    record = instance.record.changed(closed_loop=None, blocks=None)._replace(command="simulate")
    return replace(instance, options=options, record=record)  # type: ignore[arg-type, return-value]
