"""`traffic` and `retime`, as users run them."""

import json

import numpy as np
import pandas
import pytest
from open_data import write_feed
from reference import supply
from support import IDEAL, RAILCAR, further, run_sbpc
from traffic_reference import disagreement, drawn_case

import sbpc_pyomo as sbpc
from sbpc_pyomo.apps.traffic.retiming import Retiming

TRACK = {"stops_m": [0, 900, 2000, 2800], "stop_names": ["Aue", "Börde", "Cell", "Damm"], "limits_kmh": [[0, 80]]}
SUPPLY = {
    "nominal_v": 750,
    "no_load_v": 820,
    "regeneration_v": [900, 975],
    "source_ohm": 0.015,
    "line_ohm_km": 0.013,
    "substations_m": [0, 2800],
}
CALLS = [(None, 0), (80, 105), (195, 220), (295, None)]


def table(starts=(("up", 28800), ("down", 28830), ("up", 28930), ("down", 28975))):
    rows = ["trip,stop,arrive_s,depart_s"]
    for way, start in starts:
        for stop, times in zip(range(4) if way == "up" else range(3, -1, -1), CALLS, strict=True):
            rows.append(f"{way}-{start},{stop}," + ",".join("" if at is None else str(start + at) for at in times))
    return "\n".join(rows) + "\n"


def options(folder, text=None, encoding="utf-8", **more):
    (folder / "given.csv").write_bytes((text or table()).encode(encoding))
    return {"track": TRACK, "train": RAILCAR, "supply": SUPPLY, "timetable": folder / "given.csv"} | more


@pytest.mark.shared
@pytest.mark.parametrize("seed", [1, further(2), further(3)])
def test_the_judge_agrees_with_both_commands(seed, tmp_path):
    case = drawn_case(tmp_path, seed, 0.2)
    for job, shift in ((sbpc.traffic, {}), (sbpc.retime, {"shift": 6})):
        summary = job(**case, **shift, out=tmp_path / job.__name__).summary
        judged = supply().judge(tmp_path, tmp_path / job.__name__, **shift)
        assert judged.pop("faults") == []
        assert disagreement(summary, judged) < 0.01
        assert {key: summary[key] for key in judged} == pytest.approx(judged, rel=1e-3)
    assert summary["saving_pct"] > 1
    assert summary["peak_15_min_kw"] <= summary["before"]["peak_15_min_kw"]


def test_without_a_supply_there_are_only_two_limits(tmp_path):
    fed, alone = (sbpc.traffic(**options(tmp_path, supply=given, price=0.2)).summary for given in (SUPPLY, None))
    assert [alone[key] for key in ("substation_kwh", "burnt_kwh", "lowest_voltage_v", "cost")] == [None] * 4
    assert alone["full_reuse_kwh"] < fed["substation_kwh"] < alone["no_reuse_kwh"] + fed["supply_loss_kwh"]
    assert fed["cost"] == pytest.approx(0.2 * fed["substation_kwh"])
    assert fed["distinct_legs"] == 6


def test_the_steady_baseline_has_its_closed_form(tmp_path):
    """At 1 m/s² each way, 900 m in 80 s need the speed v with 900 = v (80 − v)."""
    text = "trip,stop,arrive_s,depart_s\nx,0,,0\nx,1,80,\n"
    summary = sbpc.traffic(**options(tmp_path, text, train=IDEAL)).summary
    assert summary["steady_kwh"] == pytest.approx(100e3 * (40 - 700**0.5) ** 2 / 2 / 3.6e6, rel=2e-3)


def test_a_low_voltage_is_a_finding_with_its_time_and_place(tmp_path):
    weak = SUPPLY | {"source_ohm": 0.14, "line_ohm_km": 0, "substations_m": [0]}
    summary = sbpc.traffic(**options(tmp_path, table([("up", 28800)]), supply=weak)).summary
    at = summary["lowest_voltage_at"]
    assert summary["lowest_voltage_v"] == pytest.approx(410 + (410**2 - 0.14 * 1e6 / 0.85) ** 0.5, abs=1)
    assert "EN 50163's lowest of 500 V" in summary["notes"][0]
    assert f"'{at['trip']}' at 08:0" in summary["notes"][0]
    assert f"km {at['line_position_m'] / 1000:.2f}" in summary["notes"][0]


