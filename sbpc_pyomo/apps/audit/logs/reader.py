"""Reads a log of any supported format, recognised by its content."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....formats import limits
from ....formats.bundle import log_path
from ....formats.text import decode, read_bytes
from ....formats.xml import root_name
from ..recorded.ride import Ride, counted
from .clock import clock_remarks, seconds_of
from .gpx import read_gpx
from .numbers import decimal_mark
from .order import in_order
from .samples import readings_of
from .sheet import LogSheet
from .table import NotALogError, read_csv_log, read_xlsx_log


@dataclass
class Log:
    """Everything understood in one file."""

    format: str
    rides: list[Ride] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # by role: the header, and the unit in which it was read
    ignored: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)


def read_log(file: str | os.PathLike[str], named: Mapping[str, str]) -> Log:
    """`named` has the user's own words on columns, by role."""
    name = os.fspath(file)
    kind, sheets = _sheets(log_path(Path(name)), name, named)
    log = Log(kind)
    for sheet in sheets:
        log.rides += _rides(sheet)
        log.columns |= {
            role: f"{title} as {unit}" if unit else title for role, (title, unit, _) in sheet.columns.items()
        }
        log.ignored += sheet.ignored
        log.assumed += sheet.assumed
        log.repairs += sheet.repairs
    return log


def _sheets(path: Path, name: str, named: Mapping[str, str]) -> tuple[str, list[LogSheet]]:
    data = read_bytes(path, limits.LOG_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return "xlsx log", read_xlsx_log(data, name, named)
    text, data = decode(data, name), b""
    if (root := root_name(text)) == "gpx":
        return "GPX log", [read_gpx(text, name, named)]
    if root:
        raise NotALogError(f"{name}: is XML, but not GPX. A log must be GPX, CSV or xlsx.")
    return "CSV log", [read_csv_log(text, name, named)]


def _rides(sheet: LogSheet) -> list[Ride]:
    mark = decimal_mark(sheet)
    time, stamps = seconds_of(sheet, mark)
    has_time = np.isfinite(time)
    if not has_time.all():
        rows = counted(int((~has_time).sum()), "row")
        sheet.repairs.append(f"{sheet.place(int(has_time.argmin()))}: {rows} with no time ignored, from here on")
        sheet.rows, time, stamps = sheet.rows[has_time], time[has_time], stamps[has_time]
        sheet.columns = {role: column._replace(cells=column.cells[has_time]) for role, column in sheet.columns.items()}
    sheet.repairs += clock_remarks(sheet, time, stamps)
    readings = readings_of(sheet, time, mark) if len(time) else {}
    if not readings.keys() & {"speed", "distance", "point"}:
        raise InputError(f"{sheet.name}: has no row with a time and a speed, a distance or a position.")
    whole, rides = Ride(sheet.name, time, sheet.rows, stamps, readings, sheet.row_name), []
    runs, which = np.unique(sheet.columns["run"].cells, return_inverse=True) if "run" in sheet.columns else ([""], 0)
    if len(runs) > len(time) / 2 > 1:
        sheet.fail("run", "has another value in most rows, so it does not name runs.")
    for number, run in enumerate(runs):
        own = replace(whole[np.equal(which, number)], name=f"{sheet.name}, {run}") if len(runs) > 1 else whole
        found, repairs = in_order(own)
        rides += found
        sheet.repairs += repairs
    return sorted(rides, key=lambda ride: ride.rows.min()) if len(runs) > 1 else rides
