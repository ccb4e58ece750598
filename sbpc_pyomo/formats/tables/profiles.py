"""A track from tables along it: rows at positions, or rows that each span from one position to another."""

import itertools
from dataclasses import dataclass, replace

from ...rail.track import Track
from .. import units
from ..fields import Field
from ..parts import Contents, Placed, curvature
from .columns import Column, Table, note_ignored

TRACK_COLUMNS = (
    "speed limit",
    "gradient",
    "elevation",
    "radius",
    "radius at end",
    "tunnel cross section",
    "stop",
    "neutral section",
    "unwired",
    "electrified",
)
_LIMIT_NAMES = ("speed limit", "speed", "max speed")
_ZERO_IS_NONE = ("radius", "tunnel cross section", "neutral section", "unwired")
_NO_STOP = ("0", "no", "n", "false", "-", "0.0")
_MARKED = ("1", "1.0", "yes", "y", "x", "true", "neutral", "unwired", "contact_line", "rail")
_SAME_PLACE = 1e-6  # metres


@dataclass(frozen=True)
class _Profile:
    """One table along the track, with a cell in each column for each position."""

    positions: list[float]
    columns: list[Column]


@dataclass(frozen=True)
class _Found:
    column: Column
    rows: list[tuple[float, Field]]  # at rising positions: descending mileage is negated

    def numbers(self) -> list[Placed]:
        return [(cell, (at, self.column.number(cell))) for at, cell in self.rows if cell]


def is_along_track(table: Table) -> bool:
    return bool(table.find("position")) or _has_spans(table)


def read_profiles(tables: list[Table], source: Field, contents: Contents) -> Track:
    profiles = [_spanned(table) if _has_spans(table) else _placed(table) for table in tables]
    signs = {-1.0 if p.positions[-1] < p.positions[0] else 1.0 for p in profiles if len(p.positions) > 1}
    if len(signs) != 1:
        source.fail("its sheets run in opposite directions." if signs else "a track needs at least two rows.")
    sign = signs.pop()
    profiles = [replace(profile, positions=[sign * place + 0.0 for place in profile.positions]) for profile in profiles]
    first, last = (pick(place for profile in profiles for place in profile.positions) for pick in (min, max))
    used = {"position", "from", "to", "name"}

    def find(*names: str) -> _Found | None:
        found = [(column, p) for p in profiles for column in p.columns if column.name in names]
        if len(found) > 1:
            source.fail(f"more than one column gives the {names[0]}. Keep one.")
        used.update(names)
        return _Found(found[0][0], list(zip(found[0][1].positions, found[0][0].cells, strict=True))) if found else None

    limits = _steps(find(*_LIMIT_NAMES))
    if not limits or min(limit for _, limit in limits) <= 0:
        source.fail("a track needs speed limits above zero. Give them in a column 'speed limit [km/h]'.")
    gradients, altitude = _steps(find("gradient")), None
    if gradients:
        used.add("elevation")  # which says the same again
        contents.unmodelled += [c.label for profile in profiles for c in profile.columns if c.name == "elevation"]
    elif elevation := find("elevation"):
        gradients, altitude = _slopes(elevation, first, last)
    if not gradients:
        contents.assumed.append("no gradient or elevation column, so the track is level")
    stops = find("stop")
    marked = {at for at, cell in stops.rows if cell and cell.text().casefold() not in _NO_STOP} if stops else set()
    track = Track(
        name=tables[0].title(source),
        stops=tuple(sorted(marked if len(marked) > 1 else {*marked, first, last})),
        limits=limits,
        gradients=gradients,
        curvatures=_curves(find("radius"), find("radius at end"), first, contents),
        tunnels=_tunnels(find("tunnel cross section"), last, contents),
        descending=sign < 0,
        neutral_sections=_marked(find("neutral section"), last, contents),
        unwired=_marked(find("unwired", "electrified"), last, contents),
    )
    for table in tables:
        # A single value above the header is no column along the track.
        unused = [c for c in table.columns if c.name not in used or (c.label.startswith("row") and c.name != "name")]
        note_ignored(table, unused, contents, any_numbers=not gradients)
    return replace(track, altitude=altitude + _rise(gradients, track.stops[0])) if altitude is not None else track


def _has_spans(table: Table) -> bool:
    return bool(table.find("from") and table.find("to"))


def _beside(table: Table, leading: Column) -> list[Column]:
    return [column for column in table.columns if len(column.cells) == len(leading.cells)]


def _placed(table: Table) -> _Profile:
    column = table.find("position")
    assert column
    places = [column.number(cell) for cell in column.cells]
    _check_order(places, column.cells)
    return _Profile(places, _beside(table, column))


