"""What a file holds, and the rules that the tables of every format share."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..rail.losses import LossTable
from ..rail.track import Journey, TimingPoint, Track
from ..rail.train import ForceTable, Train
from . import limits, units
from .fields import Field

Placed = tuple[Field, tuple[float, ...]]  # a table row in SI, with its place in the file
_COVERED = 1.01  # a table may fall short of the train by this much, for rounding
_SLOWEST_ROW = 1.5  # m/s
_STRAIGHT = ("inf", "infinity", "-inf", "-infinity", "∞", ".inf", "straight")


@dataclass
class Contents:
    """Everything understood in one file."""

    format: str
    tracks: dict[str, Track] = field(default_factory=dict)  # by id
    trains: dict[str, Train] = field(default_factory=dict)
    journeys: dict[str, Journey] = field(default_factory=dict)
    default_train: str | None = None  # of several
    default_track: str | None = None
    source: Any = None  # a SFERA message, which another may complete or update
    losses: LossTable | None = None
    documented: list[str] = field(default_factory=list)  # as not modelled, so that no warning is due
    unmodelled: list[str] = field(default_factory=list)  # read, but not part of the model
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # which every command warns of
    missing: list[str] = field(default_factory=list)  # valid, but a run needs this too


def ascending(rows: Sequence[Placed], what: str = "position") -> tuple:
    """The rows' values, once their first column is seen to rise."""
    for (_, before), (place, after) in itertools.pairwise(rows):
        if after[0] <= before[0]:
            fault = "repeats" if after[0] == before[0] else "goes back from"
            place.fail(f"the {what} {fault} the one before it. Keep each {what} once, and in order.")
    return tuple(values for _, values in rows)


def force_table(rows: Sequence[Placed]) -> ForceTable:
    if len(rows) > limits.FORCE_POINTS:
        rows[-1][0].fail(f"the table has more than the limit of {limits.FORCE_POINTS:,} points.")
    speeds, forces = zip(*ascending(rows, "speed"), strict=True)
    return ForceTable(speeds, forces)


def curvature(radius: Field, unit: str | Field) -> float:
    """1 / radius. Infinity and zero both stand for straight track."""
    if radius.text().casefold() in _STRAIGHT:
        return 0.0
    metres = units.POSITION.between(-1e15, 1e15).read(radius, unit)
    if 0 < abs(metres) < 5:
        radius.fail(f"a radius of {metres:g} m is too tight for a railway. Check its unit; write inf for straight.")
    return 1 / metres if metres else 0.0


def checked_track(track: Track, source: Field) -> Track:
    length = track.stops[-1] - track.stops[0]
    if length > limits.LINE_METRES:
        source.fail(f"the line is {length / 1000:,.0f} km long, and the limit is {limits.LINE_METRES // 1000:,} km.")
    for name, rows in (("speed limit", track.limits), ("gradient", track.gradients), ("curve", track.curvatures)):
        if rows and rows[0][0] > track.stops[0]:
            first, stop = track.mileage(rows[0][0]), track.mileage(track.stops[0])
            source.fail(f"the first {name} starts at {first:g} m, after the first stop. Give one at {stop:g} m.")
    return track


def checked_train(train: Train, source: Field) -> Train:
    for name, table in (("traction", train.traction), ("braking", train.braking)):
        if max(table.forces) <= 0:
            source.fail(f"the train has no {name} force. Give one above zero.")
    for (low, weaker), (high, stronger) in itertools.pairwise([*train.handles, (1.0, train.traction)]):
        speeds = np.union1d(weaker.speeds, stronger.speeds)
        if (weaker.at(speeds) > stronger.at(speeds) + 1e-6).any():
            source.fail(f"traction at handle {low:g} is above that at handle {high:g}. Check the tables.")
    if train.losses:
        _check_losses(train, train.losses, source)
    return train


def with_losses(train: Train, losses: LossTable | None, contents: Contents) -> Train:
    if losses is None:
        return train
    if (train.traction_efficiency, train.regeneration_efficiency) != (1.0, 0.0):
        contents.warnings.append("the loss table stands in for the efficiencies, which are not used.")
    return replace(train, losses=losses, traction_efficiency=1.0, regeneration_efficiency=1.0)


def _check_losses(train: Train, losses: LossTable, source: Field) -> None:
    if losses.speeds[0] > _SLOWEST_ROW or losses.speeds[-1] < train.max_speed / _COVERED:
        source.fail(
            f"the loss table covers {losses.speeds[0] * 3.6:g} to {losses.speeds[-1] * 3.6:g} km/h, and the train runs "
            f"from 0 to {train.max_speed * 3.6:g} km/h. Add rows for the missing speeds."
        )
    speeds = np.append([speed for speed in losses.speeds if speed < train.max_speed], train.max_speed)
    tables = {"electric braking": train.electric_braking, "traction": train.traction}
    for (name, table), covered in zip(tables.items(), losses.reach(speeds), strict=True):
        worst = int(np.argmax(table.at(speeds) - _COVERED * covered))
        if table.at(speeds)[worst] > _COVERED * covered[worst]:
            source.fail(
                f"the loss table does not cover the train's {name}: at {speeds[worst] * 3.6:g} km/h it reaches "
                f"{covered[worst] / 1e3:.1f} kN of {table.at(speeds)[worst] / 1e3:.1f}. Add rows up to that force"
                f"{', as negative forces' if name != 'traction' else ''}."
            )


def stretches_apart(rows: Sequence[Placed]) -> tuple:
    """Rows of position and length, in order and apart."""
    for (_, (start, length)), (place, (following, _)) in itertools.pairwise(rows):
        if following < start + length - 1e-6:
            place.fail("starts before the end of the stretch before it. Keep them in order, or join them.")
    return tuple(values for _, values in rows)


def check_order(points: list[TimingPoint], places: list[Field]) -> None:
    for end in (0, -1):
        if not points[end].is_stop:
            places[end].fail(
                "a journey starts and ends at a stop. Make this point one; in TTOBench, set both its speeds to 0."
            )
    for place, (before, after) in zip(places[1:], itertools.pairwise(points), strict=True):
        if (after.position - before.position) * (points[-1].position - points[0].position) < 0:
            place.fail("the position goes back from the one before it. List the points in running order.")
        if after.position == before.position and not (before.is_stop and after.is_stop):
            place.fail("only a station's arrival and departure may share a position. Remove one point.")
    if points[0].position == points[-1].position:
        places[-1].fail("the journey ends where it starts. Give it a destination.")
