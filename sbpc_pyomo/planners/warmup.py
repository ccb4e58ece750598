"""Compiles the kernels, or loads them from disk, before any clock starts."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial

import numba
import numpy as np

from ..memory import paused_collection
from ..problem.blocking import Blocking
from ..problem.statement import Problem, Terminal
from ..rail import probes
from ..rail.leg import Leg
from ..rail.running import obey
from ..rail.track import Track
from ..rail.train import ForceTable, Train
from ..solvers.processes import start_method
from ..solvers.worker import Worker, WorkerError
from .mode_search.beam import beam_search
from .mode_search.cost_to_go import empty_tables, tables_for
from .mode_search.local_search import local_search
from .sqp.iteration import improved
from .switching_curve.planner import continuous_plan
from .tracking import follow_on

Exercise = Callable[[Problem], None]  # calls some kernels

_done: set[tuple[Exercise, bool]] = set()


def tiny_problem(accurate: bool) -> Problem:
    force = ForceTable.constant(1e5)
    leg = Leg(Track("", (0.0, 20.0), ((0.0, 10.0),)), Train("", 1e5, 10.0, (1e3, 0.0, 0.0), force, force), 0.0, 20.0)
    return Problem(leg, 1.0, 14, Terminal(20.0, 0.0, 1.0, 0.3), Blocking("fixed", 1), accurate=accurate)


def compile_all(exercises: Sequence[Exercise], accurate: bool) -> None:
    """Each kind of step has its own kernels. Where they must be compiled, a second core takes every other exercise."""
    if numba.config.DISABLE_JIT:
        return
    problem, misses = tiny_problem(accurate), probes.advance.stats.cache_misses.total()  # type: ignore[attr-defined]
    left = [exercise for exercise in exercises if (exercise, accurate) not in _done]
    probes.advance(problem.dynamics, 0.0, 0.0, 0.0)
    is_first_use = probes.advance.stats.cache_misses.total() > misses  # type: ignore[attr-defined]
    if is_first_use and len(left) > 1 and start_method() == "fork":
        # What the worker compiles reaches us through the cache on disk. If it fails, we do its part, and see why.
        with Worker(partial(_do, left[1::2], problem)) as worker, contextlib.suppress(WorkerError):
            worker.send()
            _do(left[::2], problem)
            worker.receive()
    _do(left, problem)
    _done.update((exercise, accurate) for exercise in left)


@paused_collection()
def _do(exercises: Sequence[Exercise], problem: Problem) -> None:
    for exercise in exercises:
        exercise(problem)


def _searching(problem: Problem) -> None:
    beam_search(problem, empty_tables(problem, False, 1.0), 1e3)
    local_search(problem, problem.edges[1:] * 0, 1)


def _tabulating(problem: Problem) -> None:
    tables_for(problem, fine=False)
    probes.mode_forces(problem.dynamics, np.zeros(1), np.zeros(1), np.zeros((1, 1)))


def _switching_curve(problem: Problem) -> None:
    continuous_plan(problem)
    if not problem.accurate:
        obey(problem.dynamics, 0.0, 0.0, np.zeros(1, np.int64), np.zeros(1))


def _improving(problem: Problem) -> None:
    problem = problem.with_continuous_input()
    improved(problem, continuous_plan(problem))


def _steering(problem: Problem) -> None:
    follow_on(problem.with_continuous_input(), continuous_plan(problem))


def _timing(problem: Problem) -> None:
    probes.fewest_steps(problem.dynamics, 0.0, 0.0, 1.0, 1)


# In an order that gives both cores about as much.
FOR_ADVICE = (_switching_curve, _searching, _tabulating)
FOR_CONTINUOUS = (_switching_curve, _improving)
FOR_ANY = (*FOR_ADVICE, _timing, _steering, _improving)


def warm_up(accurate: bool, discrete: bool = True, solves: bool = True, improves: bool = True) -> None:
    """No more than a method for these inputs needs: with a solver or without, and with a longer search or without."""
    advice = (_switching_curve, _searching, _improving, _tabulating) if improves else FOR_ADVICE
    own = advice if discrete else FOR_CONTINUOUS
    compile_all((*own, _steering) if solves else own, accurate)
