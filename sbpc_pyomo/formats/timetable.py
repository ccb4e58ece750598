"""A journey in TOML, as `sbpc line` writes it and people edit it."""

import math
from pathlib import Path
from typing import Any

from ..rail.track import Journey, TimingPoint
from . import units
from .fields import Field
from .parts import Contents, check_order

_TIMES = ("arrive_s", "depart_s", "pass_s")
_KEYS = ("name", "position_m", *_TIMES, *(f"aim_{key}" for key in _TIMES), "aim_dwell_s")
_TIME = units.TIME.between(-units.TIME.high)


def read_timetable(root: Field) -> Contents:
    root.others(("format_version", "name", "timing_points"), strict=True)
    points, places = [], []
    entries = root.need("timing_points").items(2)
    for entry in entries:
        entry.others(_KEYS, strict=True)
        position = units.POSITION.read(entry.need("position_m"), "m")
        given = [key for key in _TIMES if entry.get(key) or entry.get(f"aim_{key}")]
        dwell = units.TIME.optional(entry.get("aim_dwell_s"), "s", 0.0)
        if "pass_s" in given and len(given) > 1:
            entry.fail("a train either stops or passes. Keep pass_s, or arrive_s and depart_s.")
        name = entry.get("name").text() if entry.get("name") else f"the point at {position:g} m"
        is_station = "pass_s" not in given and entry not in (entries[0], entries[-1])
        for key in _TIMES[:2] if is_station else given or ["arrive_s"]:
            aim, top = entry.get(f"aim_{key}"), math.inf if key == "pass_s" else 0.0
            aims = _TIME.read(aim, "s") if aim else None, dwell if key == "depart_s" else 0.0
            points.append(TimingPoint(position, *_window(entry.get(key), key), 0.0, top, name, *aims))
            places.append(entry)
    check_order(points, places)
    journey = Journey(root.get("name").text() if root.get("name") else Path(root.file).stem, tuple(points))
    return Contents("sbpc journey", journeys={journey.name: journey})


def timetable_rows(journey: Journey) -> list[dict[str, Any]]:
    """Of a journey in which each stop on the way has an arrival and then a departure."""
    rows: list[dict[str, Any]] = []
    for point in journey.points:
        is_again = bool(rows) and rows[-1]["position_m"] == point.position
        key = "pass_s" if not point.is_stop else "depart_s" if is_again or not rows else "arrive_s"
        rows += [] if is_again else [{"name": point.name, "position_m": point.position}]
        times = [time for time in (point.earliest, point.latest) if math.isfinite(time)]
        rows[-1] |= {key: times if len(times) > 1 else times[0]} if times else {}
        rows[-1] |= {} if point.aim is None else {f"aim_{key}": point.aim}
        rows[-1] |= {"aim_dwell_s": point.usual_dwell} if point.usual_dwell else {}
    return rows


def _window(field: Field, key: str) -> tuple[float, float]:
    """One time is the earliest for a departure, and the latest for anything else."""
    if not field:
        return -math.inf, math.inf
    if not isinstance(field.value, list):
        return (_TIME.read(field, "s"), math.inf) if key == "depart_s" else (-math.inf, _TIME.read(field, "s"))
    earliest, latest = (_TIME.read(time, "s") for time in field.items(2, 2))
    if earliest > latest:
        field.fail("the earliest time is after the latest. Swap or correct them.")
    return earliest, latest
