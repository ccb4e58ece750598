"""A study's own options. It also takes those of the command that it sweeps."""

from typing import Any

from ..formats.options import File, option
from ..setup.options import ExtensionOptions, OutputOptions, ProgressOptions


class StudyOptions(OutputOptions, ExtensionOptions, ProgressOptions):
    """Run a command many times, over a grid of settings."""

    job: str | None = option(
        None, "NAME", "The command to run: simulate (the default), traffic or retime.", is_common=True
    )
    out: File | None = option(
        None, "DIR", "An empty folder, or this study's own to resume it.", is_key=False, is_common=True
    )
    grid: dict[str, Any] | None = option(None, "", "", is_key=False, has_flag=False)
    workers: int | None = option(None, "N", "Local processes. Default: one a core.", is_key=False, is_common=True)
    scheduler: str | None = option(None, "ADDRESS", "A running Dask scheduler.", is_key=False, is_common=True)
