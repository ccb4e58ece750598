"""The public functions that are a job and its report in one."""

import os
from pathlib import Path
from typing import Any, Unpack

from .control.simulation.loop import Progress
from .formats.instance import InstanceName
from .formats.options import LoopOptions, shows_options
from .jobs.study.conduct import Study, run_study
from .report.saving import save_study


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
