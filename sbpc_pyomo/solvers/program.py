"""Runs a solver's executable to a deadline, and leaves no file or process behind."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from .processes import end_with_parent, kill_group, scratch_prefix

_GRACE = 2.0  # seconds that a solver gets to write its answer, before it is killed
_LIBRARY_PATH = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")


class _Terminated(BaseException):
    """SIGTERM, held back until the cleaning up is done."""


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that also goes when this process is told to end."""
    in_main = threading.current_thread() is threading.main_thread()
    guarded = in_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL

    def terminate(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Terminated

    try:
        if guarded:
            signal.signal(signal.SIGTERM, terminate)
        with tempfile.TemporaryDirectory(prefix=scratch_prefix(os.getpid())) as name:
            yield Path(name)
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
    finally:
        if guarded:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run_program(command: list[str], log: Path, seconds: float | None, interrupt: bool) -> int | None:
    """The exit status, or None if it had to be killed. It runs in the log's folder.

    With `interrupt` it gets one SIGINT at the deadline, on which Bonmin and Couenne write their incumbent.
    """
    # IDAES keeps the libraries of its executables beside them.
    libraries = [os.path.dirname(command[0]), *filter(None, [os.environ.get(_LIBRARY_PATH)])]
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=log.parent,
            env=os.environ | {_LIBRARY_PATH: os.pathsep.join(libraries)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            preexec_fn=_set_apart if os.name == "posix" else None,
        )
    try:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(seconds)
        if interrupt and os.name == "posix":
            os.killpg(process.pid, signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(_GRACE)
        return None
    finally:
        kill_group(process.pid)
        process.kill()
        process.wait()


def _set_apart() -> None:
    """A group of its own, so that a signal also reaches a solver behind a wrapper script."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    end_with_parent(signal.SIGKILL)
