"""Track tables and force tables, from CSV or xlsx."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...rail.track import Track
from ...rail.train import Train
from ..fields import Field
from ..parts import Contents, Placed, ascending, checked_track, checked_train, curvature, force_table
from .columns import Column, Table, read_table
from .sheets import Sheet

_NO_STOP = ("0", "no", "n", "false", "-", "0.0")
_NEEDED = ("mass", "max speed", "davis a", "davis b", "davis c")


@dataclass(frozen=True)
class _Profile:
    """One table along the track."""

    table: Table
    positions: list[float]  # rising: descending mileage is negated

    def rows(self, column: Column) -> list[tuple[float, Field]]:
        return list(zip(self.positions, column.cells, strict=True))


def read_spreadsheet(sheets: list[Sheet], name: str) -> Contents:
    source, tables = Field(None, name), [read_table(sheet) for sheet in sheets]
    contents = Contents("table", unmodelled=[entry for table in tables for entry in table.ignored])
    along_track = [table for table in tables if table.find("position")]
    if along_track:
        track = checked_track(_track(along_track, source, contents), source)
        contents.tracks[track.name] = track
    rest = Table([column for table in tables if table not in along_track for column in table.columns], [])
    if rest.find("speed"):
        _add_train(rest, _force_tables(tables, source), source, contents)
    elif not along_track:
        source.fail(
            "not a format that sbpc reads. A table needs a header row with 'position [m]' for a track, "
            "or 'speed [km/h]' for a train; other files must be TTOBench, railtoolkit or sbpc TOML."
        )
    return contents


def read_forces(sheets: list[Sheet], name: str) -> dict[str, Any]:
    """The force tables of a file, as arguments for `Train`."""
    return _force_tables([read_table(sheet) for sheet in sheets], Field(None, name))


def _force_tables(tables: list[Table], source: Field) -> dict[str, Any]:
    found: dict[str, Any] = {}
    handles = {}
    for table in tables:
        speed = None if table.find("position") else table.find("speed")
        for column in table.columns:
            if speed and column.name in ("traction", "braking", "electric braking") and any(column.cells):
                if len(column.cells) != len(speed.cells):
                    column.cells[0].fail(f"'{column.name}' must be a column beside the speeds.")
                pairs = [(at, force) for at, force in zip(speed.cells, column.cells, strict=True) if force]
                rows: list[Placed] = [(at, (speed.number(at), column.number(force))) for at, force in pairs]
                forces = force_table(rows[::-1] if rows[0][1][0] > rows[-1][1][0] else rows)
                if column.handle < 1:
                    handles[column.handle] = forces
                else:
                    found[column.name.replace(" ", "_")] = forces
    if not found:
        source.fail("has no force column. Add one such as 'traction [kN]' beside 'speed [km/h]'.")
    return found | ({"handles": tuple(sorted(handles.items()))} if handles else {})


def _add_train(table: Table, forces: dict[str, Any], source: Field, contents: Contents) -> None:
    def scalar(name: str, default: float = math.nan) -> float:
        column = table.find(name)
        values = {column.number(cell) for cell in column.cells if cell} if column else set()
        if len(values) > 1:
            source.fail(f"'{name}' has several values. Give it once.")
        return values.pop() if values else default

    absent = [name for name in _NEEDED if math.isnan(scalar(name))]
    absent += [name for name in ("traction", "braking") if name not in forces]
    if absent:
        contents.missing.append(
            f"it has force tables, but a train also needs: {', '.join(absent)}. Add rows such as "
            "'mass [t], 200' above the header, or name this file as `forces` in a TOML [train]"
        )
        return
    train = Train(
        name=_title(table, source),
        mass=scalar("mass"),
        max_speed=scalar("max speed"),
        davis=(scalar("davis a"), scalar("davis b"), scalar("davis c")),
        rotating_factor=scalar("rotating mass factor", 1.0),
        length=scalar("length", 0.0),
        max_acceleration=scalar("max acceleration", math.inf),
        max_deceleration=scalar("max deceleration", math.inf),
        traction_efficiency=scalar("traction efficiency", 1.0),
        regeneration_efficiency=scalar("regeneration efficiency", 0.0),
        **forces,
    )
    contents.trains[train.name] = checked_train(train, source)


def _title(table: Table, source: Field) -> str:
    column = table.find("name")
    return column.cells[0].text() if column and len(column.cells) == 1 and column.cells[0] else Path(source.file).stem


def _track(tables: list[Table], source: Field, contents: Contents) -> Track:
    profiles, signs = [], set()
    for table in tables:
        column = table.find("position")
        assert column
        places = [column.number(cell) for cell in column.cells]
        if len(places) > 1:
            # A position may repeat, where two things change in one place, but it never turns back.
            way = places[-1] - places[0]
            for cell, (before, after) in zip(column.cells[1:], itertools.pairwise(places), strict=True):
                if (after - before) * way < 0:
                    cell.fail("the position goes back from the one before it. Keep the rows in order.")
            signs.add(-1.0 if places[-1] < places[0] else 1.0)
        profiles.append(_Profile(table, places))
    if len(signs) != 1:
        source.fail("its sheets run in opposite directions." if signs else "a track needs at least two rows.")
    sign = signs.pop()
    profiles = [replace(profile, positions=[sign * place + 0.0 for place in profile.positions]) for profile in profiles]
    ends = [pick(place for profile in profiles for place in profile.positions) for pick in (min, max)]

    def find(*names: str) -> tuple[Column, list[tuple[float, Field]]] | None:
        found = [
            (c, p) for p in profiles for name in names if (c := p.table.find(name)) and len(c.cells) == len(p.positions)
        ]
        if len(found) > 1:
            source.fail(f"more than one column gives the {names[0]}. Keep one.")
        return (found[0][0], found[0][1].rows(found[0][0])) if found else None

    def steps(*names: str) -> tuple:
        column, rows = find(*names) or (None, [])
        return ascending([(cell, (at, column.number(cell))) for at, cell in rows if cell and column])

    limits = steps("speed limit", "speed", "max speed")
    if not limits or min(limit for _, limit in limits) <= 0:
        source.fail("a track needs speed limits above zero. Give them in a column 'speed limit [km/h]'.")
    marked = [at for at, cell in (find("stop") or (None, []))[1] if cell and cell.text().casefold() not in _NO_STOP]
    stops = sorted(set(marked if len(set(marked)) > 1 else marked + ends))
    if not steps("gradient"):
        contents.assumed.append("no gradient column, so the track is level")
    return Track(
        name=_title(tables[0], source),
        stops=tuple(stops),
        limits=limits,
        gradients=steps("gradient"),
        curvatures=_curves(find("radius"), find("radius at end"), contents),
        tunnels=_tunnels(find("tunnel cross section"), ends[1], contents),
        descending=sign < 0,
    )


Found = tuple[Column, list[tuple[float, Field]]] | None


def _spans(rows: list[tuple[float, Field]], values: list[float | None], what: str, contents: Contents) -> list[Placed]:
    """Rows of a column in which zero means none. A blank means none too, unless the column spells out its zeros."""
    carries = 0.0 in values
    if None in values:
        contents.assumed.append(f"a blank {what} cell means {'no change' if carries else 'none'}")
    pairs = zip(rows, values, strict=True)
    return [
        (cell, (at, value or 0.0))
        for index, ((at, cell), value) in enumerate(pairs)
        if cell or not carries or not index
    ]


def _curves(starts: Found, ends: Found, contents: Contents) -> tuple:
    if starts is None:
        return ()
    column, rows = starts
    spans = _spans(rows, [curvature(cell, column.unit) if cell else None for _, cell in rows], "radius", contents)
    last = {at: curvature(cell, ends[0].unit) for at, cell in ends[1] if cell} if ends else {}
    return tuple((at, first, last.get(at, first)) for at, first in ascending(spans))


def _tunnels(found: Found, end: float, contents: Contents) -> tuple:
    if found is None:
        return ()
    column, rows = found
    spans = ascending(_spans(rows, [column.number(cell) if cell else None for _, cell in rows], "tunnel", contents))
    stops = [at for at, _ in spans[1:]] + [end]
    return tuple((at, stop - at, area) for (at, area), stop in zip(spans, stops, strict=True) if area)