def as_typed(text):
    rows = [line.split(",") for line in text.splitlines()[1:]]
    lines = ["Fahrplan", "", "Trip;STOP;Arrival;Departure"]
    for trip, stop, *times in rows:
        clock = [at and f"{int(at) // 3600}:{int(at) // 60 % 60:02}:{int(at) % 60:02}" for at in times]
        lines += [";".join([trip, TRACK["stop_names"][int(stop)].upper(), *clock]), ";;;"]
    return "\r\n".join(lines)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_timetable_as_a_spreadsheet_saves_it(encoding, tmp_path):
    clean = sbpc.traffic(**options(tmp_path)).files
    assert sbpc.traffic(**options(tmp_path, as_typed(table()), encoding)).files == clean


@pytest.mark.parametrize(
    ("old", "new", "more", "error", "words"),
    [
        ("up-28800,1,", "up-28800,Borne,", {}, sbpc.InputError, "'up-28800' calls at the unknown stop 'Borne'"),
        ("up-28800,1,", "up-28800,7,", {}, sbpc.InputError, "unknown stop '7'"),
        ("28995,", "28900,", {}, sbpc.InputError, "'up-28800' at Cell.*must not run backwards"),
        ("28995,", "28950,", {}, sbpc.InfeasibleError, "'up-28800', from Börde at 08:01:45 to Cell, has 45 s"),
        ("", "", {"supply": SUPPLY | {"source_ohm": 0.5}}, sbpc.InfeasibleError, "too weak.*'up-28800' at 08:00.*km 0"),
        ("", "", {"supply": SUPPLY | {"substations_m": [0, 9e4]}}, sbpc.InputError, "substations_m"),
        ("depart_s", "leaves", {}, sbpc.InputError, "trip, stop, arrive_s, depart_s"),
    ],
)
def test_bad_input_names_the_trip_and_the_place(old, new, more, error, words, tmp_path):
    with pytest.raises(error, match=words):
        sbpc.traffic(**options(tmp_path, table().replace(old, new), **more))


def check_rules(result, shift):
    old, new = (side.trips for side in (result.before, result))
    arrivals, departures = (new[name] - old[name] for name in ("arrive_s", "depart_s"))
    assert max(arrivals.abs().max(), departures.abs().max()) <= shift
    assert not (departures < arrivals).any()
    assert not departures[old.arrive_s.isna()].any()
    assert not arrivals[old.depart_s.isna()].any()


@pytest.mark.parametrize("given", [SUPPLY, None])
def test_the_new_timetable_keeps_the_rules_and_repeats_under_traffic(given, tmp_path):
    result = sbpc.retime(**options(tmp_path, supply=given), shift=5, clearance=104, out=tmp_path / "out")
    check_rules(result, 5)
    trips = result.trips.set_index(["trip", "stop"])
    assert (trips.arrive_s["up-28930"] - trips.depart_s["up-28800"]).min() >= 104
    assert result.summary["saving_pct"] > 1
    again = sbpc.traffic(**options(tmp_path, supply=given) | {"timetable": tmp_path / "out/trips.csv"})
    assert again.summary[result.basis] == pytest.approx(result.summary[result.basis])


def test_with_no_delays_the_whole_saving_survives(tmp_path):
    summary = sbpc.retime(**options(tmp_path), shift=3, departure_delay=0).summary
    assert summary["saving_with_delays_pct"] == pytest.approx(summary["saving_pct"])
    assert summary["saving_pct"] > 0


def test_an_interrupted_search_writes_its_best_timetable(tmp_path, monkeypatch):
    sweeps = Retiming.sweeps

    def interrupted(self):
        yield from zip(range(2), sweeps(self), strict=False)
        raise KeyboardInterrupt

    monkeypatch.setattr(Retiming, "sweeps", interrupted)
    result = sbpc.retime(**options(tmp_path), shift=3, out=tmp_path / "out")
    check_rules(result, 3)
    assert "interrupted: this is the best timetable so far" in result.summary["notes"]
    assert result.summary["saving_pct"] > 0
    assert pandas.read_csv(tmp_path / "out/trips.csv").equals(result.trips)


