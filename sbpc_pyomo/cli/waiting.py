"""What a user sees during a wait: on a terminal a line that moves, and elsewhere a line now and then, for a log."""

import os
import sys
import time
from typing import Any, Self

_LOG_SECONDS = 10


class Waiting:
    """One at a time, for as long as a command works."""

    current: "Waiting | None" = None

    def __init__(self, label: str, is_live: bool) -> None:
        self._label, self._logged = label, time.monotonic()
        self._first: tuple[float, int] | None = None  # the time of the first count, and that count
        self._bar = _live_bar() if is_live else None
        self._task = self._bar.add_task(label, total=None) if self._bar else None

    def __enter__(self) -> Self:
        Waiting.current = self
        self.resume(self._label)
        return self

    def __exit__(self, *_: object) -> None:
        Waiting.current = None
        self.pause()

    def pause(self) -> None:
        """Clear the line, for other output."""
        if self._bar:
            self._bar.stop()

    def resume(self, label: str | None = None) -> None:
        if self._bar and label:
            self._bar.update(self._task, description=label)
        if self._bar:
            self._bar.start()

    def count(self, done: int, total: int) -> None:
        self._first = self._first or (time.monotonic(), done)
        if self._bar:
            self._bar.update(self._task, completed=done, total=total, description=f"{self._label}: {done} of {total}")
        elif done > self._first[1] and time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            left = (self._logged - self._first[0]) * (total - done) / max(done - self._first[1], 1)
            tell(f"{self._label}: {done} of {total}, about {left:.0f} s left")


def tell(message: str) -> None:
    waiting = Waiting.current
    if waiting:
        waiting.pause()
    print("".join(letter if letter.isprintable() else " " for letter in message), file=sys.stderr, flush=True)
    if waiting:
        waiting.resume()


def _live_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn, TimeRemainingColumn

    # A thread draws it, and workers are forked meanwhile. With a file of its own, it can hold no lock that they need.
    console = Console(file=open(os.dup(sys.stderr.fileno()), "w", errors="replace"))  # noqa: SIM115
    columns = SpinnerColumn("line"), "{task.description}", BarColumn(20), TimeElapsedColumn(), TimeRemainingColumn()
    return Progress(
        *columns, console=console, transient=True, refresh_per_second=5, redirect_stdout=False, redirect_stderr=False
    )
