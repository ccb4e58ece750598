"""What surrounds every command: messages, and the result on screen and on disk."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from .waiting import Waiting, tell


def announce_compiling() -> None:
    """Say so, once, if numba has to compile; it fires no event when it loads from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                tell("Compiling the planners. This happens once, and takes about 15 s.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def numbers(text: str, option: str, kind: Callable[[str], Any]) -> list[Any]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"option {option}: '{text}' is not a list of numbers such as 1,5,10.") from None


def waiting_for(label: str, verbose: bool = False) -> Waiting:
    """Solvers' own output is progress enough, and would tear the line."""
    announce_compiling()
    return Waiting(label, sys.stderr.isatty() and not verbose)


class Delivery:
    """A job's result on its way to the screen, and to disk if asked."""

    def __init__(self, label: str, as_json: bool, out: str | None = None, verbose: bool = False) -> None:
        self._as_json, self._out = as_json, out
        self._shown: Any = None
        self.waiting = waiting_for(label, verbose)

    def of(self, job: Callable[[], Any]) -> None:
        """For a job that writes its own files, if any."""
        from ..formats.output import as_json

        with self.waiting:
            result = job()
        if self._as_json:
            sys.stdout.write(as_json(result.summary))
        else:
            self._show(result)

    def of_instance(
        self,
        command: str,
        job: Callable[[], Any],
        instance: str | None,
        options: dict[str, Any],
        model: str | None = None,
    ) -> None:
        """For a job on an instance. A folder that may not take its results is refused before the work."""
        from ..formats.instance import Sources, load_instance, named_files
        from ..report.saving import checked_destination, save

        out = self._out
        if out is None:
            return self.of(job)
        loaded = load_instance(instance, options)
        sources = Sources((*loaded.sources.files, *named_files(None, model)))
        checked_destination(command, out, sources, loaded.settings["force"])

        def saved() -> Any:
            result = job()
            self.waiting.resume("Writing the report")
            save(result, out)
            return result

        self.of(lambda: self.telling_files(saved()))

    def telling_files(self, result: Any) -> Any:
        from ..formats.destination import Destination
        from ..jobs.study.store import SUMMARY

        if self._out is not None:
            names = Destination(result.summary["command"], Path(self._out), (SUMMARY,)).written()
            tell(f"Wrote {', '.join(names)} in {self._out}.")
        return result

    def preview(self, result: Any) -> None:
        """On a terminal, the advice at once. `of` then adds what came later."""
        if sys.stdout.isatty() and not self._as_json:
            self.waiting.pause()
            self._show(result)
        self.waiting.resume("Finding the gap")

    def _show(self, result: Any) -> None:
        from ..report.console import show, show_further
        from ..report.content import content_of

        content = content_of(result)
        if self._shown:
            show_further(content, self._shown)
        else:
            show(content)
        self._shown = content
