"""What `line` returns."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...alignment.curves import curves_of
from ...alignment.network import TUNNEL_AREA, metres_in, spans_where
from ...alignment.polyline import degrees_of
from ...formats.geo.heights import Heights
from ...formats.output import as_csv
from ...formats.timetable import timetable_rows
from ...formats.writing import as_toml, track_table
from ...rail.track import Track, joined
from ...results.summary import summary_of
from ...setup.request import Record
from .course import Course
from .options import SourceOptions
from .profiles import Limits
from .service_day import ServiceDay
from .windows import Timetable

SUPPLEMENT = 10.0  # per cent, for a line with no timetable
_OSM_CREDIT = "Contains data © OpenStreetMap contributors, under the Open Database Licence."


@dataclass(frozen=True, eq=False)
class Routes:
    """A feed's rail routes. Public: `summary`."""

    record: Record
    routes: list[dict[str, Any]]

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {"name": self.record.settings["gtfs"], "routes": self.routes}
        return summary_of(self.record._replace(command="routes"), figures)


@dataclass(frozen=True, eq=False)
class BuiltLine:
    """A line from open data. Public: `summary`."""

    options: SourceOptions
    record: Record
    course: Course
    limits: Limits
    heights: Heights
    timetable: Timetable
    day: ServiceDay | None

    @cached_property
    def track(self) -> Track:
        line, sections = self.course.line, self.course.sections
        return Track(
            name=self.options.name or self.course.name,
            stops=tuple(self.course.stops.round(1).tolist()),
            limits=self.limits.rows,
            gradients=self.heights.gradients,
            curvatures=curves_of(self.course.line),
            tunnels=sections.tunnels(line.length) if sections else (),
            unwired=joined(spans_where(sections.starts, sections.is_unwired, line.length)) if sections else (),
            stop_names=tuple(self.course.names),
            coordinates=line.coordinates(),
            assumed_limits=joined(self.limits.unknown),
            assumed_heights=joined(self.heights.unknown),
            altitude=round(float(self.heights.rail[0]), 1),
        )

    @property
    def files(self) -> dict[str, str]:
        """The instance and its journey, by name."""
        journey, summary = self.timetable.journey, self.summary
        timing = {"journey": "journey.toml"} if journey else {"supplement": summary["supplement_pct"]}
        stopping = {"all_stops": True, "dwell": self.timetable.dwell} if len(self.track.stops) > 2 else {}
        instance = {
            "name": self.track.name,
            **timing,
            **stopping,
            **({"timetable": "trips.csv", "window": self.day.window or None} if self.day else {}),
            "track": track_table(self.track),
        }
        heading = [
            "Built by `sbpc line`. Edit it freely.",
            *(f"{what}: {text}" for what, text in summary["sources"].items()),
        ]
        files = {
            "line.toml": as_toml(instance, "\n".join(heading + summary["credits"]), {"stops_m": self.course.names})
        }
        if journey:
            about = (
                "Times are seconds since the first departure, and a pair is a window. A plan keeps an aim if it can."
            )
            files["journey.toml"] = as_toml({"name": self.track.name, "timing_points": timetable_rows(journey)}, about)
        return files | ({"trips.csv": as_csv(self.day.rows)} if self.day else {})

    @cached_property
    def summary(self) -> dict[str, Any]:
        track, course, options = self.track, self.course, self.options
        (tunnels, bridges), by_limit = course.structures, defaultdict[str, float](float)
        for (start, limit), end in zip(
            track.limits, [*(row[0] for row in track.limits[1:]), track.stops[-1]], strict=True
        ):
            assumed = sum(max(min(end, last) - max(start, first), 0.0) for first, last in self.limits.unknown)
            by_limit[f"{3.6 * limit:.0f}"] += (end - start - assumed) / 1000
        no_limit, no_height = (metres_in(part.unknown) / 1000 for part in (self.limits, self.heights))
        notes = [*course.notes, *self.timetable.notes, *self.heights.notes]
        if no_limit:
            notes.append(f"{no_limit:.3g} km have no limit in the sources, and have {self.limits.assumed}")
        if no_height:
            where = ", ".join(options.rasters or ["the sources"])
            notes.append(
                f"{no_height:.1f} km have no height in {where}, and are level, or straight between known heights"
            )
        notes += [f"each tunnel is given a cross section of {TUNNEL_AREA:g} m²"] * bool(tunnels)
        due = self.timetable.journey.points[-1] if self.timetable.journey else None
        places = np.column_stack(degrees_of(course.line.at(course.stops))).round(6).tolist()
        figures = {
            "name": track.name,
            "length_m": track.stops[-1],
            "stops": [
                {"name": name, "position_m": at, "latitude": north, "longitude": east}
                for name, at, (north, east) in zip(course.names, track.stops, places, strict=True)
            ],
            "km_by_limit": {kmh: km for kmh, km in sorted(by_limit.items(), key=lambda item: -item[1]) if km > 1e-3},
            "no_limit_km": no_limit,
            "no_height_km": no_height,
            "no_map_km": course.unmapped / 1000,
            "tunnel_km": metres_in(tunnels) / 1000,
            "bridge_km": metres_in(bridges) / 1000,
            "steepest_permil": 1000 * max((abs(slope) for _, slope in track.gradients), default=0.0),
            "tightest_radius_m": min((1 / abs(bend) for _, bend, _ in track.curvatures if bend), default=None),
            "unwired_km": sum(length for _, length in track.unwired) / 1000,
            "timetable_s": due and (due.latest if due.aim is None else due.aim),
            "supplement_pct": None
            if self.timetable.journey
            else SUPPLEMENT
            if options.supplement is None
            else options.supplement,
            "sources": self._origins(no_limit, no_height),
            "credits": [_OSM_CREDIT] * bool(options.osm),
            "notes": notes,
        }
        if self.day:
            figures |= {"trips": self.day.trips, "trips_left_out": self.day.left_out}
        return summary_of(self.record, figures)

    def _origins(self, no_limit: float, no_height: float) -> dict[str, str]:
        options, km = self.options, self.track.stops[-1] / 1000

        def partly(source: str | None, lacking: float) -> str:
            return (
                f"{source} for {max(km - lacking, 0):.1f} km, and assumed for {lacking:.1f} km" if source else "assumed"
            )

        chosen = f"route {', '.join(options.route or ())} on {options.date}" if self.day else f"trip {options.trip}"
        trip, osm = f"{options.gtfs}, {chosen}" if options.gtfs else "", str(options.osm or "")
        return {
            "Path and curves": self.course.source,
            "Stops": trip or f"--stops, in {options.osm}",
            "Timetable": trip if self.timetable.journey or self.day else "none",
            "Limits": partly(osm, no_limit),
            "Tunnels and bridges": partly(osm, self.course.unmapped / 1000),
            "Gradients": partly(", ".join(options.rasters), no_height),
        }
