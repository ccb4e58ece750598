"""A log's numbers in SI. A unit that the header lacks is taken from the other columns, or asked for."""

import numpy as np

from ....alignment.polyline import lengths, points_at
from ....formats.fields import Field
from ....jit.decorators import Floats
from ..recorded.ride import counted
from .numbers import column_numbers
from .roles import KINDS
from .sheet import LogSheet

_AGREEMENT = 0.07  # the share within which a speed and a distance agree. mph and knots differ by twice that
_FAR_OFF = 0.5  # the logarithm of a ratio that no faulty sensor explains
_SPAN = 10.0  # seconds over which they are compared
_LIKELY = {"speed": ("m/s", "km/h", "mph", "knots", "mm/s", "cm/s"), "distance": ("m", "km", "mi", "ft")}


def readings_of(sheet: LogSheet, time: Floats, mark: str) -> dict[str, Floats]:
    """As `Ride.readings`. Each column of the sheet is left with the unit in which it was read."""
    raw = {role: column_numbers(sheet, role, mark) for role in KINDS if role in sheet.columns}
    for role in [role for role, values in raw.items() if np.isnan(values).all()]:
        sheet.ignored.append(f"column '{sheet.columns.pop(role).title}', which is empty")
        del raw[role]
    found: dict[str, Floats] = {}
    if {"latitude", "longitude"} <= raw.keys():
        is_scaled = np.nanmedian(np.abs(raw["latitude"]) + np.abs(raw["longitude"])) > 1e5  # as u-blox writes them
        north, east = (
            _in_si(sheet, role, raw[role], "1e-7 deg" if is_scaled else "deg") for role in ("latitude", "longitude")
        )
        found["point"] = points_at(np.where((north == 0) & (east == 0), np.nan, north), east)  # 0, 0 is no fix
        found["point"][np.isnan(found["point"]).any(axis=1)] = np.nan
    found |= _motion(sheet, time, raw, found.get("point"))
    if "height" in raw:
        found["height"] = _in_si(sheet, "height", raw["height"], "m")
    if "handle" in raw:
        found["handle"] = _handle(sheet, raw["handle"])
    found |= {role: _in_si(sheet, role, raw[role]) for role in ("force", "power", "line power") if role in raw}
    if {"force", "braking"} <= raw.keys():
        found["force"] -= np.abs(np.nan_to_num(_in_si(sheet, "braking", raw["braking"])))
    return found


def _in_si(sheet: LogSheet, role: str, values: Floats, usual: str | None = None) -> Floats:
    column, kind = sheet.columns[role], KINDS[role]
    if column.unit is None and usual is None:
        sheet.fail(role, f"has no unit. Give it with --column '{role}=[UNIT]', as one of {', '.join(kind.units)}.")
    if column.unit is None:
        sheet.assumed += [f"'{column.title}' has no unit, and is read as {usual}"] * (usual != "deg")
        column = sheet.columns[role] = column._replace(unit=usual)
    values = values * kind.scale(Field(column.unit, sheet.name, f"column '{column.title}'"))
    bad = np.flatnonzero((values < kind.low) | (values > kind.high))
    if len(bad) > np.isfinite(values).sum() / 4:
        cell = f"{column.cells[bad[0]]} {column.unit} in {sheet.row_name} {sheet.rows[bad[0]]}"
        sheet.fail(role, f"{cell} is no possible {role}. Give its unit with --column '{role}=[UNIT]'.")
    if len(bad):
        what = counted(len(bad), "impossible value")
        sheet.repairs.append(f"{sheet.place(bad[0])}: {what} of '{column.title}' ignored, from here on")
    values[bad] = np.nan
    return values


def _handle(sheet: LogSheet, values: Floats) -> Floats:
    column, most = sheet.columns["handle"], float(np.nanmax(np.abs(values)))
    if column.unit is None and most > 1:
        sheet.assumed.append(f"'{column.title}' has no unit, so its greatest value, {most:g}, is read as full power")
        return values / most
    return _in_si(sheet, "handle", values, "-")


def _motion(sheet: LogSheet, time: Floats, raw: dict[str, Floats], points: Floats | None) -> dict[str, Floats]:
    """The speed and the distance, each checked against what is known already."""
    found: dict[str, Floats] = {}
    known = None if points is None else _speeds(time, points, "point")
    for role in sorted(raw.keys() & _LIKELY.keys(), key=lambda own: (sheet.columns[own].unit is None, own)):
        values = raw[role]
        if role == "speed":  # phones write -1 for none, and recorders may sign it by the direction
            values = np.abs(np.where(values == -1, np.nan, values) if np.nanmin(values) == -1 else values)
        own, column = _speeds(time, values, role), sheet.columns[role]
        is_moving = np.isfinite(own) & (own > 0) & (known > 3) if known is not None else np.zeros(0, bool)
        scale = (
            float(np.median(known[is_moving] / own[is_moving])) if known is not None and is_moving.sum() > 5 else None
        )
        fitting = [unit for unit in _LIKELY[role] if scale and abs(KINDS[role].units[unit] / scale - 1) < _AGREEMENT]
        if role in sheet.unsure and fitting and column.unit not in fitting:
            sheet.columns[role] = column._replace(unit=None)
        found[role] = _in_si(sheet, role, values, fitting[0] if fitting else None)
        stated = KINDS[role].scale(Field(sheet.columns[role].unit, sheet.name))
        if scale and abs(np.log(stated / scale)) > (2 * _AGREEMENT if fitting else _FAR_OFF):
            remedy = f"It fits {fitting[0]}: give" if fitting else "Check the unit of the time, or give"
            sheet.fail(
                role,
                f"in {column.unit}, it is {stated / scale:.3g} times what the log's other columns show. "
                f"{remedy} --column '{role}=[{fitting[0] if fitting else 'UNIT'}]'.",
            )
        known = own * stated if known is None else known
    return found


def _speeds(time: Floats, values: Floats, role: str) -> Floats:
    """The mean speed from each row over the next seconds, or NaN where the log does not go on as it should."""
    order = np.argsort(time, kind="stable")[: np.isfinite(time).sum()]
    firsts = order[:: max(len(order) // 5000, 1)]
    lasts = order[np.minimum(np.searchsorted(time[order], time[firsts] + _SPAN), len(order) - 1)]
    seconds = time[lasts] - time[firsts]
    seconds[(seconds < _SPAN) | (seconds > 6 * _SPAN)] = np.nan
    if role == "speed":
        is_moving = (values[firsts] != 0) & (values[lasts] != 0)  # a 0 may stand for no reading
        return np.where(is_moving, values[firsts] + values[lasts], np.nan) / 2 + 0 * seconds
    return lengths((values[lasts] - values[firsts]).reshape(len(firsts), -1)) / seconds
