"""What the controller held at one step, kept small, for a replay."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.plan import Plan
from ..estimation.estimate import Estimate

_EVEN, _CORNERS = 48, 48  # points of a plan: spread along it, and where its acceleration changes most
_SPREAD = np.linspace(0, 1, _EVEN) - 0.13 * np.sin(np.linspace(0, 2 * np.pi, _EVEN))  # closer at both ends


class StepLog(NamedTuple):
    estimates: dict[str, float] | None
    outline: Floats | None = None  # of the plan: rows of time, position and speed
    blocks: Ints | None = None  # rows of a length in samples, and how many such blocks follow each other


def step_log_of(
    estimates: dict[str, float] | None, plan: Plan | None, edges: Ints | None, now: Estimate | None
) -> StepLog:
    if plan is None or edges is None or now is None:
        return StepLog(estimates)
    samples, lengths = _telling_samples(plan.speed), np.diff(edges)
    starts = np.flatnonzero(np.diff(lengths, prepend=0))
    outline = np.array([(plan.k + samples) * plan.ts, plan.position[samples], plan.speed[samples]])
    if outline[0, 0] > now.time + plan.ts / 2:  # a plan begins when its first command will act
        outline = np.column_stack([(now.time, now.position, now.speed), outline])
    return StepLog(estimates, outline, np.array([lengths[starts], np.diff(starts, append=len(lengths))]))


def _telling_samples(speed: Floats) -> Ints:
    if len(speed) <= _EVEN + _CORNERS:
        return np.arange(len(speed))
    corners = np.argpartition(np.abs(np.diff(speed, 2)), -_CORNERS)[-_CORNERS:] + 1
    return np.union1d(corners, np.round((len(speed) - 1) * _SPREAD).astype(np.int64))
