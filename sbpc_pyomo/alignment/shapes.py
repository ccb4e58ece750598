"""Lays a trip's stops on its shape, as a hidden Markov model (Newson and Krumm, 2009)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..jit.decorators import Floats
from .polyline import Polyline, lengths
from .tuning import NETWORK, SHAPE


class Placed(NamedTuple):
    chainage: Floats  # of each stop. It falls where the train runs against the shape
    offsets: Floats  # from the shape


def without_stray_points(shape: Polyline, stops: Floats) -> tuple[Polyline, int]:
    """And their number. A few points in a row are stray if the way over them is a long detour that serves no stop."""
    points, longest = shape.points, lengths(np.diff(stops, axis=0)).max()
    near = np.flatnonzero(KDTree(stops).query(points)[0] < 2 * longest + SHAPE.farthest_point)
    # A trip may use a part of its shape, and the points before and after that part are not stray.
    points, given = (points[near], int(np.ptp(near)) + 1) if len(near) > 1 else (points, len(points))
    least = max(SHAPE.stray_detour * float(np.median(lengths(np.diff(points, axis=0)))), SHAPE.least_stray_detour)
    for count in range(1, SHAPE.stray_points + 1):
        chainage, keeps = Polyline(points).chainage, np.ones(len(points), bool)
        over, direct = (
            chainage[count + 1 :] - chainage[: -count - 1],
            lengths(points[count + 1 :] - points[: -count - 1]),
        )
        serving = KDTree(points).query(stops)[1]
        suspects = np.flatnonzero((over > 2 * direct) & (over - direct > count * least))
        for before in suspects[np.argsort((direct - over)[suspects])]:
            if (
                keeps[before : before + count + 2].all()
                and not ((serving > before) & (serving <= before + count)).any()
            ):
                keeps[before + 1 : before + count + 1] = False
        points = points[keeps]
    return Polyline(points), given - len(points)


def stops_along(shape: Polyline, stops: Floats) -> Placed:
    """By the Viterbi algorithm, since on a loop or a return track the nearest place may be on the wrong pass."""
    passes = [_passes(shape, stop) for stop in stops]
    # By the place, and by the direction in which the train came: along the shape, or against it.
    total, befores = passes[0].offsets[:, None] + np.array([0.0, SHAPE.backwards]), []
    for last, here, straight in zip(passes, passes[1:], lengths(np.diff(stops, axis=0)), strict=False):
        way = here.chainage - last.chainage[:, None]
        turned = np.minimum(total, total[:, ::-1] + SHAPE.backwards)
        moves = SHAPE.detour * np.abs(np.abs(way) - straight) + here.offsets
        options = turned[:, None, :] + np.where(np.stack([way >= 0, way <= 0], axis=-1), moves[..., None], np.inf)
        befores.append((options.argmin(axis=0), turned < total))
        total = options.min(axis=0)
    place, direction = divmod(int(total.argmin()), 2)
    chosen = [place]
    for before, has_turned in reversed(befores):
        place = int(before[place, direction])
        direction ^= int(has_turned[place, direction])
        chosen.append(place)
    return Placed(*np.array([np.array(own)[:, at] for own, at in zip(passes, reversed(chosen), strict=True)]).T)


def _passes(shape: Polyline, stop: Floats) -> Placed:
    """Where the shape comes nearest to a stop, each time that it passes."""
    chainage, offsets = shape.projected(stop, np.arange(len(shape.points) - 1))
    around = np.pad(offsets, 1, constant_values=np.inf)
    is_least = (offsets <= around[:-2] + 1e-3) & (offsets <= around[2:] + 1e-3)
    is_least &= offsets <= max(NETWORK.farthest_stop, offsets.min())
    return Placed(chainage[is_least], offsets[is_least])
