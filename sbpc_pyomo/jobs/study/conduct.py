"""Many closed-loop runs over a grid of settings, saved as they finish."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...control.simulation.loop import Progress
from ...errors import InputError
from ...formats.destination import Destination
from ...formats.instance import InstanceName, named_files
from ...formats.model_files import user_model
from ...planners.methods import load_solver_code
from ..results import plain
from .definition import Definition, load_study
from .runners import cluster, cluster_rows, local_rows
from .store import RESULTS, SUMMARY, Store, step_of_study_in

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Study:
    """Public: `summary`, and `results` with a row for each run."""

    definition: Definition
    destination: Destination
    manifest: dict[str, Any]
    resumed: int  # runs that were already on disk

    @property
    def folder(self) -> Path:
        return self.destination.folder

    @cached_property
    def results(self) -> "pandas.DataFrame":
        import pandas

        text = dict.fromkeys(("reason", "faults", "track_name", "train_name", "version"), str)
        return pandas.read_csv(self.folder / RESULTS, dtype=text, keep_default_na=False, na_values=[""])

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {
            key: self.manifest[key] for key in ("format_version", "version", "versions", "runs", "settings", "grid")
        }
        figures |= {"model": self.definition.model.name} if self.definition.model else {}
        counts = self.results["status"].value_counts().to_dict()
        return plain(
            {"command": "study", "out": str(self.folder), "resumed": self.resumed, "statuses": counts} | figures
        )


def run_study(
    file: InstanceName,
    out: Path,
    grid: dict[str, Any] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    options: Mapping[str, Any],
    abstract: Any,
) -> Study:
    if workers is not None and (scheduler or not 1 <= workers <= 1024):
        raise InputError("--workers takes a number from 1 to 1024, and does not go with --scheduler.")
    study = load_study(file, options, grid, user_model(abstract), step_of_study_in(out))
    inputs = (*named_files(file, abstract), *map(Path, study.files))
    destination = Destination("study", out, (SUMMARY, "report.html"), inputs, study.force)
    with ExitStack() as stack:
        client = stack.enter_context(cluster(scheduler)) if scheduler else None
        store = stack.enter_context(Store(destination, study))
        resumed = done = sum(store.done)
        if client:
            rows = cluster_rows(study, store.remaining(), client)
        else:
            if {"method", "inputs", "solver"} & {*study.grid, *study.base.values}:
                load_solver_code()
            rows = local_rows(study, store.remaining(), max(min(workers or _cores(), study.size - done), 1))
        if progress:
            progress(done, study.size)
        for row in stack.enter_context(closing(rows)):  # type: ignore[type-var]
            store.add(row)
            done += 1
            if progress:
                progress(done, study.size)
        store.sort()
    return Study(study, destination, store.manifest, resumed)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
