"""Where a study's runs are done: in local processes or on a Dask cluster. Each yields rows as they finish."""

import contextlib
import itertools
import logging
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..errors import InputError, SbpcError, SolverMissingError
from ..planners.base import Countdown
from ..solvers.pool import pool
from ..version import __version__
from .definition import Definition
from .runs import Row, failed_row, run_row

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 20
_POLL_SECONDS = 0.05
_CRASHED = "the worker process crashed"


def local_rows(study: Definition, runs: Iterator[int], workers: int) -> Iterator[Row]:
    for run in study.one_run_for_each_value():
        study.sweep.get_ready(study.request(run))
    suspects: deque[int] = deque()
    while True:
        yield from _pooled(study, runs, workers, suspects)
        if not suspects:
            return
        # A dead worker takes the pool's other runs with it, so try each of them alone.
        for run in [suspects.popleft() for _ in range(len(suspects))]:
            yield from list(_pooled(study, iter([run]), 1, deque())) or [failed_row(study, run, _CRASHED)]


def _pooled(study: Definition, runs: Iterator[int], workers: int, lost: deque[int]) -> Iterator[Row]:
    """Rows until the runs end or the pool breaks; the runs then in hand go to `lost`."""
    pending: dict[Future[Row], int] = {}
    with contextlib.suppress(BrokenProcessPool), pool(partial(run_row, study), workers) as submit:
        while True:
            for run in itertools.islice(runs, 2 * workers - len(pending)):
                lost.append(run)
                pending[submit(run)] = run
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                row = future.result()
                lost.remove(pending.pop(future))
                yield row


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A client for a scheduler whose workers can all do the runs."""
    try:
        from distributed import Client
    except ImportError:
        raise SolverMissingError("--scheduler needs Dask. Install this package with its `dask` extra.") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answered within {_CONNECT_SECONDS} s ({error}). "
            "Check the address, such as tcp://host:8786, and that the scheduler is running."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            versions = set(client.run(_version).values())
        except TimeoutError:
            raise InputError(f"--scheduler {address}: no worker joined in {_WORKER_SECONDS} s. Start one.") from None
        except Exception as error:  # whatever kept a worker from loading this package
            raise InputError(
                f"--scheduler {address}: a worker cannot run sbpc-pyomo ({error}). Install it there."
            ) from None
        if versions != {__version__}:
            raise InputError(f"--scheduler {address}: its workers have sbpc-pyomo {versions}. Install {__version__}.")
        yield client


def cluster_rows(study: Definition, runs: Iterator[int], client: Any) -> Iterator[Row]:
    from distributed import KilledWorker, as_completed

    # A task, not scattered data: the scheduler can make it again if the worker that holds it dies.
    shared = client.submit(_identity, study, pure=False)
    pending: dict[str, int] = {}
    finished = as_completed(loop=client.loop)
    try:
        while True:
            for run in itertools.islice(runs, max(4 * sum(client.nthreads().values()) + 4 - len(pending), 0)):
                future = client.submit(run_row, shared, run, pure=False)
                pending[future.key] = run
                finished.add(future)
            if not pending:
                return
            _wait_for_a_row(finished, client)
            for future in finished.next_batch():
                run = pending.pop(future.key)
                try:
                    yield future.result()
                except KilledWorker:
                    yield failed_row(study, run, _CRASHED)
    except SbpcError:
        raise
    except Exception as error:  # the runs themselves never raise, so this is the cluster
        raise SbpcError(
            f"The cluster failed ({type(error).__name__}: {error}). Run the study again to resume it."
        ) from None


def _wait_for_a_row(finished: Any, client: Any) -> None:
    """A scheduler holds its tasks for ever once its last worker has gone."""
    patience = Countdown(_WORKER_SECONDS)
    while not finished.has_ready():
        time.sleep(_POLL_SECONDS)
        if client.nthreads():
            patience = Countdown(_WORKER_SECONDS)
        elif patience.left() < 0:
            raise SbpcError(
                f"The cluster has had no worker for {_WORKER_SECONDS} s. Start one, and run the study again."
            )


def _identity(study: Definition) -> Definition:
    return study


def _version() -> str:
    return __version__
