"""The track points of a GPX file. A speed is read wherever it stands in a point, as phones write it in several ways."""

from collections.abc import Mapping

import numpy as np

from ....errors import InputError
from ....formats import limits
from ....formats.tables.headers import split_brackets
from ....formats.xml import elements
from .sheet import TEXT, Column, LogSheet

_COLUMNS = {
    "time": ("time", None),
    "latitude": ("lat", "deg"),
    "longitude": ("lon", "deg"),
    "height": ("ele", "m"),
    "speed": ("speed", "m/s"),
    "run": ("trk", None),
}


def read_gpx(text: str, name: str, named: Mapping[str, str]) -> LogSheet:
    cells: dict[str, list[str]] = {title: [] for title, _ in _COLUMNS.values()}
    track = "track 1"
    for element in elements(text, name):
        if element.tag == "trkpt":
            given = {part.tag.lower(): part.text or "" for part in element.iter()} | element.attrib | {"trk": track}
            for title, column in cells.items():
                column.append(given.get(title, "").strip())
            element.clear()
            if len(cells["time"]) > limits.LOG_ROWS:
                raise InputError(f"{name}: more than the limit of {limits.LOG_ROWS:,} points. Split it.")
        elif element.tag == "trk":
            track = f"track {int(track.split()[1]) + 1}"
    if not any(cells["time"]):
        raise InputError(f"{name}: has no track points with a time, so it is a route and not a recording.")
    columns = {
        role: Column(title, split_brackets(named.get(role, ""))[1] or unit, np.array(cells[title], TEXT))
        for role, (title, unit) in _COLUMNS.items()
        if any(cells[title])
    }
    unsure = set() if "speed" in named else {"speed"}  # apps write it in their own unit
    return LogSheet(name, np.arange(len(cells["time"])) + 1, columns, "point", unsure=unsure)
