"""The part of each look-up table that a step is given: every corner within the bounds of its samples.

Position is a variable, and a long leg has hundreds of sections. So where whole tables would make the model too large,
each sample is bounded to the neighbourhood of a reference run. The model is true for every run within those bounds.
"""

from typing import Any

import numpy as np

from ..jit.decorators import Floats
from ..problem.statement import Problem
from ..rail.leg import OVERRUN
from ..rail.physics import MOST_GAIN
from .tables import Pieces, ceiling_table, gates, short_speed_tables, speed_tables, track_tables

FAR = 1e7  # metres, m/s and kWh: no bound in practice
Bounds = tuple[Floats, Floats]  # the least and the most, for each sample

_LEAST_SPEED_ROOM = 0.02  # m/s: the replay cannot trim a least speed as it does a top speed
# The widths over which a smoothed model rounds a corner, in metres and m/s. Wider is easier for Ipopt, and less true.
_TRACK_WIDTHS, _CUT_WIDTH, _SPEED_WIDTH = (0.03, 1.0), 0.25, 0.02
_WIRE_WIDTH = 0.7  # of a step's way: with less, the charge rises in stairs as a run shifts, and Ipopt circles
_WIDTH_BY_ENERGY = 0.004  # metres for each m²/s², so that the error is the same share of a slow run's energy
_LEAST_BEND = 0.01  # m/s², in the square of the speed: the rounding of the limit covers less
_CUT_MARGIN = 2.0  # metres by which a rounded neutral section is longer at each end


def reach_within(problem: Problem, position: Floats, corners: float, seconds: float) -> float:
    """How far each sample may stray from a run, for the model to hold about so many corners of the track.

    It is at least what the train runs in some `seconds` at its top speed.
    """
    places = np.sort(np.concatenate([table.starts[1:] for table in _along_track(problem, exact=False).values()]))
    places, reach = places[places <= problem.stop_at], seconds * problem.fastest.top_speed
    if len(places) * problem.steps <= corners:
        return FAR
    while (
        np.searchsorted(places, position + 2 * reach) - np.searchsorted(places, position - 2 * reach)
    ).sum() < corners:
        reach *= 2
    return reach


def window_data(problem: Problem, exact: bool, places: Bounds, speeds: Bounds, unused: set[str]) -> dict[str, Any]:
    """The tables, and the places at which a limit holds between two samples."""
    along, base_speeds = _along_track(problem, exact), {}
    by_speed = speed_tables(problem.leg)
    if not exact:
        by_speed = {name: table for name, (table, _) in short_speed_tables(problem.leg).items()}
        base_speeds = {name: speed for name, (_, speed) in short_speed_tables(problem.leg).items()}
    tables = {name: table for name, table in (along | by_speed).items() if name not in unused}
    data: dict[str, Any] = {part: {} for part in ("corner_count", "level", "trend", "knot", "bend", "jump", "step_up")}
    for name, table in tables.items():
        _add_windows(data, problem, name, table, _span(problem, name, *(places if name in along else speeds)))
    mean_speed = problem.leg.length / (problem.k_f * problem.ts)
    widths = dict.fromkeys(along, float(np.clip(_WIDTH_BY_ENERGY * mean_speed**2, *_TRACK_WIDTHS)))
    widths |= {"cuts": _CUT_WIDTH, "resumptions": _CUT_WIDTH}
    widths["wired"] = _WIRE_WIDTH * mean_speed * problem.ts
    return data | {
        "rounds_down": int(not exact),
        "tables": list(tables),
        "stepped": [name for name, table in tables.items() if not table.bends.any()],
        "corner_width": {name: widths.get(name, _SPEED_WIDTH) for name in tables},
        "base_speed": {name: speed for name, speed in base_speeds.items() if speed and name in tables},
        "windows": list(data["level"]),
        "corners": list(data["knot"]),
        "jumps": list(data["jump"]),
        "crossings": list(data["step_up"]),
        **(_gate_data if exact else _passage_data)(problem, *places),
    }


