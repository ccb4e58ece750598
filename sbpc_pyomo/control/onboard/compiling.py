"""Compiles the controller's kernels, or loads them from disk, before the first step."""

from functools import cache

import numpy as np

from ...planners.warmup import tiny_problem, warm_up
from ...rail.lagging import Motion, step_finely, step_lagging
from ...rail.modes import NO_MODE
from ...rail.probes import overspeed_of
from .foresight import ending, fill_easings, greatest_input


@cache
def warm_up_onboard(accurate: bool) -> None:
    warm_up(accurate)
    d, motion = tiny_problem(accurate).dynamics, Motion(0.0, 1.0, 0.0)
    overspeed_of(d, 0.0, 0.0, step_lagging(d, 0.0, motion, int(NO_MODE), 0.0)[1])
    step_finely(d, 0.0, motion, int(NO_MODE), 0.0, 0.0)
    ending(d, 0.0, motion, int(NO_MODE), 0.0, 1, False)
    greatest_input(d, 0.0, motion, 0.0, 1, 0.0, 0.0)
    fill_easings(d, 0.0, motion, np.ones(1, np.int64), np.empty((1, 1, 4)))
