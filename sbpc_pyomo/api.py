"""The public functions that are a job and its report in one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from .control.simulation.loop import Progress
from .formats.instance import InstanceName
from .formats.options import AuditOptions, File, LoopOptions, SourceOptions, shows_options
from .jobs.study.conduct import Study, run_study
from .report.saving import checked_destination, save, save_study

if TYPE_CHECKING:
    from .jobs.audit.result import Audit
    from .jobs.line.result import BuiltLine, Routes


@shows_options
def study(
    file: InstanceName = None,
    *,
    out: str | os.PathLike[str],
    grid: dict[str, Any] | None = None,
    abstract: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[LoopOptions],
) -> Study:
    """Run a study, or resume the one in `out`, and write results.csv and report.html there.

    `grid` stands in for the file's [grid] table. `progress` is called with the runs done and the runs in all.
    """
    result = run_study(file, Path(out), grid, workers, scheduler, progress, options, abstract)
    save_study(result)
    return result


@shows_options
def audit(
    *logs: File | Iterable[File],
    out: File | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[AuditOptions],
) -> "Audit":
    """Find what recorded runs could have saved in the same running times. `out` is a folder for the report.

    `columns` names what a table's header does not make plain, such as `{"speed": "Vel [mph]"}`.
    """
    from .jobs.audit.auditing import audit_logs
    from .jobs.audit.recording import opened

    recording = opened(logs, columns, options, AuditOptions)
    if out is not None:
        # How many lines the logs will make is not known yet.
        further = (path.name for path in Path(out).glob("line-*.toml") if path.stem[5:].isdecimal())
        lines = () if recording.line else ("line.toml", *further)
        checked_destination("audit", out, recording.sources, recording.settings["force"], lines)
    result = audit_logs(recording, progress)
    if out is not None:
        save(result, out)
    return result


@shows_options
def line(
    *, out: File | None = None, progress: Progress | None = None, **options: Unpack[SourceOptions]
) -> "BuiltLine | Routes":
    """Make a track and a journey from open data, and write them to the folder `out`.

    With a feed but no `trip`, it lists the rail routes. `progress` is called with the megabytes read of a long table.
    """
    from .jobs.line.building import build_line, files_to_write, line_settings
    from .jobs.line.result import sources_of

    settings = line_settings(options)
    if out is not None and (files := files_to_write(settings)):
        checked_destination("line", out, sources_of(settings), settings["force"], files)
    result = build_line(settings, progress)
    if out is not None and result.summary["command"] == "line":
        save(result, out)
    return result
