"""A log's times as seconds."""

import re
import warnings

import numpy as np
import pandas

from ....formats.fields import Field, brief
from ....jit.decorators import Floats
from .numbers import as_numbers
from .roles import CALENDAR, TIME
from .sheet import TEXT, LogSheet

_DAY = 86400.0
_EPOCH, _SECOND = pandas.Timestamp(0, tz="UTC"), pandas.Timedelta(seconds=1)
_STAMP = (
    r"^(?P<date>.*?)[T,\s]*(?P<h>(?<!\d)\d{1,2}):(?P<m>\d\d):(?P<s>\d\d(?:[.,]\d+)?)\s*(?P<half>[AaPp])?\.?[Mm]?\.?\s*"
    r"(?:[A-Z]{1,4})?\s*(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?$"
)
_ZONE, _UNDATED = re.compile(r":\d\d(?:[.,]\d+)? ?(Z|[+-]\d\d:?\d*)$"), re.compile(r"\d\d?:")
_SAMPLE = 2000  # stamps in which zones are looked for
_SPREADSHEET_DAYS = 20_000, 80_000  # since 1900: the years 1954 to 2119
_UNIX_UNITS = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # a count from which any greater unit is past the year 5000
# ISO 8601's basic format, such as 20240131T081500. A spreadsheet drops a leading zero.
_COMPACT = re.compile(
    r"(?P<date>(?:19|20)\d{6})?(?(date)[T_ -]?)(?P<h>[01]?\d|2[0-3])(?P<m>[0-5]\d)(?P<s>[0-5]\d)"
    r"(?P<rest>(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d*)?)"
)
_COMPACT_DATE = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?$")


