"""The public functions. `instance` is a TOML file, a bundled name or a saved summary; options are its keys, and win."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..apps.capacity.options import CapacityOptions
from ..apps.evaluate.options import CompareOptions, SimulateOptions
from ..apps.plan.options import BuildOptions, CurveOptions, ExportOptions, MinTimeOptions, SolveOptions
from ..apps.traffic.options import RetimeOptions, TrafficOptions
from ..commands import COMMANDS, request_for, run
from ..formats.options import File, declared
from ..setup.command import Command
from .signatures import shows, takes

if TYPE_CHECKING:
    from ..apps.audit.fit import Fit
    from ..apps.audit.result import Audit
    from ..apps.capacity.result import Sizing
    from ..apps.evaluate.compare import Comparison
    from ..apps.evaluate.loop_comparison import LoopComparison
    from ..apps.evaluate.result import Simulation
    from ..apps.line.result import BuiltLine, Routes
    from ..apps.plan.result import Curve, MinTime
    from ..apps.plan.train_model import TrainModel
    from ..apps.traffic.result import Retimed, Traffic
    from ..results.solution import Solution
    from ..studies.job import Study


@takes(SolveOptions)
def solve(instance: File | None = None, **options: Any) -> "Solution":
    """Plan a leg or a journey. `instance` is a TOML file or a bundled name; the options are its keys, and win.

    `abstract` is an extended `abstract_model()`, or a Python file that defines one under that name.
    `preview` is called with a leg's solution as soon as its plan is there, if the gap is still to come.
    """
    return run(COMMANDS["solve"], instance, options)


@takes(MinTimeOptions)
def min_time(instance: File | None = None, **options: Any) -> "MinTime":
    """The fastest run, in continuous time. With `abstract`, the fastest that was found to keep its constraints."""
    return run(COMMANDS["mintime"], instance, options)


@takes(CurveOptions)
def energy_curve(instance: File | None = None, **options: Any) -> "Curve":
    """Plan one leg at several `supplements`, in per cent over its minimum running time."""
    return run(COMMANDS["curve"], instance, options)


@takes(ExportOptions)
def export(instance: File | None = None, **options: Any) -> list[Path]:
    """Write the model as `.nl` with its names, or its data as `.dat`; a folder gets both. Returns the files."""
    return run(COMMANDS["export"], instance, options)


@takes(BuildOptions)
def build_model(instance: File | None = None, **options: Any) -> "TrainModel":
    """The NLP for continuous input; for modes the MINLP or, if `relaxed`, its relaxation.

    `exact` keeps every table truly piecewise linear, for a global solver. `abstract` is an extended `abstract_model()`.
    """
    return run(Command("build_model", BuildOptions, "apps.plan.train_model:build_model"), instance, options)


@shows(declared(BuildOptions))
def add_train(block: Any, instance: File | None = None, **options: Any) -> "TrainModel":
    """Build the model of `build_model` on a `Block` of your own, with its objective not active."""
    from ..apps.plan import train_model

    return train_model.add_train(block, request_for(Command("add_train", BuildOptions), instance, options))


@takes(CompareOptions)
def compare(instance: File | None = None, **options: Any) -> "Comparison | LoopComparison":
    """Every method for modes, at each block length. `time_limit` holds for each method, `solver` for the MINLP.

    With `closed_loop`, each method drives the leg under the same disturbance, and takes the options of `simulate`.
    """
    return run(COMMANDS["compare"], instance, options)


@takes(SimulateOptions)
def simulate(instance: File | None = None, **options: Any) -> "Simulation":
    """Drive a leg or a journey in closed loop. `progress` is called with the steps done and the steps in all.

    Without `replay`, the outline of each step's plan is not kept, and a report has no replay.
    """
    return run(COMMANDS["simulate"], instance, options)


@takes(CapacityOptions)
def min_capacity(instance: File | None = None, **options: Any) -> "Sizing":
    """The smallest battery that keeps the timetable; with `supplements`, also that for each of those running times."""
    return run(COMMANDS["mincapacity"], instance, options)


@takes(TrafficOptions)
def traffic(instance: File | None = None, **options: Any) -> "Traffic":
    """Plan every trip of a `timetable`, and solve the load flow of its `supply` for each second."""
    return run(COMMANDS["traffic"], instance, options)


@takes(RetimeOptions)
def retime(instance: File | None = None, **options: Any) -> "Retimed":
    """Move a timetable's times by up to `shift` seconds, for the least energy at the substations."""
    return run(COMMANDS["retime"], instance, options)


@shows(COMMANDS["study"].taken)
def study(file: File | None = None, **options: Any) -> "Study":
    """Run a study, or resume the one in `out`, and write results.csv and report.html there.

    `grid` stands in for the file's [grid] table. `progress` is called with the runs done and the runs in all.
    """
    return run(COMMANDS["study"], file, options)


@shows(COMMANDS["audit"].taken)
def audit(*logs: File | Iterable[File], **options: Any) -> "Audit":
    """Find what recorded runs could have saved in the same running times. `out` is a folder for the report.

    `columns` names what a table's header does not make plain, such as `{"speed": "Vel [mph]"}`.
    """
    return run(COMMANDS["audit"], None, options | {"logs": logs})


@shows(COMMANDS["fit"].taken)
def fit(*logs: File | Iterable[File], **options: Any) -> "Fit":
    """Fit a train to recorded runs on a known track, and write it to the TOML file `out`. `train` is the start."""
    return run(COMMANDS["fit"], None, options | {"logs": logs})


@shows(COMMANDS["line"].taken)
def line(**options: Any) -> "BuiltLine | Routes":
    """Make a track and a journey from open data, and write them to the folder `out`.

    With a feed but no `trip`, it lists the rail routes. `progress` is called with the megabytes read of a long table.
    """
    return run(COMMANDS["line"], None, options)
