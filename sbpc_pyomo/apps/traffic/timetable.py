"""A timetable of many trips, and its table."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats import limits
from ...formats.clock import DAY, clock_text, seconds_of_day
from ...formats.fields import Field, brief, fold, nearest
from ...formats.output import as_csv
from ...formats.reading import Reader, open_file
from ...formats.tables.headers import split_brackets
from ...jit.decorators import Ints
from ...rail.track import Track

_COLUMNS = {
    "trip": ("trip", "trip id", "train"),
    "stop": ("stop", "station"),
    "arrive_s": ("arrive s", "arrive", "arrival", "arrival s", "arrival time"),
    "depart_s": ("depart s", "depart", "departure", "departure s", "departure time"),
    "stop_id": ("stop id",),
    "stop_sequence": ("stop sequence",),
}
_ROLES = {name: role for role, names in _COLUMNS.items() for name in names}
_NEEDED, _OF_A_FEED = tuple(_COLUMNS)[:4], tuple(_COLUMNS)[4:]
Row = dict[str, Field]


@dataclass(frozen=True, eq=False)
class Trip:
    """Times are whole seconds from midnight. At its two ends, a trip's arrival and departure are the same."""

    name: str
    stops: Ints  # the track's numbers
    arrivals: Ints
    departures: Ints
    in_feed: tuple[tuple[str, str], ...] = ()  # each call's stop_id and stop_sequence

    @property
    def legs(self) -> list[tuple[int, int, int]]:
        """Each one's two stops, and its running time."""
        seconds = self.arrivals[1:] - self.departures[:-1]
        return list(zip(self.stops[:-1].tolist(), self.stops[1:].tolist(), seconds.tolist(), strict=True))

    def at(self, arrivals: Any, departures: Any) -> "Trip":
        return replace(self, arrivals=np.array(arrivals, np.int64), departures=np.array(departures, np.int64))


def read_trips(path: Path, track: Track, read: Reader) -> list[Trip]:
    sheets = open_file(path, read)
    for sheet in sheets if isinstance(sheets, list) else ():
        for at, header in enumerate(sheet):
            roles = [_ROLES.get(split_brackets(cell.text())[0]) if cell else None for cell in header]
            if set(_NEEDED) <= set(roles):
                names = [cell.value for cell in header]  # a printed table repeats them
                body = [row for row in sheet[at + 1 :] if [cell.value for cell in row] != names]
                return _trips([_by_role(row, roles) for row in body], track, str(path))
    raise InputError(f"{path}: is no timetable. It must be a table with the columns {', '.join(_NEEDED)}.")


def _by_role(cells: list[Field], roles: list[str | None]) -> Row:
    if stray := next(filter(None, cells[len(roles) :]), None):
        stray.fail("this value has no header. If the file has decimal commas, separate its columns with ';'.")
    return {
        role: cells[at] if at < len(cells) else replace(cells[0], value=None) for at, role in enumerate(roles) if role
    }


def _trips(rows: list[Row], track: Track, file: str) -> list[Trip]:
    by_name: dict[str, list[Row]] = {}
    name = ""
    for row in rows:
        if not (row["trip"] or name):
            row["trip"].fail("the first row under the header names no trip. Name it, or remove the row.")
        name = row["trip"].text().removeprefix("'") if row["trip"] else name  # it may stand only once
        by_name.setdefault(name, []).append(row)
    trips = [_trip(name, own, track) for name, own in by_name.items()]
    if not trips:
        raise InputError(f"{file}: has no trips under its header.")
    seconds = sum(int(trip.arrivals[-1] - trip.departures[0]) for trip in trips)
    if seconds > limits.TRAIN_SECONDS:
        hours = f"{seconds / 3600:,.0f} hours in all, and the limit is {limits.TRAIN_SECONDS // 3600:,}"
        raise InputError(f"{file}: its trips take {hours}. Split the day.")
    return trips


