"""Runs a function in another process, so that a solver that hangs, crashes or prints can do no harm."""

import contextlib
import gc
import multiprocessing
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ..errors import SbpcError
from .processes import become_child, context, kill_group, scratch_prefix, start_method, unshare_locks
from .result import NoAnswerError

_TIDYING_SECONDS = 1.0  # between asking a process to end and killing it
_MOST_IDLE = 3
_upstream: list[Any] = []  # in a worker, the pipe to its parent
_idle: list["_Process"] = []  # spawned, and kept for the next worker: a new one takes seconds to import its code
_starting = threading.Lock()


class WorkerError(NoAnswerError):
    """The function gave no answer. The worker is gone, and the next call starts a fresh one."""


class FailureError(WorkerError):
    """The function raised an exception that nobody meant it to."""


class OverrunError(WorkerError):
    """It was still running at its deadline."""


class _Process:
    """A child and its pipe. A forked child is born with its function; a spawned one is sent each new function."""

    def __init__(self, function: Callable[..., Any] | None, verbose: bool) -> None:
        self.verbose, self.forked, self.owner = verbose, start_method() == "fork", os.getpid()
        self.pipe, theirs = context().Pipe()
        self._child = context().Process(target=_serve, args=(function, theirs, verbose), daemon=True)
        self._released = threading.Event()
        if threading.current_thread() is threading.main_thread():
            self._start()
        else:
            # The child ends with the thread that started it, and the caller's may be a short-lived one.
            started: Future[None] = Future()
            threading.Thread(target=self._start_and_stay, args=(started,), daemon=True).start()
            started.result()
        theirs.close()

    @property
    def is_alive(self) -> bool:
        return self.owner == os.getpid() and self._child.is_alive()

    def end(self) -> None:
        self._child.terminate()
        self._child.join(_TIDYING_SECONDS)
        kill_group(self._child.pid)
        self._child.kill()
        self._child.join()
        self._released.set()
        # Only a child that was killed outright leaves any.
        for folder in Path(tempfile.gettempdir()).glob(scratch_prefix(self._child.pid) + "*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _start(self) -> None:
        current = multiprocessing.current_process()
        with _starting, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            # Dask's workers are daemons, which may not have children; `become_child` sees that none is orphaned.
            daemon, current.daemon = current.daemon, False
            try:
                self._child.start()
            finally:
                current.daemon = daemon

    def _start_and_stay(self, started: Future[None]) -> None:
        try:
            self._start()
        except Exception as error:  # raised again in the caller's thread
            started.set_exception(error)
        else:
            started.set_result(None)
            self._released.wait()


class Worker:
    """The process starts with a copy of the function, and keeps that copy's state from call to call."""

    def __init__(self, function: Callable[..., Any], verbose: bool = False) -> None:
        self._function, self._verbose = function, verbose
        self._process: _Process | None = None
        self._busy = False
        self.offered: Any = None  # the last value that the function passed to `offer`

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, *arguments: Any, seconds: float | None = None) -> Any:
        self.send(*arguments)
        return self.receive(seconds)

    def start(self) -> None:
        """Have the process ready, which a spawned one takes seconds to be."""
        if self._process and self._process.is_alive:
            return
        self.close()
        if start_method() == "fork":
            self._process = _Process(self._function, self._verbose)
        else:
            self._process = _idle_process(self._verbose) or _Process(None, self._verbose)
            self._request("function", (_pickled(self._function), dict(os.environ)))
            self.receive()

    def send(self, *arguments: Any) -> None:
        self.start()
        self._request("call", arguments)

    def receive(self, seconds: float | None = None) -> Any:
        """The function's answer. Raises its `SbpcError` or `NoAnswerError`, or a `WorkerError` for anything else."""
        end = None if seconds is None else time.monotonic() + seconds
        try:
            message = self._wait(end)
        except (EOFError, OSError):
            self.close()
            raise WorkerError("crashed") from None
        except BaseException:
            self.close()
            raise
        if message is None:
            self.close()
            raise OverrunError("overran its time limit")
        self._busy = False
        kind, value = message
        if kind == "error":
            self.close()  # the function's state may be spoilt
            raise value
        return value

    def close(self) -> None:
        process = self._process
        if process is None:
            return
        if not (self._busy or process.forked) and process.is_alive and len(_idle) < _MOST_IDLE:
            _idle.append(process)
        else:
            process.end()
            with contextlib.suppress(Exception):  # an offer may still be on its way, whole or cut short
                self._wait(time.monotonic())
            process.pipe.close()
        self._process, self._busy = None, False

    def _request(self, kind: str, value: Any) -> None:
        assert self._process
        self._busy = True
        with contextlib.suppress(OSError):  # `receive` reports a dead child
            self._process.pipe.send((kind, value))

    def _wait(self, end: float | None) -> tuple[str, Any] | None:
        """The first message that is no offer, if it comes in time."""
        assert self._process
        while self._process.pipe.poll(None if end is None else max(end - time.monotonic(), 0)):
            kind, value = self._process.pipe.recv()
            if kind != "offer":
                return kind, value
            self.offered = value
        return None


def offer(value: Any) -> None:
    """From inside a worker, hand over a result that should survive if the call is cut short."""
    for pipe in _upstream:
        pipe.send(("offer", value))


def have_ready(prepare: Callable[[], None], count: int, verbose: bool) -> None:
    """Where processes are spawned, have so many idle that have run `prepare`. Forked ones inherit its work."""
    if start_method() == "fork":
        return
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(Worker(prepare, verbose)) for _ in range(count)]
        for worker in workers:
            worker.send()
        for worker in workers:
            try:
                worker.receive()
            except WorkerError as error:
                raise SbpcError(
                    f"A worker process {error} as it started. In a script, put the calls to sbpc_pyomo under "
                    '`if __name__ == "__main__":`.'
                ) from None


def _idle_process(verbose: bool) -> _Process | None:
    with _starting:
        _idle[:] = [process for process in _idle if process.is_alive]
        fitting = [process for process in _idle if process.verbose == verbose]
        if fitting:
            _idle.remove(fitting[0])
    return fitting[0] if fitting else None


def _pickled(function: Callable[..., Any]) -> bytes:
    import cloudpickle  # unlike pickle, it takes the lambdas of a Pyomo model

    return cloudpickle.dumps(function)


def _serve(function: Any, pipe: Any, verbose: bool) -> None:
    global _starting
    _starting, _upstream[:], _idle[:] = threading.Lock(), [pipe], []
    gc.enable()  # it may have been forked during a pause
    gc.freeze()  # or each collection would walk the inherited model, and stall a step
    with contextlib.suppress(AttributeError, OSError):
        os.setpgid(0, 0)
    become_child()
    # Solvers print from C. Standard output is kept for results, whatever `verbose` says.
    if not verbose:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    while True:
        try:
            kind, value = pipe.recv()
        except EOFError:
            return
        try:
            if kind == "function":
                # An idle process may be older than the user's last change to PATH.
                os.environ.clear()
                os.environ.update(value[1])
                function, answer = pickle.loads(value[0]), None
            else:
                answer = function(*value)
            unshare_locks()  # in case Pyomo was imported only now
            pipe.send(("answer", answer))
        except (SbpcError, NoAnswerError) as error:
            pipe.send(("error", error))
        except Exception as error:
            pipe.send(("error", FailureError(f"failed ({type(error).__name__}: {error})")))
