"""What `check` says of a log."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...formats.options import File
from .logs.reader import read_log
from .logs.recognising import is_log
from .logs.roles import named_columns
from .options import LogOptions
from .recorded.movements import bridged_gaps, movements_of
from .recorded.screening import screened


def described(file: File, columns: Mapping[str, str] | Sequence[str] | None) -> dict[str, Any] | None:
    """None for a file that is no log."""
    named = named_columns(columns)
    if not (named or is_log(file)):
        return None
    log = read_log(file, named)
    rides, repairs, longest_gap = [], list(log.repairs), LogOptions.max_gap
    for read in log.rides:
        ride, own = screened(read)
        movements, speed = movements_of(ride, longest_gap), ride.series("speed")[1]
        repairs += own + bridged_gaps(ride, movements)
        rides.append(
            {
                "name": ride.name,
                "start": str(read.stamps[0]),
                "end": str(read.stamps[-1]),
                "rows": len(read.time),
                "seconds_between_rows": round(float(np.ptp(read.time)) / max(len(read.time) - 1, 1), 3),
                "distance_m": round(sum(movement.distance for movement in movements)),
                "top_speed_km_h": round(3.6 * float(speed.max()), 1) if len(speed) else None,
                "whole_movements": sum(not movement.fault for movement in movements),
                "broken_movements": [f"{one.ride.stamp_at(one.start)}: {one.fault}" for one in movements if one.fault],
            }
        )
    found = {"format": log.format, "columns": log.columns, "rides": rides, "repairs": repairs}
    return found | {"not_modelled": log.ignored, "assumed": log.assumed}
