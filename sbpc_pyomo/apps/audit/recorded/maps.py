"""Heights, limits and tunnels along a logged path, from rasters and OpenStreetMap."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ....alignment.network import Network, spans_where
from ....alignment.polyline import Polyline
from ....errors import InputError
from ....rail.track import joined
from .placed_movement import Line
from .tuning import SURVEY

NO_LIMIT = 300.0  # m/s, until the speeds are known


@dataclass(frozen=True, eq=False)
class Maps:
    network: Network | None
    rasters: list[Path]
    notes: list[str] = field(default_factory=list)

    def laid_on(self, line: Line, path: Polyline | None, where: str) -> Line:
        if not (self.network or self.rasters):
            return line
        if path is None:
            raise InputError(f"{where}: has no coordinates, which --elevation and --osm need. Give --track instead.")
        from ....alignment.matching import sections_under
        from ....formats.geo.heights import STEEPEST, heights_along

        track, structures = line.track, []
        if self.network:
            sections = sections_under(path, self.network, None)
            starts, speeds = sections.starts.round(1), np.nan_to_num(sections.limits, nan=NO_LIMIT)
            starts[0], changes = track.limits[0][0], np.diff(speeds, prepend=0.0) != 0
            unknown = spans_where(sections.starts, np.isnan(sections.limits), path.length)
            limits = tuple(zip(starts[changes].tolist(), speeds[changes].tolist(), strict=True))
            track = replace(track, limits=limits, tunnels=sections.tunnels(path.length), assumed_limits=joined(unknown))
            structures = [span for kind in sections.structures(path.length) for span in kind]
            self.notes.extend(
                [f"{self.network.name} has no limit along {where}"] * bool(np.isnan(sections.limits).all())
            )
        if not self.rasters:
            return replace(line, track=track)
        heights = heights_along(path, structures, self.rasters, max(STEEPEST.values()))
        self.notes.extend(heights.notes)
        gradients = [(at or track.limits[0][0], slope) for at, slope in heights.gradients]
        altitude = round(float(np.interp(track.stops[0], heights.nodes, heights.rail)), 1)
        track = replace(track, gradients=tuple(gradients), altitude=altitude, assumed_heights=joined(heights.unknown))
        return Line(track, SURVEY.raster_sd)
