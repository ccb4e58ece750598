"""The table of commands, and the one way through each: options, to a request, to a job, to a result, to its files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .formats.options import File
from .setup.command import Command, resolved
from .studies.options import StudyOptions

if TYPE_CHECKING:
    from .setup.request import Request
from .apps.audit.options import AuditOptions, FitOptions
from .apps.capacity.options import CapacityOptions
from .apps.evaluate.options import CompareOptions, SimulateOptions
from .apps.line.options import SourceOptions
from .apps.plan.options import CurveOptions, ExportOptions, MinTimeOptions, SolveOptions
from .apps.traffic.options import RetimeOptions, TrafficOptions

_SIMULATE = Command(
    "simulate",
    SimulateOptions,
    "apps.evaluate.job:simulate",
    "apps.evaluate.report:SIMULATE",
    "Steps",
    sweep="apps.evaluate.sweep:SimulationSweep",
)
_TRAFFIC = Command(
    "traffic",
    TrafficOptions,
    "apps.traffic.job:traffic",
    "apps.traffic.report:TRAFFIC",
    "Legs",
    sweep="apps.traffic.sweep:TrafficSweep",
)
_RETIME = Command(
    "retime",
    RetimeOptions,
    "apps.traffic.job:retime",
    "apps.traffic.report:TRAFFIC",
    "Per cent done",
    sweep="apps.traffic.sweep:RetimeSweep",
)
_TABLE = (
    Command("solve", SolveOptions, "apps.plan.job:solve", "apps.plan.report:SOLVE", "Planning"),
    Command("mintime", MinTimeOptions, "apps.plan.job:min_time", "apps.plan.report:MIN_TIME", "Running flat out"),
    Command("curve", CurveOptions, "apps.plan.job:energy_curve", "apps.plan.report:CURVE", "Planning"),
    Command(
        "export", ExportOptions, "apps.plan.export:export", "apps.plan.report:EXPORT", "Building the model", wrote=""
    ),
    Command("compare", CompareOptions, "apps.evaluate.compare:compare", "apps.evaluate.report:COMPARE", "Comparing"),
    _SIMULATE,
    Command("mincapacity", CapacityOptions, "apps.capacity.job:min_capacity", "apps.capacity.report:SIZING", "Sizes"),
    _TRAFFIC,
    _RETIME,
    Command(
        "study",
        StudyOptions,
        "studies.job:run_study",
        "studies.report:REPORT",
        "Runs",
        wrote="Wrote results.csv and report.html in {out}.",
        sweeps=(_SIMULATE, _TRAFFIC, _RETIME),
    ),
    Command(
        "line",
        SourceOptions,
        "apps.line.job:build_line",
        "apps.line.report:LINE",
        "MB read",
        subject="",
        describe="apps.line.description:described",
    ),
    Command(
        "audit",
        AuditOptions,
        "apps.audit.job:audit",
        "apps.audit.report:AUDIT",
        "Legs",
        subject="logs",
        describe="apps.audit.description:described",
    ),
    Command(
        "fit", FitOptions, "apps.audit.fit:fit", "apps.audit.report:FIT", "Legs", subject="logs", wrote="Wrote {out}."
    ),
)
COMMANDS = {command.name: command for command in _TABLE}
# An instance file may hold the keys of any command that takes one.
INSTANCE_KINDS = tuple(command.options for command in _TABLE if command.subject == "instance")


def request_for(command: Command, instance: File | None, options: Mapping[str, Any]) -> "Request":
    from .setup.request import request_of

    return request_of(command, instance, options, INSTANCE_KINDS if command.subject == "instance" else ())


def run(command: Command, instance: File | None, options: Mapping[str, Any]) -> Any:
    """The result, which is also saved if the options ask for that."""
    result = work(command, instance, options)
    if wants_folder(command, options, result):
        save(result, options["out"])
    return result


def work(command: Command, instance: File | None, options: Mapping[str, Any]) -> Any:
    return resolved(command.job)(request_for(command, instance, options))


def wants_folder(command: Command, options: Mapping[str, Any], result: Any) -> bool:
    """Not if the job has written its own files, or has only listed what there is to choose from."""
    return options.get("out") is not None and command.wrote is None and result.summary["command"] == command.name


def save(result: Any, out: File, *, force: bool = False) -> list[Path]:
    """Write a result's files into a folder, and return them.

    Only unedited results of the same command are replaced, unless `force` is given. An input is never replaced.
    """
    from .report.saving import write_result

    return write_result(resolved(COMMANDS[result.record.command].report), result, out, force)
