"""Compiles the controller's kernels, or loads them from disk, before the first step."""

import numpy as np

from ...planners.warmup import FOR_ANY, compile_all
from ...problem.statement import Problem
from ...rail.lagging import Motion, step_finely, step_lagging
from ...rail.modes import NO_MODE
from ...rail.probes import input_of_mode, is_safe, overspeed_of
from ...rail.safety import protected_input
from .braking_prediction import ending, fill_releases, greatest_input


def warm_up_controller(accurate: bool) -> None:
    compile_all((*FOR_ANY, _probing, _predicting), accurate)


def _probing(problem: Problem) -> None:
    d, motion = problem.dynamics, Motion(0.0, 1.0, 0.0)
    is_safe(d, 0.0, 0.0)
    input_of_mode(d, 0.0, 0.0, 0)
    protected_input(d, 0.0, 0.0, 0.0, 1)
    overspeed_of(d, 0.0, 0.0, step_lagging(d, 0.0, motion, int(NO_MODE), 0.0)[1])
    step_finely(d, 0.0, motion, int(NO_MODE), 0.0, 0.0)


def _predicting(problem: Problem) -> None:
    d, motion = problem.dynamics, Motion(0.0, 1.0, 0.0)
    ending(d, 0.0, motion, int(NO_MODE), 0.0, 1, False)
    greatest_input(d, 0.0, motion, 0.0, 1, 0.0, 0.0)
    fill_releases(d, 0.0, motion, np.ones(1, np.int64), np.empty((1, 1, 4)))