def _along_track(problem: Problem, exact: bool) -> dict[str, Pieces]:
    tables = track_tables(problem.leg)
    if exact:
        return tables
    ceiling = ceiling_table(problem.leg, problem.sampling.lag, problem.leg.length + OVERRUN / 2, np.inf)
    cuts, ends = tables["cuts"], tables["resumptions"]
    return tables | {"limit": ceiling, "cuts": cuts.shifted(-_CUT_MARGIN), "resumptions": ends.shifted(_CUT_MARGIN)}


def _add_windows(data: dict[str, Any], problem: Problem, name: str, table: Pieces, span: Bounds) -> None:
    is_averaged = problem.accurate and name in ("track_force", "drag")
    levels, slopes = (table.values - table.slopes * table.starts).tolist(), table.slopes.tolist()
    corners = np.column_stack([table.starts, table.bends, table.jumps]).tolist()
    for k, first, last in zip(range(problem.k, problem.k_f), *(table.index(end).tolist() for end in span), strict=True):
        data["corner_count"][name, k] = last - first
        data["level"][name, k], data["trend"][name, k] = levels[first], slopes[first]
        for j, (knot, bend, jump) in enumerate(corners[first + 1 : last + 1]):
            data["knot"][name, k, j], data["bend"][name, k, j] = knot, bend
            if is_averaged or jump:
                data["step_up" if is_averaged else "jump"][name, k, j] = jump


def _span(problem: Problem, table: str, low: Floats, high: Floats) -> Bounds:
    """From the bounds of each sample, the range in which each step looks a table up."""
    if table == "limit":
        return low[1:], high[1:]
    if table == "cuts":
        fastest = max(problem.leg.train.max_speed, problem.speed) + 1
        return low[:-1], high[:-1] + problem.ts * (fastest + problem.ts * MOST_GAIN / 2)
    if problem.accurate or table == "wired":
        return np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])
    return low[:-1], high[:-1]


def _gates(problem: Problem) -> list[list[float]]:
    """With each corner of an ETCS curve that a step would cut."""
    limit = track_tables(problem.leg)["limit"]
    cuts = (limit.jumps == 0) & (limit.starts < problem.stop_at) & (limit.bends > _LEAST_BEND)
    corners = np.column_stack([limit.starts, np.sqrt(limit.values), np.ones(len(cuts))])[cuts]
    return np.vstack([gates(problem.leg), corners]).tolist()


def _passing_steps(problem: Problem, place: float, low: Floats, high: Floats) -> list[int]:
    return (problem.k + np.flatnonzero((low[:-1] <= place) & (place <= high[1:]))).tolist()


def _gate_data(problem: Problem, low: Floats, high: Floats) -> dict[str, Any]:
    """For an exact model: each gate, at each step that can pass it."""
    rows = {(k, j): row for j, row in enumerate(_gates(problem)) for k in _passing_steps(problem, row[0], low, high)}
    parts = enumerate(("gate", "gate_speed", "gate_sense"))
    return {"gates": list(rows)} | {part: {key: row[at] for key, row in rows.items()} for at, part in parts}


def _passage_data(problem: Problem, low: Floats, high: Floats) -> dict[str, Any]:
    """For a smoothed model: each gate that lies ahead, with the first and the last step that can pass it."""
    rows = [
        (place, speed + _LEAST_SPEED_ROOM * (sense < 0), sense, steps[0], steps[-1])
        for place, speed, sense in _gates(problem)
        if place > problem.position and (steps := _passing_steps(problem, place, low, high))
    ]
    parts = enumerate(("passage", "passage_speed", "passage_sense", "first_passing", "last_passing"))
    return {"passages": list(range(len(rows)))} | {part: dict(enumerate(row[at] for row in rows)) for at, part in parts}