def feed_of_a_day(folder):
    """A line of three stops, with a branch."""
    stops = [("A", 0, 0), ("B", 1500, 0), ("C", 3000, 0), ("Branch", 1500, 2500)]
    calls = {"up": "012", "down": "210", "short": "01", "branch": "13", "weekend": "012", "extra": "210", "off": "012"}
    starts = {"up": 6, "down": 24, "short": 7, "branch": 8, "weekend": 9, "extra": 10, "off": 11}
    services = {"weekend": "sat", "extra": "added", "off": "removed"}
    times = [
        f"{trip},{starts[trip]}:{3 * at:02}:07,{starts[trip]}:{3 * at:02}:37,{stop},{10 * at}"
        for trip, own in calls.items()
        for at, stop in enumerate(own)
    ]
    days = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
    weeks = {"week": "1,1,1,1,1,0,0", "removed": "1,1,1,1,1,0,0", "sat": "0,0,0,0,0,1,0"}
    return write_feed(
        folder / "feed",
        stops,
        [("", "")] * 4,
        trips=["route_id,trip_id,service_id", *(f"r,{trip},{services.get(trip, 'week')}" for trip in calls)],
        stop_times=["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *times],
        calendar=[days, *(f"{name},{week},20260101,20261231" for name, week in weeks.items())],
        calendar_dates=["service_id,date,exception_type", "added,20260504,1", "removed,20260504,2"],
        frequencies=["trip_id,start_time,end_time,headway_secs", "up,06:00:00,06:30:00,600"],
    )


def test_from_a_feed_to_new_stop_times(tmp_path):
    line = sbpc.line(gtfs=feed_of_a_day(tmp_path), route="r", date="2026-05-04", out=tmp_path / "line")
    trips = pandas.read_csv(tmp_path / "line/trips.csv")
    assert set(trips.trip) == {"up@06:00:00", "up@06:10:00", "up@06:20:00", "down", "short", "extra"}
    assert trips[trips.trip == "down"].depart_s.min() == 24 * 3600 + 37
    assert [one["trip"] for one in line.summary["trips_left_out"]] == ["branch"]
    sbpc.retime(tmp_path / "line/line.toml", train=RAILCAR, shift=2, out=tmp_path / "out")
    written = pandas.read_csv(tmp_path / "out/stop_times.txt").set_index("trip_id")
    assert written.stop_id["down"].tolist() == [2, 1, 0]
    assert written.stop_sequence["down"].tolist() == [0, 10, 20]
    assert written.departure_time["down"].iloc[0] == "24:00:37"


def test_a_day_without_trips_names_the_calendar(tmp_path):
    with pytest.raises(sbpc.InputError, match=r"no trip on 2027-05-03, a Monday.*2026-01-01 to 2026-12-31"):
        sbpc.line(gtfs=feed_of_a_day(tmp_path), route="r", date="2027-05-03")


@pytest.mark.parametrize(
    ("table", "clean", "written", "message"),
    [
        ("calendar.txt", ",1,", ",1.0,", None),
        ("calendar_dates.txt", "20260504,1", "20260504.0,1.0", None),
        ("calendar_dates.txt", "20260504", "2026-05-04", None),
        ("calendar.txt", ",1,", ",yes,", r"calendar.txt, row 1: monday is 'yes'. Write 0 or 1"),
        ("calendar.txt", "20261231", "", r"calendar.txt, row 1: end_date is ''"),
        ("calendar_dates.txt", "20260504,2", "04.05.2026,2", r"row 2: date is '04.05.2026'. Write it as YYYYMMDD"),
    ],
)
def test_no_code_in_a_calendar_drops_trips_unseen(table, clean, written, message, tmp_path):
    options = {"gtfs": (feed := feed_of_a_day(tmp_path)), "route": "r", "date": "2026-05-04"}
    trips = sbpc.line(**options).summary["trips"]
    (feed / table).write_text((feed / table).read_text().replace(clean, written))
    if message:
        with pytest.raises(sbpc.InputError, match=message):
            sbpc.line(**options)
    else:
        assert sbpc.line(**options).summary["trips"] == trips


def test_the_bundled_example_from_the_command_line(tmp_path):
    run = run_sbpc("retime", "metro-line", "--shift", 2, "--out", tmp_path, "--json")
    assert run.returncode == 0, run.stderr
    load = pandas.read_csv(tmp_path / "load.csv")
    assert load.substation_kw.sum() / 3600 == pytest.approx(json.loads(run.stdout)["substation_kwh"], rel=1e-5)
    assert "What retiming changed" in (tmp_path / "report.html").read_text()


def test_a_study_sweeps_the_shift(tmp_path):
    (tmp_path / "trips.csv").write_text(table())
    tables = {"track": TRACK, "train": RAILCAR, "supply": SUPPLY, "grid": {"shift": [0, 3]}}
    lines = ['job = "retime"', 'timetable = "trips.csv"']
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    sbpc.study(tmp_path / "study.toml", out=tmp_path / "out", workers=1)
    savings = pandas.read_csv(tmp_path / "out/results.csv").sort_values("shift").saving_pct
    alone = sbpc.retime(**options(tmp_path), shift=3).summary["saving_pct"]
    assert np.allclose(savings, [0, alone])
