"""Finds the header of a sheet and reads its columns by name and unit."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from .. import units
from ..fields import Field, closest
from ..parts import Contents
from ..plausibility import sounds_modelled
from ..units import Kind
from .headers import split_title, with_unit
from .ratios import is_ratio, is_ratio_unit, ratio_slope
from .sheets import Sheet

KINDS: dict[str, Kind | None] = {
    "position": units.POSITION,
    "from": units.POSITION,
    "to": units.POSITION,
    "elevation": units.ALTITUDE,
    "speed limit": units.LIMIT,
    "gradient": units.SLOPE,
    "radius": units.POSITION,
    "radius at end": units.POSITION,
    "tunnel cross section": units.AREA,
    "stop": None,
    "neutral section": None,
    "unwired": None,
    "electrified": None,
    "force": units.FORCE.between(-units.FORCE.high),
    "loss": units.POWER,
    "auxiliary": units.POWER,
    "speed": units.SPEED,
    "traction": units.FORCE,
    "braking": units.FORCE,
    "electric braking": units.FORCE,
    "name": None,
    "mass": units.MASS,
    "rotating mass factor": None,
    "length": units.TRAIN_LENGTH,
    "max speed": units.LIMIT,
    "davis a": units.FORCE,
    "davis b": units.LINEAR_DRAG,
    "davis c": units.SQUARE_DRAG,
    "max acceleration": units.ACCELERATION,
    "max deceleration": units.ACCELERATION,
    "traction efficiency": units.EFFICIENCY,
    "regeneration efficiency": units.SHARE,
}
_ALIASES = {
    "position": ("distance", "chainage", "mileage", "location"),
    "from": ("start", "begin", "from position", "start position", "position from", "from chainage", "start chainage"),
    "to": ("end", "until", "to position", "end position", "position to", "to chainage", "end chainage"),
    "elevation": ("altitude", "height"),
    "speed limit": ("limit", "line speed", "vmax"),
    "gradient": ("slope", "grade"),
    "radius": ("curve radius", "radius at start"),
    "tunnel cross section": ("tunnel", "cross section"),
    "stop": ("station", "stops"),
    "neutral section": ("neutral", "neutral sections"),
    "unwired": ("no wire", "unelectrified", "not electrified"),
    "electrified": ("wired", "wire", "electrification"),
    "loss": ("losses", "power loss"),
    "auxiliary": ("auxiliaries", "auxiliary power", "auxiliary load"),
    "speed": ("velocity", "v"),
    "traction": ("tractive effort", "traction force", "tractive force"),
    "braking": ("braking force", "brake", "brake force", "braking effort"),
    "electric braking": ("regenerative braking", "electric brake", "electric braking force"),
}
_NAMES = {name: name for name in KINDS} | {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
# Everyday words, which may as well head station names or notes. Without a unit of length they are other columns.
_EVERYDAY = ("from", "to", "elevation")
_DISTINCT_NAMES = [written for written, name in _NAMES.items() if name not in (*_EVERYDAY, "force", "loss")]
_TELLING_KINDS = (units.SLOPE, units.SPEED, units.FORCE, units.POWER, units.MASS, units.LINEAR_DRAG, units.SQUARE_DRAG)
_NUMBER = re.compile(r"[+-]?\.?\d")
_LIMIT = re.compile(r"\b(limit|restriction|tsr|psr|vmax|line speed|permitted|permissible)\b")
_HANDLE = re.compile(r"(.+?) (?:at )?(\d{1,3}) ?%?")


@dataclass(frozen=True)
class Column:
    name: str
    unit: Field
    cells: list[Field]
    handle: float = 1.0
    label: str = ""  # for messages

    def number(self, cell: Field) -> float:
        if self.name == "gradient" and (is_ratio(cell) or is_ratio_unit(self.unit)):
            return ratio_slope(Field(cell.value, cell.file, f"{cell.path} (gradient)"))
        if self.name == "gradient" and not self.unit:
            return 0.0  # the one bare number that such a column may hold
        kind = KINDS[self.name] or units.FACTOR
        unit = self.unit or Field("-", cell.file)
        # People repeat the unit in the cell, and spreadsheets do so for %.
        if isinstance(cell.value, str) and cell.value.endswith(unit.text()):
            cell = Field(cell.value.removesuffix(unit.text()).strip(), cell.file, cell.path)
        return kind.read(Field(cell.value, cell.file, f"{cell.path} ({self.name})"), unit)


@dataclass(frozen=True)
class Ignored:
    label: str
    numeric: bool
    telling: bool  # its name or unit is one of a quantity that the model uses


@dataclass(frozen=True)
class Table:
    """The columns under the header, and the `name [unit], value` rows above it as columns of one cell."""

    columns: list[Column]
    ignored: list[Ignored]

    def find(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name and column.handle == 1), None)

    def title(self, source: Field) -> str:
        column = self.find("name")
        return (
            column.cells[0].text() if column and len(column.cells) == 1 and column.cells[0] else Path(source.file).stem
        )


def read_table(sheet: Sheet) -> Table:
    start = next((at for at, row in enumerate(sheet) if _is_header(row)), len(sheet))
    columns: list[Column] = []
    ignored: list[Ignored] = []
    for row in sheet[:start]:
        given = [cell for cell in row if cell]
        if len(given) == 2 and (column := _column(given[0], given[1:], "row")):
            columns.append(column)
        elif len(given) == 2 and _split(given[0].text())[1]:
            ignored.append(_ignored(f"row '{given[0].text()}'", given[0].text(), given[1:]))
    if start == len(sheet):
        return Table(columns, ignored)
    header, body = sheet[start], sheet[start + 1 :]
    body = [row for row in body if [cell.value for cell in row] != [cell.value for cell in header]]
    if body and all(_is_unit(cell.text()) for cell in body[0] if cell):
        header, body = [_with_unit(*pair) for pair in itertools.zip_longest(header, body[0][: len(header)])], body[1:]
    for row in body:
        if stray := next((cell for at, cell in enumerate(row) if cell and at >= len(header)), None):
            stray.fail("this value has no header. If the file has decimal commas, separate its columns with ';'.")
    for at, title in enumerate(header):
        cells = [row[at] if at < len(row) else Field(None, row[0].file, row[0].path) for row in body]
        column = _column(title, cells, "column") if title else None
        repeated = column and any((other.name, other.handle) == (column.name, column.handle) for other in columns)
        if column and repeated and column.name == "speed limit":
            is_by_spans = any(other.name == "to" for other in columns)
            columns = [
                _lower(other, column, title, is_by_spans) if other.name == column.name else other for other in columns
            ]
            continue
        if column and repeated and column.name not in _EVERYDAY:
            title.fail(f"a second '{column.name}' column. Keep one.")
        if column and not repeated:
            columns.append(column)
        elif title:
            ignored.append(_ignored(f"column '{title.text()}'", title.text(), cells))
        elif any(cells):
            ignored.append(_ignored(f"column {at + 1}, which has no header", "", cells))
    return Table(columns, ignored)


def _lower(one: Column, other: Column, title: Field, is_by_spans: bool) -> Column:
    """Of two limits, the lower holds. In a table of places, an empty cell may mean no limit or no change."""
    pairs = list(zip(one.cells, other.cells, strict=True))
    if one.unit.value != other.unit.value or not (is_by_spans or all(bool(a) == bool(b) for a, b in pairs)):
        title.fail(
            f"{one.label} and {other.label} are both speed limits. For the lower to hold, give them one unit and "
            "fill in both in the same rows. Or remove one."
        )
    return replace(one, cells=[min(filter(None, pair), key=one.number, default=pair[0]) for pair in pairs])


def _ignored(label: str, title: str, cells: list[Field]) -> Ignored:
    numeric = any(_NUMBER.match(cell.text()) or is_ratio(cell) for cell in cells if cell)
    unit = _split(title)[1] or ""
    telling = sounds_modelled(title) or any(kind.knows(unit) for kind in _TELLING_KINDS)
    return Ignored(label, numeric, numeric and telling)


def _is_unit(text: str) -> bool:
    known = {unit.casefold() for kind in KINDS.values() if kind for unit in kind.units}
    return text.strip("[]() ").casefold() in known | {"m²", "m2", "1 in", "1 in x", "1:n", ""}


def _with_unit(title: Field, unit: Field | None) -> Field:
    """A header with the unit from the row under it, unless it has its own."""
    if not (title and unit) or _split(title.text())[1]:
        return title
    return Field(with_unit(title.text(), unit.text()), title.file, title.path)


def _is_header(row: list[Field]) -> bool:
    names = [_NAMES.get(_split(cell.text())[0]) for cell in row if cell]
    spans = {"from", "to"} <= set(names) and len(set(names) - {None}) > 2
    return len(names) > 1 and ("position" in names or "speed" in names or spans)


def _split(title: str) -> tuple[str, str | None]:
    """Any one word is taken for a unit, so that a wrong one is refused by name."""
    return split_title(title, _name_and_handle, lambda _, unit: " " not in unit or unit == "1 in")


def _name_and_handle(name: str) -> tuple[str, float] | None:
    if name in _NAMES:
        return _NAMES[name], 1.0
    match = _HANDLE.fullmatch(name)
    if match and _NAMES.get(match[1]) == "traction" and 0 < int(match[2]) <= 100:
        return "traction", int(match[2]) / 100
    return None


def _column(title: Field, cells: list[Field], shape: str) -> Column | None:
    written, unit = _split(title.text())
    is_a_limit = _LIMIT.search(written) and units.LIMIT.knows(unit or "") and shape == "column"
    known = _name_and_handle(written) or (("speed limit", 1.0) if is_a_limit else None)
    if known is None:
        if meant := closest(written, _DISTINCT_NAMES, 0.8):
            title.fail(f"unknown name '{title.text()}'. Did you mean '{meant}'?")
        return None
    name, handle = known
    kind, field = KINDS[name], Field(unit, title.file, f"{title.path} ({written})")
    column = Column(name, field, cells, handle, f"{shape} '{title.text()}'")
    if name in _EVERYDAY:
        return column if shape == "column" and units.POSITION.knows(unit or "") else None
    in_ratios = not field and all(is_ratio(cell) or cell.text() == "0" for cell in cells if cell)
    if kind is None or (name == "gradient" and (in_ratios or is_ratio_unit(field))):
        return column
    if not field:
        title.fail(f"'{title.text()}' has no unit. Write it as '{written} [{next(iter(kind.units))}]', or with yours.")
    kind.scale(field)
    return column


def note_ignored(table: Table, unused: list[Column], contents: Contents, any_numbers: bool = False) -> None:
    """List a table's unknown and unused columns, and warn of those that look as if they mattered."""
    known = [_ignored(column.label, column.label.partition("'")[2][:-1], column.cells) for column in unused]
    for entry in (*table.ignored, *known):
        contents.unmodelled.append(entry.label)
        if entry.telling or (any_numbers and entry.numeric):
            contents.warnings.append(
                f"{entry.label} is ignored, but looks as if it mattered. "
                "If so, give it a known name and unit, such as 'gradient [‰]' or 'traction [kN]'."
            )
