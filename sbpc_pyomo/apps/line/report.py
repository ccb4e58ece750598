"""What `line` says, in words and small tables."""

from typing import Any

from ...errors import InputError
from ...report.blocks import Content, Report, Table, number
from .result import BuiltLine, Routes

_BRIEF = 30  # rows of a long table that the terminal shows
_UNKNOWN = "unknown, and assumed none"


def line_content(result: Any) -> Content:
    s, journey = result.summary, result.timetable.journey
    timing = f"a timetable of {s['timetable_s'] / 60:.0f} min" if journey else "no timetable"
    timing = f"{s['trips']:,} trips" if "trips" in s else timing
    conclusion = (
        f"{s['length_m'] / 1000:.1f} km with {len(s['stops'])} stops and {timing}. "
        f"{s['no_limit_km']:.1f} km have no limit in the sources, and {s['no_height_km']:.1f} km no height."
    )
    limits = ", ".join(f"{km:.1f} km at {limit}" for limit, km in list(s["km_by_limit"].items())[:5])
    assumed = "" if not s["no_height_km"] else f", and {s['no_height_km']:.1f} km are assumed"
    has_heights, has_map = (s[key] < s["length_m"] / 1000 - 0.05 for key in ("no_height_km", "no_map_km"))
    unmapped = f", and {s['no_map_km']:.1f} km are not on the map" * (s["no_map_km"] >= 0.05)
    facts = [
        ("Known limits (km/h)", limits or "none"),
        *([("Assumed limits", f"{s['no_limit_km']:.1f} km have {result.limits.assumed}")] if s["no_limit_km"] else []),
        (
            "Steepest gradient",
            f"{s['steepest_permil']:.1f} ‰{assumed}" if has_heights else "unknown, and assumed level",
        ),
        ("Tightest curve", number(s["tightest_radius_m"], ".0f", "m") + ", estimated from the path as it is drawn"),
        (
            "Tunnels and bridges",
            f"{s['tunnel_km']:.1f} km and {s['bridge_km']:.1f} km{unmapped}" if has_map else _UNKNOWN,
        ),
        ("Without a wire", f"{s['unwired_km']:.1f} km{unmapped}" if has_map else _UNKNOWN),
    ]
    windows: dict[float, list[str]] = {}
    for point in journey.points if journey else ():
        first = point.earliest if point.aim is None else point.aim
        times = [f"{time:g}" for time in (first, point.latest) if abs(time) < float("inf")]
        windows.setdefault(point.position, ["–"] * (not windows)).append("–".join(times) or "–")
    rows = [
        (
            str(at),
            stop["name"],
            f"{stop['position_m'] / 1000:.3f}",
            *[*windows.get(stop["position_m"], ()), "–", "–"][:2],
        )
        for at, stop in enumerate(s["stops"])
    ]
    width = 5 if journey else 3
    tables = [
        Table("Where each figure came from", ("Figure", "Source"), list(s["sources"].items()), (0, 1), brief=_BRIEF),
        Table(
            "Stops",
            ("Stop", "Name", "km", "Arrive (s)", "Depart (s)")[:width],
            [row[:width] for row in rows],
            (1,),
            brief=_BRIEF,
        ),
    ]
    if left_out := [(one["trip"], one["reason"]) for one in s.get("trips_left_out", [])]:
        tables.append(Table("Trips that are left out", ("Trip", "Why"), left_out, (0, 1), brief=_BRIEF))
    return Content(s["name"], conclusion, facts, tables, [*s["notes"], *s["credits"]])


def routes_content(result: Any) -> Content:
    """As lines and not as a table, so that no trip's id is broken over two lines."""
    routes = result.summary["routes"]
    lines = [
        f"{route['name']} ({route['kind']}, {route['trips']:,} trips, --route '{route['route']}'): "
        + f"--trip '{trip['trip']}'"
        + f" to {trip['to']}" * bool(trip["to"])
        for route in routes
        for trip in route["examples"]
    ]
    found = (
        f"The feed has {len(routes)} rail routes. Choose a trip with --trip, or a day with --route and --date."
        if routes
        else "The feed has no rail route."
    )
    return Content(result.summary["name"], found, lines=lines)


def _content(result: BuiltLine | Routes) -> Content:
    return routes_content(result) if isinstance(result, Routes) else line_content(result)


def _files(result: BuiltLine | Routes) -> dict[str, str]:
    if isinstance(result, Routes):
        raise InputError("A list of routes has no files. Give `line` a trip.")
    return result.files


LINE = Report(_content, _files, "apps.line.plots:line_plots")
