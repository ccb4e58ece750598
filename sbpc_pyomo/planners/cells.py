"""A leg cut into cells along the track, for the methods that sweep it backwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats
from ..rail.dynamics import ModelParameters, speed_ceiling
from ..rail.leg import Leg

_LEAST_CEILING = 0.05  # m/s, since speeds are tabulated as shares of it
_APPROACH = 40  # seconds before the stop in which the nodes are twice as close


class Cells(NamedTuple):
    nodes: Floats  # positions
    ceiling: Floats  # at each node, the speed from which the train can still keep every limit and its stop
    track_force: Floats  # the mean in each cell
    drag: Floats
    power: Floats  # 1 under the wire, else 0


def cells_of(
    leg: Leg,
    lag: float,
    end: float,
    end_speed: float,
    braking: ModelParameters,
    seconds: float,
    more: Sequence[float] = (),
) -> Cells:
    """The nodes are about `seconds` apart for a train on the ceiling, with one wherever the line asks for a change."""
    grid, ceiling = speed_ceiling(leg, lag, end, end_speed, braking)
    clock = np.append(0, np.cumsum(2 * np.diff(grid) / np.maximum(ceiling[:-1] + ceiling[1:], 0.1)))
    before_end = np.append(np.arange(0, _APPROACH, seconds / 2), np.arange(_APPROACH, clock[-1], seconds))
    marks = [0.0, *more, *leg.limit_changes()[0], *(point.position for point in leg.passing)]
    marks += [place for span in leg.wire_gaps for place in span]
    nodes = np.union1d(np.interp(clock[-1] - before_end, clock, grid), [mark for mark in marks if 0 <= mark < end])
    top = np.maximum(np.interp(nodes, grid, ceiling), _LEAST_CEILING)
    # An Euler step feels the slope where it starts, so on average half a step behind.
    felt = np.maximum.accumulate(nodes - top * lag / 2 + np.arange(len(nodes)) * 1e-6)
    middles = (nodes[:-1] + nodes[1:]) / 2
    return Cells(
        nodes=nodes,
        ceiling=top,
        track_force=leg.mean_track_force(felt[:-1], np.maximum(felt[1:], felt[:-1] + 1e-3)),
        drag=np.ascontiguousarray(leg.section_at(middles)["drag"]),
        power=leg.has_wire(middles).astype(float),
    )