def _spanned(table: Table) -> _Profile:
    """A row at the start of each span, and one that closes it wherever no other follows at once."""
    begins, ends = table.find("from"), table.find("to")
    assert begins and ends
    spans = [(begins.number(a), ends.number(b)) for a, b in zip(begins.cells, ends.cells, strict=True)]
    _check_order(
        [round(place, 6) for span in spans for place in span],
        [cell for pair in zip(begins.cells, ends.cells, strict=True) for cell in pair],
    )
    columns = [column for column in _beside(table, begins) if column.name not in ("position", "from", "to")]
    if (elevation := table.find("elevation")) and not table.find("gradient"):
        elevation.unit.fail("it is unclear which end of a span this is for. Give a gradient, or rows of position.")
    positions: list[float] = []
    cells: list[list[Field]] = [[] for _ in columns]
    for row, (begin, end) in enumerate(spans):
        following = spans[row + 1][0] if row + 1 < len(spans) else None
        gap = following is not None and abs(following - end) > _SAME_PLACE
        if gap and any(column.name in (*_LIMIT_NAMES, "gradient") for column in columns):
            begins.cells[row + 1].fail(f"leaves a gap after the row before, which ends at {end:g} m. Close it.")
        positions += [begin, end] if gap or following is None else [begin]
        for column, own in zip(columns, cells, strict=True):
            blank = replace(column.cells[row], value=0 if column.name in _ZERO_IS_NONE else None)
            own += [column.cells[row] or blank, blank][: len(positions) - len(own)]
    return _Profile(positions, [replace(column, cells=own) for column, own in zip(columns, cells, strict=True)])


def _check_order(places: list[float], cells: list[Field]) -> None:
    """A position may repeat, where two things change in one place, but it never turns back."""
    for cell, (before, after) in zip(cells[1:], itertools.pairwise(places), strict=True):
        if (after - before) * (places[-1] - places[0]) < 0:
            cell.fail("the position goes back from the one before it. Keep the rows in order.")


def _steps(found: _Found | None) -> tuple:
    return _merged(found.numbers()) if found else ()


def _merged(rows: list[Placed]) -> tuple:
    """One row for each position. A step may be drawn with two: the value up to there, and the value from there on."""
    kept: list[tuple[float, ...]] = []
    for cell, row in rows:
        if kept and kept[-1][0] == row[0]:
            repeated = kept.pop()
            if repeated != row and not (kept and kept[-1][1:] == repeated[1:]):
                cell.fail("the position repeats the one before it, whose value would then hold nowhere. Keep one.")
        kept.append(row)
    return tuple(kept)


def _slopes(found: _Found, first: float, last: float) -> tuple[tuple, float | None]:
    """The gradients between elevations, and the first elevation."""
    points = found.numbers()
    if not points:
        return (), None
    if points[0][1][0] > first or points[-1][1][0] < last:
        found.column.unit.fail("the elevations do not cover the line. Give one in the first row and one in the last.")
    slopes = []
    for (_, (start, low)), (cell, (end, high)) in itertools.pairwise(points):
        if abs(high - low) > units.SLOPE.high * (end - start):
            cell.fail(f"the elevation changes by {high - low:g} m within {end - start:g} m. Check both units.")
        if end > start:
            slopes.append((start, (high - low) / (end - start)))
    return tuple(slopes), points[0][1][1]


def _rise(gradients: tuple, place: float) -> float:
    ends = [start for start, _ in gradients[1:]] + [place]
    return sum(slope * max(min(end, place) - start, 0.0) for (start, slope), end in zip(gradients, ends, strict=True))


def _stretches(found: _Found, values: list[float | None], what: str, contents: Contents) -> tuple:
    """Rows of a column in which zero means none. A blank means none too, unless the column spells out its zeros."""
    carries = 0.0 in values
    if None in values:
        contents.assumed.append(f"a blank {what} cell means {'no change' if carries else 'none'}")
    given = {at for (at, cell) in found.rows if cell}
    rows: list[Placed] = [
        (cell, (at, value or 0.0))
        for index, ((at, cell), value) in enumerate(zip(found.rows, values, strict=True))
        if cell or (at not in given and not (carries and index))
    ]
    return _merged(rows)


def _curves(starts: _Found | None, ends: _Found | None, line_start: float, contents: Contents) -> tuple:
    if starts is None:
        return ()
    values = [curvature(cell, starts.column.unit) if cell else None for _, cell in starts.rows]
    last = {at: curvature(cell, ends.column.unit) for at, cell in ends.rows if cell} if ends else {}
    curves = [(at, first, last.get(at, first)) for at, first in _stretches(starts, values, "radius", contents)]
    if curves and curves[0][0] > line_start:
        curves.insert(0, (line_start, 0.0, 0.0))
    return tuple(curves)


def _tunnels(found: _Found | None, end: float, contents: Contents) -> tuple:
    if found is None:
        return ()
    areas = [found.column.number(cell) if cell else None for _, cell in found.rows]
    return _spans(_stretches(found, areas, "tunnel", contents), end)


def _marked(found: _Found | None, end: float, contents: Contents) -> tuple:
    """The stretches that a column of yes and no marks; for `electrified`, those that it denies."""
    if found is None:
        return ()
    name = found.column.name
    for _, cell in found.rows:
        if cell and cell.text().casefold() not in (*_MARKED, *_NO_STOP):
            what = "a neutral section" if name == "neutral section" else name
            cell.fail(f"'{cell.text()}' does not say whether this is {what}. Write yes or no.")
    marking = _NO_STOP if name == "electrified" else _MARKED
    marks = [float(cell.text().casefold() in marking) if cell else None for _, cell in found.rows]
    return tuple(span[:2] for span in _spans(_stretches(found, marks, name, contents), end))


def _spans(rows: tuple, end: float) -> tuple:
    """The position, length and value of each stretch that has one."""
    stops = [at for at, _ in rows[1:]] + [end]
    return tuple((at, stop - at, value) for (at, value), stop in zip(rows, stops, strict=False) if value)
