"""A result as files: its tables, its summary, its plot and a self-contained report."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.output import as_json, check_folder, columns_as_csv, write_whole
from ..formats.writing import as_toml, track_table
from ..jobs.results import Columns, rows_as_columns, trajectory_columns
from ..jobs.study.conduct import Study
from ..jobs.study.store import MANIFEST

_NO_FILES = {
    "fit": "A fit has one file, the train's. Give `fit` its name as `out`.",
    "routes": "A list of routes has no files. Give `line` a trip.",
}


def save(result: Any, out: str | os.PathLike[str]) -> list[Path]:
    """Write a result's files into a folder, replacing those of the same names. Returns the files."""
    folder = Path(out)
    if isinstance(result, Study):
        raise InputError(f"A study is saved as it runs: its files are in {result.folder}.")
    if reason := _NO_FILES.get(result.summary["command"]):
        raise InputError(reason)
    check_result_folder(folder)
    from .page.rendering import report_of

    page, images = report_of(result)
    files: dict[str, str | bytes] = {name: columns_as_csv(columns) for name, columns in _tables(result).items()}
    files |= result.files if result.summary["command"] == "line" else _built_lines(result)
    files |= {"summary.json": as_json(result.summary), "plot.png": images[0], "report.html": page}
    write_whole({folder / name: content for name, content in files.items()})
    return [folder / name for name in files]


def save_study(study: Study) -> None:
    """Its rows are on disk already."""
    from .page.rendering import report_of

    write_whole(
        {study.folder / "report.html": report_of(study)[0], study.folder / "summary.json": as_json(study.summary)}
    )


def check_result_folder(folder: Path) -> None:
    check_folder(folder)
    if (folder / MANIFEST).exists():
        raise InputError(f"--out {folder}: holds a study, whose report would be lost. Choose another folder.")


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
