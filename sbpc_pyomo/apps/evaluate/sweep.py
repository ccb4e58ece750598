"""How a study runs `simulate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ...control.train.warmup import warm_up_controller
from ...planners.methods import load_solver_code
from ...problem.statement import Problem
from ...setup.instance import load_instance
from ...setup.request import Request
from .job import simulate
from .options import SimulateOptions
from .result import Simulation
from .scenario import Scenario

FIGURES = (
    *(
        "energy_kwh",
        "net_energy_kwh",
        "objective_kwh",
        "energy_at_due_time_kwh",
        "first_plan_kwh",
        "mode_changes",
        "stop_error_m",
    ),
    *("final_speed_m_s", "terminal_distance_m", "rest_error_m", "delay_s", "max_overspeed_m_s", "fallback_steps"),
    *("protection_steps", "too_fast_steps", "lost_feasibility_step", "beta_m"),
)
TIMINGS = tuple(f"step_seconds_{part}" for part in ("first", "median", "p99", "max"))
HINDSIGHT = ("least_energy_kwh", "excess_pct")
ESTIMATES = {f"estimated_{name}": name for name in ("traction_gain", "brake_gain", "resistance_gain", "force_lag_s")}
_FIRST_COLUMNS = (*FIGURES, *TIMINGS, "seed", "track_name", "train_name", "method_used", "solver_used", "version")
_LONGEST_PICTURE = 30.0  # seconds that a run may have taken, to be run again for its picture


class SimulationSweep:
    success = "arrived", "stopped on time"
    shown: ClassVar = {
        "energy_kwh": ("Energy (kWh)", 1, 3),
        "stop_error_m": ("Stop error (m)", 1, 2),
        "excess_pct": ("Excess (%)", 1, 2),
        "delay_s": ("Delay (s)", 1, 1),
        "mode_changes": ("Changes", 1, 0),
        "step_seconds_p99": ("Step p99 (ms)", 1000, 1),
    }
    columns = (
        (*_FIRST_COLUMNS, *HINDSIGHT, *ESTIMATES, "faults"),
        (*_FIRST_COLUMNS, *HINDSIGHT, *ESTIMATES),
        _FIRST_COLUMNS,
    )

    def check(self, request: Request[SimulateOptions]) -> Problem:
        return Scenario(load_instance(request), request).problem

    def get_ready(self, request: Request[SimulateOptions]) -> None:
        options = request.options
        warm_up_controller(options.dynamics == "accurate")
        if (options.method, options.inputs, options.solver) != ("auto", "modes", None):
            load_solver_code()

    def names(self, request: Request[SimulateOptions]) -> dict[str, Any]:
        instance = load_instance(request)
        return {"track_name": instance.track.name, "train_name": instance.train.name}

    def figures(self, request: Request[SimulateOptions]) -> dict[str, Any]:
        summary = _run(request).summary
        row = {"status": summary["status"], "method_used": summary["method"], "solver_used": summary["solver"]}
        row |= {key: summary[key] for key in (*FIGURES, *HINDSIGHT)} | {"faults": " ".join(summary["faults"])}
        row |= {column: (summary["estimates"] or {}).get(name) for column, name in ESTIMATES.items()}
        return row | dict(zip(TIMINGS, summary["step_seconds"].values(), strict=True))

    def picture(self, request: Request[SimulateOptions], row: Mapping[str, Any]) -> Any:
        from ...report.drawing import along_the_line

        if row["step_seconds_median"] * self.check(request).k_f > _LONGEST_PICTURE:
            return None
        result = _run(request)
        title = f"Run {row['run']}, on {result.problem.leg.track.name}"
        return along_the_line(title, result.legs, result.loop.trajectory, result.loop.first_plan)


def _run(request: Request[SimulateOptions]) -> Simulation:
    return simulate(replace(request, options=replace(request.options, replay=False)))
