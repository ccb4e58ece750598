"""What surrounds every command: its progress, its messages, and its result on screen."""

import sys
from typing import Any

from ..commands import save, wants_folder, work
from ..report.blocks import Content
from ..setup.command import Command, resolved
from .waiting import Waiting, tell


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


class Session:
    """One command, from its flags to its result on screen, and on disk if that was asked for."""

    def __init__(self, command: Command, as_json: bool, verbose: bool) -> None:
        self._command, self._as_json = command, as_json
        self._shown: Content | None = None
        announce_compiling()
        # Solvers' own output is progress enough, and would tear the line.
        self._waiting = Waiting(command.label, sys.stderr.isatty() and not verbose)

    def run(self, instance: str | None, options: dict[str, Any]) -> None:
        from ..formats.output import as_json

        command, out = self._command, options.get("out")
        callbacks = {"progress": self._waiting.count, "preview": self._preview, "replay": out is not None}
        options |= {option.name: callbacks[option.name] for option in command.taken if option.name in callbacks}
        with self._waiting:
            result = work(command, instance, options)
            if wants_folder(command, options, result):
                self._waiting.resume("Writing the report")
                tell(f"Wrote {', '.join(path.name for path in save(result, str(out)))} in {out}.")
            elif out is not None and command.wrote:
                tell(command.wrote.format(out=out))
        if self._as_json:
            sys.stdout.write(as_json(result.summary))
        else:
            self._show(result)

    def _preview(self, result: Any) -> None:
        """On a terminal, the advice at once. What comes later is then added."""
        if sys.stdout.isatty() and not self._as_json:
            self._waiting.pause()
            self._show(result)
        self._waiting.resume("Finding the gap")

    def _show(self, result: Any) -> None:
        from ..report.console import show, show_further

        content = resolved(self._command.report).content(result)
        if self._shown:
            show_further(content, self._shown)
        else:
            show(content)
        self._shown = content
