"""A primal-dual interior-point method for optimal control with two states and one input, in time linear in the horizon.

It minimises, over the states z and the inputs f with z₀ = 0 and z⁺ = A z + B f,

    the sum of  q·z + ρ z[1]² / 2 + the cost of f,  and a penalty on each row's excess G·(z, f) + g over zero.

The input is the sum of some bounded segments, each with its own linear cost. A row's multiplier is bounded too, by zero
and the penalty. So both are "bounded variables", and they are treated alike. Each Newton step is a Riccati recursion.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, kernel
from ...jit.references import by_reference

SEGMENTS = 3
_PENALTY = 1e4  # of a row's excess: more than any multiplier, where costs are in J/kg
_MOST_ITERATIONS = 60
_CENTRING = 0.1  # of the mean complementarity, at which each step aims
_TO_BOUNDARY = 0.995
# The columns of the table of bounded variables. A dual is the multiplier of a bound.
_VALUE, _LOWER, _UPPER, _LOWER_DUAL, _UPPER_DUAL, _COMPLIANCE, _UNPRICED, _STEP, _LOWER_STEP, _UPPER_STEP = range(10)


class QuadraticProgram(NamedTuple):
    """Each array but those of the rows has one entry for each stage."""

    transition: Floats  # [A B]
    state_cost: Floats  # q
    damping: Floats  # ρ
    lower: Floats  # these three by segment
    upper: Floats
    segment_cost: Floats
    first_row: Ints  # of each stage, and last the number of rows
    rows: Floats  # [G g]


class Solution(NamedTuple):
    states: Floats  # at the start of each stage, with its input
    feedback: Floats  # f = feedback·(z, 1), which also holds for other states nearby
    multipliers: Floats  # of the rows


class _Work(NamedTuple):
    bounded: Floats  # the segments, stage by stage, and then the rows' multipliers
    price: Floats  # the marginal value of each stage's input, as price·(z, f, 1)
    states: Floats
    feedback: Floats


def solved(program: QuadraticProgram, gap: float) -> Solution:
    """To within about `gap` of the least objective."""
    stages, count = len(program.damping), len(program.rows)
    bounded = np.zeros((SEGMENTS * stages + count, _UPPER_STEP + 1))
    bounded[:, _LOWER] = np.append(program.lower, np.zeros(count))
    bounded[:, _UPPER] = np.append(program.upper, np.full(count, _PENALTY))
    bounded[:, _VALUE] = np.append((program.lower + program.upper) / 2, np.ones(count))
    bounded[:, _LOWER_DUAL] = 1 / (bounded[:, _VALUE] - bounded[:, _LOWER])
    bounded[:, _UPPER_DUAL] = 1 / (bounded[:, _UPPER] - bounded[:, _VALUE])
    work = _Work(bounded, np.empty((stages, 4)), np.empty((stages, 3)), np.empty((stages, 3)))
    _iterate(program, work, gap / len(bounded))
    return Solution(work.states, work.feedback, bounded[SEGMENTS * stages :, _VALUE])


@kernel
def _iterate(program: QuadraticProgram, work: _Work, tolerance: float) -> None:
    program, work = by_reference(program), by_reference(work)
    complementarity, infeasibility = 1.0, 1.0
    for _ in range(_MOST_ITERATIONS):
        barrier = _CENTRING * complementarity
        _eliminate_duals(work.bounded, barrier)
        _backward_pass(program, work)
        _forward_pass(program, work)
        length, complementarity = _advance(work.bounded, barrier)
        infeasibility *= 1 - length
        if complementarity < tolerance and infeasibility < 1e-6:
            break


@helper
def _eliminate_duals(bounded: Floats, barrier: float) -> None:
    """After this, Newton's step takes a variable to: unpriced − compliance × its marginal cost."""
    for i in range(len(bounded)):
        above, below = 1 / (bounded[i, _VALUE] - bounded[i, _LOWER]), 1 / (bounded[i, _UPPER] - bounded[i, _VALUE])
        compliance = 1 / (bounded[i, _LOWER_DUAL] * above + bounded[i, _UPPER_DUAL] * below)
        bounded[i, _COMPLIANCE] = compliance
        bounded[i, _UNPRICED] = bounded[i, _VALUE] + compliance * barrier * (above - below)


