"""From a continuous run to one mode a block, by sum-up rounding (Sager)."""

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...rail.modes import NO_MODE
from ...rail.probes import mode_forces

CHANGE_SECONDS = 0.5  # the deviation that a change of mode must save
_TRACE = 1e-3  # a mode with less weight in a block is not taken there


def neighbouring_weights(problem: Problem, relaxed: Trajectory) -> Floats:
    """Each block's force as a mix of the two leading modes on either side of it.

    Many mixes give one force, and Ipopt returns the most mixed of them, which would round to flicker.
    """
    count, leading = problem.notches.count, np.array(problem.leading_modes)
    forces, starts = np.empty((problem.steps, count)), problem.edges[:-1] - problem.k
    mode_forces(problem.dynamics, relaxed.position, np.maximum(relaxed.speed, 0), forces)
    offered = np.add.reduceat(forces, starts)[:, leading]
    wanted = np.add.reduceat((relaxed.traction - relaxed.braking)[:-1], starts)
    order = np.argsort(offered, axis=1)
    offered, blocks = np.take_along_axis(offered, order, axis=1), np.arange(len(starts))
    below = np.clip((offered <= wanted[:, None]).sum(axis=1) - 1, 0, len(leading) - 2)
    low, high = offered[blocks, below], offered[blocks, below + 1]
    share, weights = np.clip((wanted - low) / np.maximum(high - low, 1e-9), 0, 1), np.zeros((len(starts), count))
    weights[blocks, leading[order[blocks, below]]], weights[blocks, leading[order[blocks, below + 1]]] = (
        1 - share,
        share,
    )
    return weights


def sum_up(problem: Problem, weights: Floats) -> Ints:
    """Take the mode that is most behind its relaxed share, once the dwell allows a change."""
    owed, modes, history = [0.0] * problem.notches.count, [], problem.history
    for weight, samples in zip(weights.tolist(), np.diff(problem.edges).tolist(), strict=True):
        present = [mode for mode, share in enumerate(weight) if share > _TRACE]
        for mode in present:
            owed[mode] += weight[mode] * samples
        mode = max(present, key=owed.__getitem__)
        stays = history.held < problem.min_dwell or history.changes >= problem.max_changes
        if history.mode != NO_MODE and (stays or owed[mode] - owed[history.mode] < CHANGE_SECONDS / problem.ts):
            mode = history.mode
        owed[mode] -= samples
        history = history.after(mode, samples)
        modes.append(mode)
    return np.array(modes)
