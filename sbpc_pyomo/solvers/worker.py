"""Runs a function in another process, so that a solver that hangs, crashes or prints can do no harm."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

from ..errors import SbpcError

START_METHOD = "fork" if "fork" in multiprocessing.get_all_start_methods() else "spawn"
_SET_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_upstream: list[Any] = []  # in a worker, the pipe to its parent


class WorkerError(Exception):
    """The function gave no answer. The worker is gone, and the next call starts a fresh one."""


class OverrunError(WorkerError):
    """It was still running at its deadline."""


class Worker:
    """The process starts as a copy of this one, and keeps the function's state from call to call."""

    def __init__(self, function: Callable[..., Any], verbose: bool = False) -> None:
        self._function, self._verbose = function, verbose
        self._process: Any = None
        self._pipe: Any = None
        self.offered: Any = None  # the last value that the function passed to `offer`

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, *arguments: Any, seconds: float | None = None) -> Any:
        self.send(*arguments)
        return self.receive(seconds)

    def send(self, *arguments: Any) -> None:
        if self._process is None or not self._process.is_alive():
            self._start()
        self._pipe.send(arguments)

    def receive(self, seconds: float | None = None) -> Any:
        """The function's answer. Raises its `SbpcError`, or a `WorkerError` for anything else."""
        end = None if seconds is None else time.monotonic() + seconds
        try:
            while self._pipe.poll(None if end is None else max(end - time.monotonic(), 0)):
                kind, value = self._pipe.recv()
                if kind == "answer":
                    return value
                if kind == "error":
                    raise value
                self.offered = value
            raise OverrunError("overran its time limit")
        except (EOFError, OSError):
            self.close()
            raise WorkerError("crashed") from None
        except BaseException:
            self._take_last_offer()
            self.close()
            raise

    def _take_last_offer(self) -> None:
        """An interrupt can arrive while an offer is still on its way."""
        with contextlib.suppress(Exception):
            self._process.kill()
            while self._pipe.poll(0):
                kind, value = self._pipe.recv()
                if kind == "offer":
                    self.offered = value

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        # The group takes any executable with it.
        with contextlib.suppress(AttributeError, OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
        self._pipe.close()

    def _start(self) -> None:
        self.close()
        context: Any = multiprocessing.get_context(START_METHOD)
        self._pipe, theirs = context.Pipe()
        arguments = (self._function, theirs, self._verbose, os.getpid())
        process, current = (
            context.Process(target=_serve, args=arguments, daemon=True),
            multiprocessing.current_process(),
        )
        # Dask's workers are daemons, which may not have children; `_serve` sees to it that none is orphaned.
        daemon, current.daemon = current.daemon, False
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)
                process.start()
        finally:
            current.daemon = daemon
        theirs.close()
        self._process = process


def offer(value: Any) -> None:
    """From inside a worker, hand over a result that should survive if the call is cut short."""
    for pipe in _upstream:
        pipe.send(("offer", value))


def _serve(function: Callable[..., Any], pipe: Any, verbose: bool, parent: int) -> None:
    _upstream[:] = [pipe]
    gc.freeze()  # or each collection would walk the inherited model, and stall a step
    with contextlib.suppress(AttributeError, OSError):
        os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with(parent)
    # Solvers print from C. Standard output is kept for results, whatever `verbose` says.
    if not verbose:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    while True:
        arguments = pipe.recv()
        try:
            pipe.send(("answer", function(*arguments)))
        except SbpcError as error:
            pipe.send(("error", error))
        except Exception as error:
            pipe.send(("error", WorkerError(f"failed ({type(error).__name__}: {error})")))


def exit_with(parent: int) -> None:
    """End this process, and any group that it leads, once its parent has gone."""
    if sys.platform == "linux":
        # A solver may hold Python's lock for good, and the thread below would then never run.
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    with contextlib.suppress(AttributeError, OSError):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
