"""Runs blocks through the exact step, but lets the speed fall below zero, so that the halt is no corner."""

from ...jit.decorators import Floats, Ints, helper, kernel
from ...jit.references import by_reference
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics, conditions, electric_limit, is_accurate
from ...rail.stepping import take_step

START, START_SPEED, END, END_SPEED, COST = range(5)  # the rows of a table of samples
_SNAP = 1e-6  # of a segment: an input this near a corner is at it


@helper
def _hold(d: Dynamics, first: int, end: int, position: float, speed: float, u: float, table: Floats) -> None:
    for k in range(first, end):
        step = take_step(d, max(position, 0.0), max(speed, 0.0), NO_MODE, u)
        table[START, k], table[START_SPEED, k], table[COST, k] = position, speed, step.cost
        if speed >= 0 and step.speed > 0:
            position, speed = step.position + min(position, 0.0), step.speed
        else:
            resistance = conditions(d, max(position, 0.0), max(speed, 0.0) / (1 + is_accurate(d))).resistance
            gained = d.ts * (step.traction - step.braking - resistance) / d.inertia
            position, speed = position + d.ts * (speed + is_accurate(d) * gained / 2), speed + gained
        table[END, k], table[END_SPEED, k] = position, speed


@kernel
def hold_each(d: Dynamics, edges: Ints, starts: Floats, tables: Floats) -> None:
    """For each table, run every block from its own position, speed and input in `starts`."""
    d = by_reference(d)
    for case in range(len(starts)):
        for block in range(len(edges) - 1):
            position, speed, u = starts[case, 0, block], starts[case, 1, block], starts[case, 2, block]
            _hold(d, edges[block], edges[block + 1], position, speed, u, tables[case])


@kernel
def steer(
    d: Dynamics, edges: Ints, feedback: Floats, gains: Floats, corners: Floats, run: Floats, table: Floats
) -> None:
    """Drive by a feedback law on the distance from `run`, whose positions, speeds and inputs are then replaced.

    The law asks for a gain of speed. The inputs at the `corners` give the `gains`, and those between are interpolated.
    """
    d = by_reference(d)
    position, speed = run[0, 0], run[1, 0]
    for block in range(len(edges) - 1):
        law, u = feedback[block], corners[block, 0]
        wanted = law[0] * (position - run[0, block]) + law[1] * (speed - run[1, block]) + law[2]
        for at in range(corners.shape[1] - 1):
            share = (wanted - gains[block, at]) / (gains[block, at + 1] - gains[block, at])
            share = 0.0 if share < _SNAP else 1.0 if share > 1 - _SNAP else share
            u += share * (corners[block, at + 1] - corners[block, at])
        run[0, block], run[1, block], run[2, block] = position, speed, u
        _hold(d, edges[block], edges[block + 1], position, speed, u, table)
        position, speed = table[END, edges[block + 1] - 1], table[END_SPEED, edges[block + 1] - 1]


@kernel
def electric_shares(d: Dynamics, run: Floats, shares: Floats) -> None:
    """For each block, the share of full braking that the electric brake can give."""
    d = by_reference(d)
    for block in range(len(shares)):
        now = conditions(d, max(run[0, block], 0.0), max(run[1, block], 0.0))
        shares[block] = electric_limit(d, now) / max(now.braking, 1e-9)