def seconds_of(sheet: LogSheet, mark: str) -> tuple[Floats, np.ndarray]:
    """The time of each row, NaN where it has none; and that time as text."""
    columns = sheet.columns
    if "time" not in columns and "hour" in columns:
        return _from_parts(sheet, mark)
    role = "time" if "time" in columns else "date"
    stamps = _in_full(columns[role].cells) if columns[role].unit in (None, "utc", "UTC") else columns[role].cells
    if np.isfinite(as_numbers(stamps[:: max(len(stamps) // 100, 1)], mark)).mean() > 0.5:
        return _from_numbers(sheet, role, as_numbers(stamps, mark)), stamps
    if role == "time" and "date" in columns and np.median(np.strings.find(stamps, ":")) <= 2:
        dates, which = np.unique(np.strings.replace(columns["date"].cells, " 00:00:00", ""), return_inverse=True)
        stamps = np.array([_COMPACT_DATE.sub(r"\1-\2-\3", date) for date in dates.tolist()], TEXT)[which] + " " + stamps
    seconds = _from_text(stamps)
    if np.isfinite(seconds).mean() < 0.5:
        at = int(np.isnan(seconds).argmax())
        sheet.fail(
            role,
            f"{brief(str(stamps[at]))} in {sheet.row_name} {sheet.rows[at]} is not a time to the second. "
            "Write it as 2026-03-02 14:05:30, as 14:05:30, or as a number of seconds.",
        )
    return seconds, stamps


def clock_remarks(sheet: LogSheet, seconds: Floats, stamps: np.ndarray) -> list[str]:
    """What had to be allowed for in reading the times."""
    picked = np.arange(0, len(stamps), len(stamps) // _SAMPLE + 1)
    zones = [match[1] if (match := _ZONE.search(stamp)) else "" for stamp in stamps[picked].tolist()]
    others = [at for at, zone in zip(picked, zones, strict=True) if zone != zones[0]]
    remarks = [f"{sheet.place(int(at))}: the time zone changes, which is allowed for" for at in others[:1]]
    if len(stamps) and _UNDATED.match(stamps[0]):
        days = np.flatnonzero(np.diff(seconds // _DAY))
        remarks += [f"{sheet.place(at + 1)}: the clock passes midnight, so the next day begins" for at in days[:1]]
    return remarks


def _in_full(stamps: np.ndarray) -> np.ndarray:
    """With separators, if they are compact times. A count of seconds would not skip from 59 to 100."""

    def matched(stamp: str) -> re.Match[str] | None:
        return _COMPACT.fullmatch(stamp.zfill(6) if stamp.isdigit() else stamp)

    tried = [matched(stamp) for stamp in stamps[:_SAMPLE].tolist() if stamp]
    if any(len({time[part] for time in tried if time}) < 2 for part in "ms") or np.mean(list(map(bool, tried))) < 0.95:
        return stamps

    def written(time: re.Match[str]) -> str:
        date = _COMPACT_DATE.sub(r"\1-\2-\3 ", time["date"] or "")
        return f"{date}{time['h']:0>2}:{time['m']}:{time['s']}{time['rest']}"

    return np.array([written(time) if time else "" for time in map(matched, stamps.tolist())], TEXT)


def _from_parts(sheet: LogSheet, mark: str) -> tuple[Floats, np.ndarray]:
    parts = {name: as_numbers(sheet.columns[name].cells, mark) for name in CALENDAR if name in sheet.columns}
    seconds = 3600 * parts["hour"] + 60 * parts["minute"] + parts["second"]
    hour, minute, second = (np.strings.zfill(sheet.columns[name].cells, 2) for name in CALENDAR[3:])
    stamps = hour + ":" + minute + ":" + second
    if len(parts) < len(CALENDAR):
        return _over_midnight(seconds), stamps
    year, month, day = (np.strings.zfill(sheet.columns[name].cells, 2) for name in CALENDAR[:3])
    dates = ("20" + year if np.nanmedian(parts["year"]) < 100 else year) + "-" + month + "-" + day
    return _parsed(dates, format="%Y-%m-%d") + seconds, dates + " " + stamps


def _from_numbers(sheet: LogSheet, role: str, values: Floats) -> Floats:
    title, unit, _ = sheet.columns[role]
    if unit is None or unit.casefold() in ("utc", "unix"):
        usual, step = np.nanmedian(values), np.nanmean(np.abs(np.diff(values)) < 1e-3) if len(values) > 1 else 0.0
        is_in_days = step > 0.9 and (_SPREADSHEET_DAYS[0] < usual < _SPREADSHEET_DAYS[1] or usual < 1) and usual % 1
        unit = next((name for name, least in _UNIX_UNITS.items() if usual > least), "d" if is_in_days else "s")
        sheet.assumed.append(f"'{title}' has no unit, and is read as {unit}")
    seconds = values * TIME.scale(Field(unit, sheet.name, f"column '{title}'"))
    return seconds.round(3) if np.nanmax(seconds) > _DAY else _over_midnight(seconds.round(3), only_there=True)


def _from_text(stamps: np.ndarray) -> Floats:
    has_seconds = np.strings.count(stamps, ":") >= 2
    seconds = np.where(has_seconds, _parsed(stamps, format="ISO8601"), np.nan)
    others = np.flatnonzero(np.isnan(seconds) & has_seconds)
    if not len(others):
        return seconds
    parts = pandas.Series(stamps[others].astype(object), dtype=object).str.extract(_STAMP)
    hour, minute, second, zone_hours, zone_minutes = (
        parts[name].str.replace(",", ".").astype(float).to_numpy() for name in ("h", "m", "s", "zh", "zm")
    )
    hour = np.where(parts.half.isna(), hour, hour % 12 + 12 * parts.half.isin(["p", "P"]))
    zone = np.where(parts.sign == "-", -60, 60) * (60 * np.nan_to_num(zone_hours) + np.nan_to_num(zone_minutes))
    of_day = np.where((hour < 48) & (minute < 60) & (second < 61), 3600 * hour + 60 * minute + second - zone, np.nan)
    dates = np.array(parts.date.fillna("").tolist(), TEXT)
    if len(others) > len(stamps) / 2 and np.mean(dates == "") > 0.5:
        seconds[:] = np.nan
        seconds[others] = _over_midnight(of_day)
    else:
        seconds[others] = _days(dates) + of_day
    return seconds


def _days(dates: np.ndarray) -> Floats:
    """Only the order of the days matters, so day and month are taken in the order that keeps the log shortest."""
    distinct, which = np.unique(dates, return_inverse=True)
    year_first = np.strings.isdigit(distinct.astype("U4"))
    readings = [
        np.where(year_first, _parsed(distinct, format="mixed"), _parsed(distinct, format="mixed", dayfirst=first))
        for first in (True, False)
    ]
    return min(readings, key=lambda days: np.ptp(days[np.isfinite(days)]) if np.isfinite(days).any() else 0.0)[which]


def _parsed(texts: np.ndarray, **how: object) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a day over 12 overrules `dayfirst`
        stamps = pandas.to_datetime(texts.astype(object), errors="coerce", utc=True, **how)
    return ((stamps - _EPOCH) / _SECOND).to_numpy(float)


def _over_midnight(seconds: Floats, only_there: bool = False) -> Floats:
    """Times of day, each taken as the nearest to the one before. With `only_there`, they may be a count of seconds."""
    known, found = np.isfinite(seconds), seconds.copy()
    steps = np.diff(seconds[known])
    wraps = np.round(steps / _DAY) * (np.abs(steps) > 0.99 * _DAY if only_there else 1)
    found[known] -= _DAY * np.append(0.0, np.cumsum(wraps))[: known.sum()]
    return found
