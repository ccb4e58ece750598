"""The quadratic program for a step from a run, by finite differences of the exact step.

A stage is a block. Its input is the speed that it gains beyond the run's, so one direction serves the friction brake,
the electric brake and traction, which are its three segments. Costs are in J/kg.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.statement import Problem
from ...rail.train import JOULES_PER_KWH
from .constraints import Constraints
from .interior_point import SEGMENTS, QuadraticProgram
from .shooting import COST, END, END_SPEED, electric_shares, hold_each, steer

_POSITION_STEP = _SPEED_STEP = _INPUT_STEP = 1e-3
_LEAST_WIDTH = 1e-6  # m/s: of a segment that does nothing, such as traction in a neutral section


@dataclass(frozen=True, eq=False)
class Iterate:
    problem: Problem
    edges: Ints  # of the blocks in which the train moves, counted from the problem's step
    run: Floats  # rows of position, speed and input, at the start of each block
    table: Floats  # of its samples
    jumps: Floats  # of the slope, which its samples may not cross

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.problem, self.table, self.jumps)

    @cached_property
    def excess(self) -> Floats:
        return self.constraints.excess(self.table[None])[0]

    @property
    def scale(self) -> float:
        """From kWh to J/kg."""
        return JOULES_PER_KWH / self.problem.dynamics.inertia

    @property
    def cost(self) -> float:
        return self.scale * float(self.table[COST].sum())


class Linearisation(NamedTuple):
    program: QuadraticProgram  # with a damping of 1 for each second
    kinds: Ints  # of its rows
    corners: Floats  # the inputs at the ends of each block's segments,
    gains: Floats  # and the speeds that they would gain


def steered(at: Iterate, model: Linearisation, feedback: Floats) -> Iterate:
    run, table = at.run.copy(), np.empty_like(at.table)
    steer(at.problem.dynamics, at.edges, feedback, model.gains, model.corners, run, table)
    return replace(at, run=run, table=table)


def linearised(at: Iterate) -> Linearisation:
    corners, u = _corners(at), at.run[2]
    # Samples that may cross a change of slope must see it, so their differences span the way of a whole step.
    reach = np.maximum(at.problem.ts * at.run[1] / 2 * (not len(at.jumps)), _POSITION_STEP)
    nearest = np.clip(u, corners[:-1], corners[1:])
    inwards = np.where(2 * nearest < corners[:-1] + corners[1:], _INPUT_STEP, -_INPUT_STEP)
    starts = np.repeat(at.run[None], 3 + 2 * SEGMENTS, axis=0)
    starts[0, 0], starts[1, 0], starts[2, 1] = at.run[0] - reach, at.run[0] + reach, at.run[1] + _SPEED_STEP
    starts[3:, 2] = np.vstack([nearest, nearest + inwards])
    tables = np.empty((len(starts), *at.table.shape))
    hold_each(at.problem.dynamics, at.edges, starts, tables)

    def derivatives(values: Floats, here: Floats, blocks: Ints | slice) -> tuple[Floats, Floats, Floats]:
        """By the position, by the speed, and for each segment by the input."""
        by_input = (values[3 + SEGMENTS :] - values[3 : 3 + SEGMENTS]) / inwards[:, blocks]
        return (values[1] - values[0]) / (2 * reach[blocks]), (values[2] - here) / _SPEED_STEP, by_input

    ends, every = at.edges[1:] - 1, slice(None)
    position, speed = (derivatives(tables[:, row, ends], at.table[row, ends], every) for row in (END, END_SPEED))
    costs = [at.scale * np.add.reduceat(table[..., COST, :], at.edges[:-1], axis=-1) for table in (tables, at.table)]
    cost = derivatives(costs[0], costs[1], every)
    gain = np.maximum(speed[2], _LEAST_WIDTH)
    lower, upper = gain * (corners[:-1] - nearest), gain * (corners[1:] - nearest) + _LEAST_WIDTH * 1e-3
    total = gain.sum(axis=0)
    transition = np.array([[*position[:2], position[2].sum(axis=0) / total], [*speed[:2], np.ones_like(u)]])

    blocks = np.searchsorted(at.edges, at.constraints.steps, "right") - 1
    by_position, by_speed, by_input = derivatives(at.constraints.excess(tables), at.excess, blocks)
    order = np.argsort(blocks, kind="stable")
    rows = np.column_stack([by_position, by_speed, by_input.sum(axis=0) / total[blocks], at.excess])[order]
    program = QuadraticProgram(
        transition=np.ascontiguousarray(transition.transpose(2, 0, 1)),
        state_cost=np.column_stack(cost[:2]),
        damping=at.problem.ts * np.diff(at.edges).astype(float),
        lower=np.ascontiguousarray(lower.T),
        upper=np.ascontiguousarray(upper.T),
        segment_cost=np.ascontiguousarray(_rising(cost[2] / gain, nearest == u).T),
        first_row=np.searchsorted(blocks[order], np.arange(len(at.edges))),
        rows=rows,
    )
    gains = lower.sum(axis=0) + np.vstack([np.zeros_like(u), np.cumsum(upper - lower, axis=0)])
    corners[-1] *= speed[2][-1] > _LEAST_WIDTH
    return Linearisation(program, at.constraints.kinds[order], corners.T.copy(), gains.T.copy())


def _corners(at: Iterate) -> Floats:
    """Full braking, full electric braking, coasting and full traction."""
    d, parameters, electric = at.problem.dynamics, at.problem.parameters, np.empty(at.run.shape[1])
    electric_shares(d, at.run, electric)
    lowest, highest = -d.lowest * parameters.lowest, d.highest * parameters.highest
    electric = np.clip(-electric, lowest + 2 * _INPUT_STEP, -2 * _INPUT_STEP)
    return np.array(np.broadcast_arrays(lowest, electric, 0.0, highest))


def _rising(costs: Floats, is_own: np.ndarray) -> Floats:
    """Marginal costs that rise from segment to segment, as in a convex cost. The block's own segment keeps its."""
    own = costs[is_own.argmax(axis=0), np.arange(costs.shape[1])]
    is_above = np.arange(SEGMENTS)[:, None] > is_own.argmax(axis=0)
    return np.where(is_above, np.maximum(costs, own), np.minimum(costs, own))