def _trip(name: str, rows: list[Row], track: Track) -> Trip:
    if len(rows) < 2:
        rows[0]["trip"].fail(f"the trip {brief(name)} has only one stop. Add its others, or remove it.")
    stops, times = [_stop(row["stop"], name, track) for row in rows], list[float]()
    for at, row in enumerate(rows):
        where = f"the trip {brief(name)} at {track.stop_name(track.stops[stops[at]])}"
        arrives, leaves = row["arrive_s"] or row["depart_s"], row["depart_s"] or row["arrive_s"]
        if not arrives:
            arrives.fail(f"{where} has no time. Give it one, or remove the row if the train passes.")
        if at and stops[at] == stops[at - 1]:
            row["stop"].fail(f"{where} is there twice in a row. Keep one row, with both times.")
        for cell in (arrives if at else leaves, leaves if at < len(rows) - 1 else arrives):
            seconds = _seconds(cell)
            if times and seconds < times[-1] - DAY / 2:  # a clock starts again at midnight
                seconds += DAY
            if times and seconds < times[-1]:
                backwards = f"{clock_text(seconds)} is before {clock_text(times[-1])}"
                cell.fail(f"{where}: {backwards}. Its times must not run backwards.")
            times.append(seconds)
    is_from_feed = all(row.get(role) for row in rows for role in _OF_A_FEED)
    in_feed = tuple((row["stop_id"].text(), row["stop_sequence"].text()) for row in rows) if is_from_feed else ()
    whole = np.floor(np.add(times, 0.5)).astype(np.int64)
    return Trip(name, np.array(stops), whole[::2], whole[1::2], in_feed)


def _stop(cell: Field, trip: str, track: Track) -> int:
    """A number is an index, whatever the names are."""
    text = cell.text().removeprefix("'") if cell else ""
    if re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d\d?)?", text) and float(text) in range(len(track.stops)):
        return int(float(text))
    named = [at for at, name in enumerate(track.stop_names) if fold(name) == fold(text)]
    if len(named) > 1:
        cell.fail(f"the trip {brief(trip)} calls at {brief(text)}, which names the stops {named}. Give its index.")
    if not named:
        hint = nearest(text, track.stop_names) if track.stop_names else "It has no stop_names."
        stops = f"The track has the stops 0 to {len(track.stops) - 1}."
        cell.fail(f"the trip {brief(trip)} calls at the unknown stop {brief(text)}. {stops} {hint}")
    return named[0]


def _seconds(cell: Field) -> float:
    value = cell.value
    if isinstance(value, timedelta | time | datetime):  # a workbook's own kinds
        value = value.total_seconds() if isinstance(value, timedelta) else str(value)
    seconds = seconds_of_day(value) if isinstance(value, str) and ":" in value else None
    if seconds is None and isinstance(value, str) and ":" in value:
        cell.fail(f"{brief(value)} is not a time. Write it as 25:05:00, or in seconds from midnight.")
    number = replace(cell, value=value if seconds is None else seconds).number(1, 0, limits.TIMETABLE_SECONDS)
    if 0 < number < 2 and not math.isclose(number, round(number)):
        cell.fail(f"{number:g} looks like a share of a day. Write it as 08:15:00, or in seconds from midnight.")
    return number


def trip_rows(trips: list[Trip]) -> list[tuple]:
    """With the header."""
    is_from_feed = all(trip.in_feed for trip in trips)
    rows = [
        (trip.name, stop, arrival if at else None, departure if at < len(trip.stops) - 1 else None)
        + (trip.in_feed[at] if is_from_feed else ())
        for trip in trips
        for at, (stop, arrival, departure) in enumerate(
            np.column_stack([trip.stops, trip.arrivals, trip.departures]).tolist()
        )
    ]
    return [_NEEDED + _OF_A_FEED * is_from_feed, *rows]


def stop_times_txt(trips: list[Trip]) -> str:
    rows = [
        (trip.name, clock_text(arrival), clock_text(departure), *call)
        for trip in trips
        for arrival, departure, call in zip(trip.arrivals.tolist(), trip.departures.tolist(), trip.in_feed, strict=True)
    ]
    return as_csv([("trip_id", "arrival_time", "departure_time", *_OF_A_FEED), *rows])
