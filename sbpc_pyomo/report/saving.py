"""A result as files: its tables, its summary, its plot and a self-contained page."""

from pathlib import Path
from typing import Any

from ..formats.destination import PAGE, PLOT, SUMMARY, result_folder
from ..formats.options import File
from ..formats.output import as_json
from .blocks import Report


def write_result(report: Report, result: Any, out: File, force: bool) -> list[Path]:
    files: dict[str, str | bytes] = {**report.files(result)}
    destination = result_folder(result.record.command, out, result.record.files, force or result.record.force, files)
    destination.check()
    from .page.rendering import page_of

    page, images = page_of(report, result)
    return destination.write(files | {SUMMARY: as_json(result.summary), PLOT: images[0], PAGE: page})
