"""The parts of the benchmark that read large files: a day's log, and a country's feed."""

import json
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas
from baselines import CHECKOUT, Version
from reference import print_table
from sample_log import START, bundled, ride

import sbpc_pyomo as sbpc

LEGS, STOP_TIMES, CALLS = 500, 5_000_000, 20


def timed(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def day_of_service(rate_hz):
    """A regional train that shuttles, with another driver on each round trip."""
    (track, train), random = bundled("regional"), np.random.default_rng(0)
    halts = track["stops_m"] + track["stops_m"][-2::-1]
    trips = [
        ride(track, train, halts, *habits, rate_hz, 15) for habits in random.uniform([0.8, 0.4], [0.97, 0.7], (6, 2))
    ]
    day = pandas.concat([trips[at % len(trips)] for at in range(LEGS // 6 + 1)], ignore_index=True)
    day = day[: np.flatnonzero(np.diff((day.speed > 0).astype(int)) < 0)[LEGS - 1] + 10 * rate_hz]
    columns = {
        "time": (START + pandas.to_timedelta(day.index / rate_hz, "s")).strftime("%F %T.%f").str[:-5],
        "distance [km]": (day.speed.cumsum() / rate_hz / 1000).round(3),
        "speed [km/h]": (3.6 * (day.speed + random.normal(0, 0.03, len(day)) * (day.speed > 0))).round(1),
        "handle [%]": (100 * day.handle).round(),
    }
    return pandas.DataFrame(columns)


def audit():
    rows, files = [], {"track": "regional", "train": "regional"}
    sbpc.audit("sample")
    for rate_hz in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            day_of_service(rate_hz).to_csv(file := Path(folder, "day.csv"), index=False)
            table, reading = timed(lambda file=file: pandas.read_csv(file, parse_dates=["time"]))
            legs, auditing = timed(lambda file=file: sbpc.audit(file, **files).summary["legs"])
            run = Version(CHECKOUT).command("audit", file, "--track", "regional", "--json")
        way = {"inputs": "continuous", "method": "search"}
        posed = [{"from_stop": leg["from"], "to_stop": leg["to"], "time": leg["running_time_s"] + 3} for leg in legs]
        planning = timed(lambda posed=posed, way=way: [sbpc.solve(**files, **leg, **way).summary for leg in posed])[1]
        seconds = (
            f"{figure:.1f}" for figure in (auditing, planning, reading, auditing / (planning + reading), run.seconds)
        )
        rows.append([f"{len(table):,}", len(legs), *seconds, f"{run.megabytes:.0f}"])
    print_table(["Rows", "Legs", "audit s", "Plans s", "Reading s", "Ratio", "Whole command s", "peak MB"], rows)


def feed():
    trips, calls = np.divmod(np.arange(STOP_TIMES), CALLS)
    clock = np.array([f"{6 + minute // 60:02}:{minute % 60:02}:00" for minute in range(1100)])[trips % 1000 + 3 * calls]
    names, stops = np.char.add("trip-", trips.astype(str)), np.arange(CALLS)
    tables = {
        "stop_times": {
            "trip_id": names,
            "arrival_time": clock,
            "departure_time": clock,
            "stop_id": calls,
            "stop_sequence": calls,
        },
        "trips": {"route_id": "r", "trip_id": names[::CALLS]},
        "routes": {"route_id": ["r"], "route_type": 2},
        "stops": {"stop_id": stops, "stop_lat": 50, "stop_lon": 10 + 0.03 * stops},
    }
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(file := Path(folder, "feed.zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, columns in tables.items():
                archive.writestr(f"{name}.txt", pandas.DataFrame(columns).to_csv(index=False))
        with zipfile.ZipFile(file) as archive:
            reading = timed(lambda: len(pandas.read_csv(archive.open("stop_times.txt"))))[1]
        run = Version(CHECKOUT).command("line", "--gtfs", file, "--trip", names[-1], "--out", folder, "--json")
    assert len(json.loads(run.output)["stops"]) == CALLS
    row = [
        f"{STOP_TIMES:,}",
        f"{run.seconds:.1f}",
        f"{reading:.1f}",
        f"{run.seconds / reading:.1f}",
        f"{run.megabytes:.0f}",
    ]
    print_table(["Stop times", "Whole command s", "pandas s", "Ratio", "peak MB"], [row])
