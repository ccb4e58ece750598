"""A time of the day, as timetables write it."""

import re

DAY = 86400
# A spreadsheet writes a time past 24:00 as one on the first days of its calendar.
_TIME = re.compile(
    r"(?:(?:1900[-/.]0?1[-/.]0?(?P<day>\d)|0?(?P<first>\d)[-/.]0?1[-/.]1900|0?1/0?(?P<second>\d)/1900"
    r"|(?P<days>\d) days?,?)[ T])?"
    r"(?P<h>\d{1,3})[:.](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
)


def seconds_of_day(text: str) -> float | None:
    """Since midnight, and beyond a day for a time such as 25:05. None if the text is no time."""
    if not (time := _TIME.fullmatch(text.strip().lower())):
        return None
    days = int(time["day"] or time["first"] or time["second"] or time["days"] or 0)
    hours = int(time["h"]) % 12 + 12 * (time["half"] == "p") if time["half"] else int(time["h"])
    return DAY * days + 3600.0 * hours + 60 * int(time["m"]) + float((time["s"] or "0").replace(",", "."))


def clock_text(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
