"""Compiles the kernels, or loads them from disk, before any clock starts."""

from functools import cache

import numpy as np

from ..problem.blocking import Blocking
from ..problem.replay import replay_blocks
from ..problem.statement import Problem, Terminal
from ..rail import physics, probes
from ..rail.leg import Leg
from ..rail.track import Track
from ..rail.train import ForceTable, Train
from .cost_to_go import tables_for
from .follow import first_guess
from .retime import retime
from .search.beam import beam_search


def _tiny_problem() -> Problem:
    force = ForceTable.constant(1e5)
    leg = Leg(Track("", (0.0, 20.0), ((0.0, 10.0),)), Train("", 1e5, 10.0, (1e3, 0.0, 0.0), force, force), 0.0, 20.0)
    return Problem(leg, 1.0, 14, Terminal(20.0, 0.0, 1.0, 0.3), Blocking("fixed", 1))


@cache
def warm_up() -> None:
    problem = _tiny_problem()
    beam_search(problem, tables_for(problem), 1e3)
    replay_blocks(problem, retime(problem, problem.edges[1:] * 0, 1))
    first_guess(problem)
    d = problem.dynamics
    probes.mode_forces(d, np.zeros(1), np.zeros(1), np.zeros((1, 1)))
    probes.is_safe(d, 0.0, 0.0)
    probes.advance(d, 0.0, 0.0, probes.input_of_mode(d, 0.0, 0.0, 0))
    physics.protected_input(d, 0.0, 0.0, probes.input_between(d, 0.0, 0.0, 0.0), 1)
    probes.fewest_steps(d, 0.0, 0.0, 1.0, 1)
