"""Many runs of one command over a grid of settings, saved as they finish."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..formats.destination import PAGE, SUMMARY, Destination
from ..formats.output import as_json
from ..report.page.rendering import page_of
from ..results.summary import plain
from ..setup.request import Record, Request
from ..solvers.pool import core_count
from .definition import Definition, load_study
from .options import StudyOptions
from .report import REPORT
from .runners import cluster, cluster_rows, local_rows
from .store import RESULTS, Store, manifest_in

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Study:
    """Public: `summary`, and `results` with a row for each run."""

    definition: Definition
    record: Record
    folder: Path
    manifest: dict[str, Any]
    resumed: int  # runs that were already on disk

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


def run_study(request: Request[StudyOptions]) -> Study:
    options = request.options
    workers, scheduler, progress = options.workers, options.scheduler, options.progress
    if options.out is None:
        raise InputError("Give --out DIR, the folder in which to keep the study.")
    if workers is not None and (scheduler or not 1 <= workers <= 1024):
        raise InputError("--workers takes a number from 1 to 1024, and does not go with --scheduler.")
    study = load_study(request, manifest_in(Path(options.out)))
    destination = Destination("study", Path(options.out), (SUMMARY, PAGE), request.files.paths, options.force)
    with ExitStack() as stack:
        client = stack.enter_context(cluster(scheduler)) if scheduler else None
        store = stack.enter_context(Store(destination, study))
        resumed = done = sum(store.done)
        if client:
            rows = cluster_rows(study, store.remaining(), client)
        else:
            rows = local_rows(study, store.remaining(), max(min(workers or core_count(), study.size - done), 1))
        if progress:
            progress(done, study.size)
        for row in stack.enter_context(closing(rows)):  # type: ignore[type-var]
            store.add(row)
            done += 1
            if progress:
                progress(done, study.size)
        store.sort()
    result = Study(study, request.record, destination.folder, store.manifest, resumed)
    destination.write({PAGE: page_of(REPORT, result)[0], SUMMARY: as_json(result.summary)})
    return result
