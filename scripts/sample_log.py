"""Drive an invented train as drivers ordinarily do, and write the log that it would leave.

    python scripts/sample_log.py

writes the bundled sample, instances/sample.gpx. The tests make their logs with `ride`, which shares no code with the
package.
"""

import math
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas

INSTANCES = Path(__file__).resolve().parents[1] / "instances"
START = datetime(2026, 5, 4, 7, 30, tzinfo=UTC)
STEP = 0.05  # seconds
METRES_PER_DEGREE = 111_229.0, 71_696.0  # north and east, at 50° north


def bundled(name):
    document = tomllib.loads((INSTANCES / f"{name}.toml").read_text())
    return document["track"], document["train"]


def value_at(rows, place):
    return next((row[1] for row in reversed(rows) if row[0] <= place), rows[0][1])


def ride(track, train, halts, share=0.95, rate=0.5, rate_hz=1, standing=30):
    """A point-mass train that runs near the limit, lets its speed sag, and brakes at one rate.

    `halts` are the places at which it stands. Returns a table in SI, whose `work` is the traction work so far.
    """
    mass = 1e3 * train["mass_t"]
    inertia, jerk = mass * train.get("rotating_mass_factor", 1), train.get("jerk_limit_m_s3", math.inf)
    commands = [0.0] * round(train.get("dead_time_s", 0) / STEP)
    closing = 1 - math.exp(-STEP / train["brake_lag_s"]) if train.get("brake_lag_s") else 1.0
    rows, x, run, work = [], halts[0], 0.0, 0.0
    for goal in halts:
        way, v, force, brake, handle, pulls, braking = math.copysign(1, goal - x), 0.0, 0.0, 0.0, 0.0, True, False
        while rows:  # the first halt is where it starts
            left, kmh = way * (goal - x), 3.6 * v
            radius = value_at(track.get("curves_m", [[0, math.inf]]), x)
            slope = way * value_at(track.get("gradients_permil", [[0, 0]]), x) / 1000
            resistance = 1e3 * np.polyval(train["davis_kn"][::-1], kmh) + mass * (9.81 * slope + 5 / radius)
            full = min(1e3 * train["traction_kn"], 1e3 * train.get("traction_kw", math.inf) / max(v, 0.1))
            full = min(full, inertia * train.get("max_acceleration_m_s2", math.inf) + resistance)
            if len(rows) % round(1 / STEP) == 0 or braking:  # the driver looks once a second
                ahead = ((d, share * value_at(track["limits_kmh"], x + way * d) / 3.6) for d in range(0, 1500, 25))
                top = (
                    min(math.sqrt(limit**2 + 2 * rate * max(d - 2 * v, 0)) for d, limit in ahead) if not braking else 0
                )
                pulls, braking = v < top - (0.7 if pulls else 2.5), braking or v * v > 2 * rate * (left - 2 * v)
                slowing = v * v / 2 / max(left, 0.01) if braking else rate
                handle = (
                    -min(max(inertia * slowing - resistance, 0) / 1e3 / train["braking_kn"], 1) if v > top else pulls
                )
            commands.append(float(handle))
            acting = commands.pop(0)
            brake += closing * (max(-acting, 0) * 1e3 * train["braking_kn"] - brake)
            force += np.clip(max(acting, 0) * full - brake - force, -jerk * inertia * STEP, jerk * inertia * STEP)
            rows.append((x, run, v, float(handle), force, work))
            after = max(v + STEP * (force - resistance) / inertia, 0.0) if v or force > 0 else 0.0
            travel, v = STEP * (v + after) / 2, after
            x, run, work = x + way * travel, run + travel, work + max(force, 0) * travel
            if braking and v < 0.02:
                break
        rows += [(x, run, 0.0, 0.0, 0.0, work)] * round(standing / STEP)
        commands = [0.0] * len(commands)
    table = pandas.DataFrame(rows, columns=["place", "distance", "speed", "handle", "force", "work"])
    return table.assign(time=np.arange(len(table)) * STEP).iloc[:: round(1 / STEP / rate_hz)].reset_index(drop=True)


def with_receiver(table, track, seed=0):
    """With the latitude, longitude, height and speed that a phone would record, on a line that starts north-east."""
    random, along = np.random.default_rng(seed), np.arange(-50, track["stops_m"][-1] + 50, 5.0)
    turns = [5 / value_at(track.get("curves_m", [[0, math.inf]]), place) for place in along]
    rises = [5 * value_at(track.get("gradients_permil", [[0, 0]]), place) / 1000 for place in along]
    heading, count = 0.6 + np.cumsum(turns), len(table)

    north, east = (
        np.interp(table.place, along, 5 * np.cumsum(part(heading))) + _drift(random, count, 1.5)
        for part in (np.cos, np.sin)
    )
    height = track.get("altitude_m", 0) + np.interp(table.place, along, np.cumsum(rises)) + _drift(random, count, 1.5)
    return table.assign(
        lat=50 + north / METRES_PER_DEGREE[0],
        lon=10 + east / METRES_PER_DEGREE[1],
        ele=height,
        doppler=np.abs(table.speed + random.normal(0, 0.06, count)),
    )


def _drift(random, count, sd):
    """An error that lasts about half a minute."""
    errors = [random.normal(0, sd)]
    for step in random.normal(0, sd * math.sqrt(2 / 30), count - 1):
        errors.append(errors[-1] * (1 - 1 / 30) + step)
    return np.array(errors)


def as_gpx(table, with_speed=True, start=START):
    points = [
        f'<trkpt lat="{row.lat:.6f}" lon="{row.lon:.6f}"><ele>{row.ele:.1f}</ele>'
        f"<time>{start + timedelta(seconds=round(row.time, 3)):%FT%TZ}</time>"
        + f"<speed>{row.doppler:.2f}</speed>" * with_speed
        + "</trkpt>"
        for row in table.itertuples()
    ]
    head = '<gpx version="1.0" creator="sbpc-pyomo" xmlns="http://www.topografix.com/GPX/1/0">'
    about = "<desc>A simulated ride on an invented line.</desc>"
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', head, about, "<trk><trkseg>", *points, "</trkseg></trk></gpx>\n"]
    )


if __name__ == "__main__":
    line, unit = bundled("regional")
    (INSTANCES / "sample.gpx").write_text(as_gpx(with_receiver(ride(line, unit, line["stops_m"]), line)))
