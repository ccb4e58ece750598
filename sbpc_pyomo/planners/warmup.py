"""Compiles the kernels, or loads them from disk, before any clock starts."""

from functools import cache

import numpy as np

from ..problem.blocking import Blocking
from ..problem.replay import replay_blocks
from ..problem.statement import Problem, Terminal
from ..rail import probes
from ..rail.lagging import Motion, obey
from ..rail.leg import Leg
from ..rail.safety import protected_input
from ..rail.track import Track
from ..rail.train import ForceTable, Train
from .cost_to_go import tables_for
from .follow import follow_on
from .pacing.pacer import first_guess
from .retime import retime
from .search.beam import beam_search


def tiny_problem(accurate: bool) -> Problem:
    force = ForceTable.constant(1e5)
    leg = Leg(Track("", (0.0, 20.0), ((0.0, 10.0),)), Train("", 1e5, 10.0, (1e3, 0.0, 0.0), force, force), 0.0, 20.0)
    return Problem(leg, 1.0, 14, Terminal(20.0, 0.0, 1.0, 0.3), Blocking("fixed", 1), accurate=accurate)


@cache
def warm_up(accurate: bool) -> None:
    """Each kind of step has its own kernels."""
    problem = tiny_problem(accurate)
    beam_search(problem, tables_for(problem), 1e3)
    replay_blocks(problem, retime(problem, problem.edges[1:] * 0, 1))
    follow_on(problem.with_continuous_input(), first_guess(problem))
    d = problem.dynamics
    probes.mode_forces(d, np.zeros(1), np.zeros(1), np.zeros((1, 1)))
    probes.deceleration(d, 0.0, 0.0, 0.0)
    probes.is_safe(d, 0.0, 0.0)
    probes.advance(d, 0.0, 0.0, probes.input_of_mode(d, 0.0, 0.0, 0))
    protected_input(d, 0.0, 0.0, 0.0, 1)
    probes.fewest_steps(d, 0.0, 0.0, 1.0, 1)
    if not accurate:
        obey(d, Motion(0.0, 0.0, 0.0), np.zeros(1, np.int64), np.zeros(1))
