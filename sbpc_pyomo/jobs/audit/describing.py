"""What `check` says of a log."""

from typing import Any

import numpy as np

from ...formats.logs.reading import Log
from ...formats.options import LogGroup, declared
from ...recorded.movements import bridged_gaps, movements_of
from ...recorded.screening import screened


def described(log: Log) -> dict[str, Any]:
    rides, repairs, longest_gap = [], list(log.repairs), declared(LogGroup)[0].about.default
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