@helper
def _backward_pass(program: QuadraticProgram, work: _Work) -> None:
    """The cost to go is z·P z / 2 + p·z. With x and v for the states, `xv` is an entry of a Hessian."""
    bounded, stages = work.bounded, len(program.damping)
    pxx = pxv = pvv = px = pv = 0.0
    for j in range(stages - 1, -1, -1):
        t = program.transition[j]
        a, b, c, d, e, g = t[0, 0], t[0, 1], t[1, 0], t[1, 1], t[0, 2], t[1, 2]
        pa, pc, pe, pg = pxx * a + pxv * c, pxv * a + pvv * c, pxx * e + pxv * g, pxv * e + pvv * g
        xx, xv = a * pa + c * pc, b * pa + d * pc
        vv = b * (pxx * b + pxv * d) + d * (pxv * b + pvv * d) + program.damping[j]
        xf, vf, ff = a * pe + c * pg, b * pe + d * pg, e * pe + g * pg
        x, v, f = (
            program.state_cost[j, 0] + a * px + c * pv,
            program.state_cost[j, 1] + b * px + d * pv,
            e * px + g * pv,
        )
        for row in range(program.first_row[j], program.first_row[j + 1]):
            gx, gv, gf = program.rows[row, 0], program.rows[row, 1], program.rows[row, 2]
            weight = bounded[SEGMENTS * stages + row, _COMPLIANCE]
            pull = bounded[SEGMENTS * stages + row, _UNPRICED] + weight * program.rows[row, 3]
            xx, xv, vv = xx + weight * gx * gx, xv + weight * gx * gv, vv + weight * gv * gv
            xf, vf, ff = xf + weight * gx * gf, vf + weight * gv * gf, ff + weight * gf * gf
            x, v, f = x + pull * gx, v + pull * gv, f + pull * gf
        compliance = unpriced = 0.0
        for i in range(SEGMENTS * j, SEGMENTS * (j + 1)):
            compliance += bounded[i, _COMPLIANCE]
            unpriced += bounded[i, _UNPRICED] - bounded[i, _COMPLIANCE] * program.segment_cost[j, i - SEGMENTS * j]
        gain = 1 / (1 + compliance * ff)
        kx, kv, k = -gain * compliance * xf, -gain * compliance * vf, gain * (unpriced - compliance * f)
        work.feedback[j, 0], work.feedback[j, 1], work.feedback[j, 2] = kx, kv, k
        work.price[j, 0], work.price[j, 1], work.price[j, 2], work.price[j, 3] = xf, vf, ff, f
        pxx, pxv, pvv, px, pv = xx + xf * kx, xv + xf * kv, vv + vf * kv, x + xf * k, v + vf * k


@helper
def _forward_pass(program: QuadraticProgram, work: _Work) -> None:
    bounded, stages = work.bounded, len(program.damping)
    x = v = 0.0
    for j in range(stages):
        f = work.feedback[j, 0] * x + work.feedback[j, 1] * v + work.feedback[j, 2]
        work.states[j, 0], work.states[j, 1], work.states[j, 2] = x, v, f
        price = work.price[j, 0] * x + work.price[j, 1] * v + work.price[j, 2] * f + work.price[j, 3]
        for segment in range(SEGMENTS):
            _set_step(bounded, SEGMENTS * j + segment, price + program.segment_cost[j, segment])
        for row in range(program.first_row[j], program.first_row[j + 1]):
            g = program.rows[row]
            _set_step(bounded, SEGMENTS * stages + row, -(g[0] * x + g[1] * v + g[2] * f + g[3]))
        t = program.transition[j]
        x, v = t[0, 0] * x + t[0, 1] * v + t[0, 2] * f, t[1, 0] * x + t[1, 1] * v + t[1, 2] * f


@helper
def _set_step(bounded: Floats, i: int, marginal_cost: float) -> None:
    bounded[i, _STEP] = bounded[i, _UNPRICED] - bounded[i, _COMPLIANCE] * marginal_cost - bounded[i, _VALUE]


@helper
def _advance(bounded: Floats, barrier: float) -> tuple[float, float]:
    """Take as much of the step as stays inside. Returns that share, and the mean complementarity after it."""
    worst = _TO_BOUNDARY  # the greatest share of its way to a bound that anything would go
    for i in range(len(bounded)):
        above, below = 1 / (bounded[i, _VALUE] - bounded[i, _LOWER]), 1 / (bounded[i, _UPPER] - bounded[i, _VALUE])
        step, lower, upper = bounded[i, _STEP], bounded[i, _LOWER_DUAL], bounded[i, _UPPER_DUAL]
        bounded[i, _LOWER_STEP] = (barrier - lower * step) * above - lower
        bounded[i, _UPPER_STEP] = (barrier + upper * step) * below - upper
        worst = max(
            worst, -step * above, step * below, -bounded[i, _LOWER_STEP] / lower, -bounded[i, _UPPER_STEP] / upper
        )
    length, total = _TO_BOUNDARY / worst, 0.0
    for i in range(len(bounded)):
        bounded[i, _VALUE] += length * bounded[i, _STEP]
        bounded[i, _LOWER_DUAL] += length * bounded[i, _LOWER_STEP]
        bounded[i, _UPPER_DUAL] += length * bounded[i, _UPPER_STEP]
        total += bounded[i, _LOWER_DUAL] * (bounded[i, _VALUE] - bounded[i, _LOWER])
        total += bounded[i, _UPPER_DUAL] * (bounded[i, _UPPER] - bounded[i, _VALUE])
    return length, total / (2 * len(bounded))
