"""What surrounds every command: messages, progress, and the result on screen and on disk."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError


def tell(message: str) -> None:
    print("".join(letter if letter.isprintable() else " " for letter in message), file=sys.stderr, flush=True)


def announce_compiling() -> None:
    """Say so, once, if numba has to compile; it fires no event when it loads from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                tell("Compiling the planners. This happens once, and takes up to half a minute.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def numbers(text: str, option: str, kind: Callable[[str], Any]) -> list[Any]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"option {option}: '{text}' is not a list of numbers such as 1,5,10.") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; elsewhere a line now and then, for a log."""
    import time

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    # No refresh thread: workers are forked, which is only safe without threads.
    options = {"transient": True, "auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    with Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty(), **options) as bar:  # type: ignore[arg-type]
        task, shown = bar.add_task(label, total=None), time.monotonic()

        def update(done: int, total: int) -> None:
            nonlocal shown
            if bar.tasks[0].total is None:
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done, total=total)
            if time.monotonic() - shown > (10 if bar.disable else 0.1):
                shown, left = time.monotonic(), bar.tasks[0].time_remaining
                if bar.disable:
                    tell(f"{label}: {done} of {total}" + ("" if left is None else f", about {left:.0f} s left"))
                else:
                    bar.refresh()

        yield update


def deliver(job: Callable[[], Any], as_json: bool, out: str | None = None) -> None:
    """Run a job, save its result if asked to, and show it."""
    from ..formats import output

    announce_compiling()
    if out is not None:
        from ..report.saving import check_result_folder, save

        check_result_folder(Path(out))
        before = set(os.listdir(out)) if os.path.isdir(out) else set()
    result = job()
    if out is not None:
        names = [path.name for path in save(result, out)]
        tell(f"Wrote {', '.join(names)} in {out}" + (", replacing the earlier ones." if before & set(names) else "."))
    if as_json:
        sys.stdout.write(output.as_json(result.summary))
    else:
        from ..report.console import show
        from ..report.content import content_of

        show(content_of(result))
