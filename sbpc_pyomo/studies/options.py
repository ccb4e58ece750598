"""A study's own options. It also takes those of the command that it sweeps."""

from typing import Annotated, Any

from ..formats.options import About, File
from ..setup.options import ExtensionOptions, OutputOptions, ProgressOptions


class StudyOptions(OutputOptions, ExtensionOptions, ProgressOptions):
    """Do many closed-loop runs, over a grid of settings."""

    out: Annotated[
        File | None, About("DIR", "An empty folder, or this study's own to resume it.", is_key=False, is_common=True)
    ] = None
    grid: Annotated[dict[str, Any] | None, About("", "", is_key=False, has_flag=False)] = None
    workers: Annotated[
        int | None, About("N", "Local processes. Default: one a core.", is_key=False, is_common=True)
    ] = None
    scheduler: Annotated[str | None, About("ADDRESS", "A running Dask scheduler.", is_key=False, is_common=True)] = None
