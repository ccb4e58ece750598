"""A result as files: its tables, its summary, its plot and a self-contained report."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.destination import Destination
from ..formats.instance import Sources
from ..formats.output import as_json, columns_as_csv
from ..formats.writing import as_toml, track_table
from ..jobs.results import Columns, rows_as_columns, trajectory_columns
from ..jobs.study.conduct import Study
from ..jobs.study.store import MANIFEST, SUMMARY

_TABLES = {
    "solve": ("trajectory.csv", "advice.csv"),
    "simulate": ("trajectory.csv", "advice.csv", "log.csv"),
    "mintime": ("flat_out.csv",),
    "compare": ("comparison.csv",),
    "curve": ("curve.csv",),
    "audit": ("legs.csv", "speeds.csv"),
    "line": (),
}
_NO_FILES = {
    "fit": "A fit has one file, the train's. Give `fit` its name as `out`.",
    "routes": "A list of routes has no files. Give `line` a trip.",
}


def save(result: Any, out: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
    """Write a result's files into a folder, and return them.

    Only unedited results of the same command are replaced, unless `force` is given. An input is never replaced.
    """
    if isinstance(result, Study):
        raise InputError(f"A study is saved as it runs: its files are in {result.folder}.")
    command = result.summary["command"]
    if reason := _NO_FILES.get(command):
        raise InputError(reason)
    own: dict[str, str | bytes] = {name: columns_as_csv(columns) for name, columns in _tables(result).items()}
    own |= result.files if command == "line" else _built_lines(result)
    destination = checked_destination(command, out, result.sources, force or result.settings["force"], own)
    from .page.rendering import report_of

    page, images = report_of(result)
    return destination.write(own | {SUMMARY: as_json(result.summary), "plot.png": images[0], "report.html": page})


def save_study(study: Study) -> None:
    """Its rows are on disk already."""
    from .page.rendering import report_of

    study.destination.write({"report.html": report_of(study)[0], SUMMARY: as_json(study.summary)})


def checked_destination(
    command: str, out: str | os.PathLike[str], sources: Sources, force: bool, more: Iterable[str] = ()
) -> Destination:
    """Raises `InputError` if the command's results, with `more` files, may not be written there."""
    folder = Path(out)
    if (folder / MANIFEST).exists():
        raise InputError(f"--out {folder}: holds a study, whose report would be lost. Choose another folder.")
    names = (SUMMARY, "plot.png", "report.html", *_TABLES[command], *more)
    destination = Destination(command, folder, names, sources.files, force)
    destination.check()
    return destination


def _built_lines(result: Any) -> dict[str, str]:
    """The tracks that an audit built from its logs."""
    heading = (
        "Built by `sbpc audit` from recorded runs. The limits are speeds that were driven, and not the line's own."
    )
    return {
        "line.toml" if number == 1 else f"line-{number}.toml": as_toml({"track": track_table(line.track)}, heading)
        for number, line in enumerate(getattr(result, "built_lines", ()), 1)
    }


def _tables(result: Any) -> dict[str, Columns]:
    command = result.summary["command"]
    if command == "line":
        return {}
    if command == "audit":
        return {"legs.csv": result.leg_columns, "speeds.csv": result.speed_columns}
    if command == "curve":
        return {"curve.csv": rows_as_columns(result.summary["points"])}
    if command in ("mintime", "compare"):
        return {"flat_out.csv" if command == "mintime" else "comparison.csv": result.columns}
    run = result.run if command == "solve" else result.loop.trajectory
    tables = {
        "trajectory.csv": trajectory_columns(run, result.settings),
        "advice.csv": result.advice_columns,
    }
    return tables if command == "solve" else tables | {"log.csv": result.log_columns}
