"""Compiles the controller's kernels, or loads them from disk, before the first step."""

import math

import numpy as np

from ...planners.warmup import FOR_ANY, compile_all
from ...problem.statement import Problem
from ...rail.drive import Watch, coast_back, nominal_state, roll_out, roll_out_each
from ...rail.probes import advance, input_of_mode, is_safe, overspeed_of
from ...rail.safety import protected_input
from .releases import MANY_RELEASES, Braking, Tables


def warm_up_controller(accurate: bool) -> None:
    compile_all((*FOR_ANY, _probing, _predicting, _releasing), accurate)


def _probing(problem: Problem) -> None:
    d = problem.dynamics
    is_safe(d, 0.0, 0.0)
    input_of_mode(d, 0.0, 0.0, 0)
    protected_input(d, 0.0, 0.0, 0.0, 1)
    overspeed_of(d, 0.0, 0.0, advance(d, 0.0, 0.0, 0.0))


def _predicting(problem: Problem) -> None:
    d, state, commands = problem.dynamics, nominal_state(problem.leg.train), np.empty((0, 4))
    roll_out(d, state, commands, 0.0, 0.0, Watch(1.0))
    roll_out_each(d, np.array([state]), commands, 0.0, 0.0, Watch(1.0))
    coast_back(d, state, 0.0, math.inf)


def _releasing(problem: Problem) -> None:
    Tables(Braking(2.0, 1.0, 1.0, problem.ts, 0.0, 0.0, 0.0, 1, 1, MANY_RELEASES), 0.0, 0.0)
