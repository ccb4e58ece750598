"""The one pool of processes, for work that falls into many like pieces."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import current_process
from typing import Any, TypeVar

from .processes import become_child, context, start_method

Item = TypeVar("Item")
Result = TypeVar("Result")
_BATCH = 16  # items for which a message between processes is worth its time
_function: list[Callable[[Any], Any]] = []  # in a worker


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def pool(function: Callable[[Item], Result], workers: int) -> Iterator[Callable[[Item], Future[Result]]]:
    """Yields a call that submits one item. Each worker gets the function once. Work that is left over is killed."""
    executor = ProcessPoolExecutor(workers, context(), _join, (function,))
    try:
        yield lambda item: executor.submit(_call, item)
    except BaseException:
        for process in list((executor._processes or {}).values()):  # noqa: SLF001 (no public way before 3.14)
            process.kill()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """In their order. Only forked workers start soon enough to help, and they need no copy of the items."""
    workers = min(
        core_count() if start_method() == "fork" and not current_process().daemon else 1, len(items) // (2 * _BATCH)
    )
    if workers < 2:
        yield from map(function, items)
        return

    def batch(first: int) -> list[Result]:
        return [function(item) for item in items[first : first + _BATCH]]

    with pool(batch, workers) as submit:
        for future in [submit(first) for first in range(0, len(items), _BATCH)]:
            yield from future.result()


def _join(function: Callable[[Any], Any]) -> None:
    become_child()
    _function[:] = [function]


def _call(item: Any) -> Any:
    return _function[0](item)
