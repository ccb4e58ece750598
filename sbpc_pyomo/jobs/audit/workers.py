"""Does one piece of work for each of many movements, on every core once there are enough of them."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from ...solvers.processes import become_child, context, start_method

Item = TypeVar("Item")
Result = TypeVar("Result")
_BATCH = 16  # items for which a message between processes is worth its time
_work: list[Any] = []  # in a worker


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """In their order. Only forked workers start soon enough to help, and they need no copy of the items."""
    cores = len(os.sched_getaffinity(0)) if start_method() == "fork" and hasattr(os, "sched_getaffinity") else 1
    workers = min(cores, len(items) // (2 * _BATCH))
    if workers < 2:
        yield from map(function, items)
        return
    pool = ProcessPoolExecutor(workers, context(), _join, (function, items))
    try:
        yield from pool.map(_do, range(len(items)), chunksize=_BATCH)
    finally:
        pool.shutdown(cancel_futures=True)


def _join(*work: Any) -> None:
    become_child()
    _work[:] = work


def _do(index: int) -> Any:
    function, items = _work
    return function(items[index])
