"""A train's traction curve, at the speeds at which its log shows the full force."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from ....rail.train import ForceTable, Train
from .identification import Samples, most_force
from .tuning import IDENTIFICATION as TUNING

_FULL = 0.98  # of the handle
_CLEARLY = 0.03  # the share by which a force is clear of a limit or of the file's curve


class Point(NamedTuple):
    speed: float
    force: float
    sd: float


def traction_points(movements: list[Samples], train: Train) -> list[Point]:
    """The force is full where the handle is, or where it is above the file's curve. Elsewhere it may be any part."""
    speeds, shares = [np.empty(0)], [np.empty(0)]
    for samples in (one for one in movements if one.is_metered):
        share = samples.force / np.maximum(train.traction.at(samples.speed), 1.0)
        is_free = samples.force < (1 - _CLEARLY) * most_force(train, samples.speed, samples.track_force)
        is_full = np.where(np.isnan(samples.handle), share > 1 + _CLEARLY, samples.handle >= _FULL)
        # The force needs a few seconds to rise.
        taken = minimum_filter1d(is_full, 5) & is_free & (samples.speed > TUNING.least_speed)
        speeds.append(samples.speed[taken])
        shares.append(share[taken])
    speed, share = np.concatenate(speeds), np.concatenate(shares)
    bands, points = np.round(speed / TUNING.speed_band), []
    for band in np.unique(bands):
        own, middle = share[bands == band], float(np.median(speed[bands == band]))
        if len(own) >= TUNING.least_readings:
            force = float(train.traction.at(np.array(middle)))
            points.append(
                Point(middle, force * float(np.median(own)), force * 1.25 * own.std(ddof=1) / len(own) ** 0.5)
            )
    return points


def with_traction(train: Train, points: list[Point]) -> Train:
    """Its curves keep their shape. They pass through the points, and return to the file's a band beyond them."""
    if not points:
        return train
    speeds, forces, _ = np.array(points).T
    places = np.array([speeds[0] - TUNING.speed_band, *speeds, speeds[-1] + TUNING.speed_band])
    shares = np.array([1.0, *(forces / train.traction.at(speeds)), 1.0])
    shares[0] = shares[1] if places[0] < TUNING.least_speed else 1.0  # no reading can show the force at rest
    grid = np.unique(
        np.concatenate(
            [train.traction.speeds, places.clip(0, train.max_speed), *(table.speeds for _, table in train.handles)]
        ).round(2)
    )

    def corrected(table: ForceTable) -> ForceTable:
        return ForceTable(tuple(grid.tolist()), tuple((table.at(grid) * np.interp(grid, places, shares)).tolist()))

    handles = tuple((position, corrected(table)) for position, table in train.handles)
    return replace(train, traction=corrected(train.traction), handles=handles)
