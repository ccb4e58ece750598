"""One run of a study as one row. This is what a worker, local or remote, is asked to do."""

import threading
import warnings
from typing import Any

from ...errors import InfeasibleError, InputWarning, SbpcError
from ...version import __version__
from ..closed_loop import run_loop
from ..simulate import Simulation
from .definition import Definition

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
Row = dict[str, Any]

_one_at_a_time = threading.Lock()  # neither Pyomo nor CasADi may be used from two threads
_kept: list[Definition] = []  # the study in hand, with its parsed files


def headers(study: Definition) -> list[list[str]]:
    """Today's columns, and then those of each earlier release, which a study that it began keeps."""
    names = ("run", *study.grid, "status", "reason", *FIGURES, *TIMINGS)
    first = list(dict.fromkeys((*names, "seed", "track_name", "train_name", "method_used", "solver_used", "version")))
    second = [*first, *HINDSIGHT, *ESTIMATES]
    return [[*second, "faults"], second, first]


def failed_row(study: Definition, run: int, reason: str, status: str = "failed") -> Row:
    values = {key: study.labels[key][index] for key, index in study.choices(run).items()}
    seed = study.layer(run).values.get("seed", 0)
    return {"run": run, "seed": seed, **values, "status": status, "reason": reason, "version": __version__}


def run_row(study: Definition, run: int) -> Row:
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # given once already, when the study was read
        if (
            not _kept
            or (_kept[0] is not study and _kept[0].identity != study.identity)
            or _kept[0].files.keys() != study.files.keys()
        ):
            _kept[:] = [study]
        row = failed_row(study, run, "")
        try:
            instance = _kept[0].instance(run)
            row |= {"track_name": instance.track.name, "train_name": instance.train.name}
            summary = Simulation(instance, run_loop(instance)).summary
        except InfeasibleError as error:
            return row | {"status": "infeasible", "reason": str(error)}
        except Exception as error:  # one run must not end the study
            return row | {"reason": str(error) if isinstance(error, SbpcError) else f"{type(error).__name__}: {error}"}
    row |= {"status": summary["status"], "method_used": summary["method"], "solver_used": summary["solver"]}
    row |= {key: summary[key] for key in (*FIGURES, *HINDSIGHT)} | {"faults": " ".join(summary["faults"])}
    row |= {column: (summary["estimates"] or {}).get(name) for column, name in ESTIMATES.items()}
    return row | dict(zip(TIMINGS, summary["step_seconds"].values(), strict=True))
