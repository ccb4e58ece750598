"""Logs as people have them: each form must give the same audit, or a message that names the cause."""

from datetime import timedelta, timezone

import numpy as np
import pandas
import pytest
from sample_log import START, as_gpx, bundled, ride, with_receiver
from support import run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats import limits

TRACK, TRAIN = bundled("tram")
ON_THE_LINE = {"track": "tram", "train": "tram", "from_stop": 0, "point_mass": True}
RIDE = with_receiver(ride(TRACK, TRAIN, TRACK["stops_m"]), TRACK)
KWH = RIDE.work.iloc[-1] / 3.6e6
MOVING = int(RIDE.speed.idxmax())  # a row in the last leg


def stamps(form="%F %T", start=START):
    return [format(start + timedelta(seconds=round(time)), form) for time in RIDE.time]


def recorder(**columns):
    usual = {"time": stamps(), "distance [m]": RIDE.distance.round(1), "speed [km/h]": (3.6 * RIDE.speed).round(1)}
    return pandas.DataFrame({name: values for name, values in (usual | columns).items() if values is not None})


def audited(folder, table, name="log.csv", columns=None, **writing):
    if isinstance(table, str):
        (folder / name).write_text(table)
    elif name.endswith("xlsx"):
        table.to_excel(folder / name, index=False)
    else:
        table.to_csv(folder / name, index=False, **writing)
    return sbpc.audit(folder / name, columns=columns, **ON_THE_LINE).summary


def holds(summary, legs=3, within=0.01):
    assert len(summary["legs"]) == legs
    assert summary["energy_kwh"] == pytest.approx(KWH * legs / 3, rel=within)
    return "\n".join(summary["repairs"])


BEFORE_MIDNIGHT = START.replace(day=12, hour=23, minute=58)
TIMES = {
    "seconds": {"time": RIDE.time},
    "unix milliseconds": {"time": 1000 * (START.timestamp() + RIDE.time.round())},
    "spreadsheet days": {"time": 46146.3 + RIDE.time / 86400},
    "time of day over midnight": {"time": stamps("%T", BEFORE_MIDNIGHT)},
    "day first": {"time": stamps("%d.%m.%Y %T", BEFORE_MIDNIGHT - timedelta(days=8))},
    "month first": {"time": stamps("%m/%d/%Y %I:%M:%S %p", BEFORE_MIDNIGHT - timedelta(days=8))},
    "month first into the 13th": {"time": stamps("%m/%d/%Y %T", BEFORE_MIDNIGHT)},
    "date apart": {"time": stamps("%T", BEFORE_MIDNIGHT), "Date": stamps("%F", BEFORE_MIDNIGHT)},
    "in parts": {"time": None}
    | {name: stamps(f"%{code}") for name, code in zip(("Hour", "Minute", "Second"), "HMS", strict=True)},
    "mixed zones": {
        "time": stamps("%FT%TZ")[:MOVING] + stamps("%FT%T%z", START.astimezone(timezone(timedelta(hours=2))))[MOVING:]
    },
    "a coarse odometer": {"distance [m]": RIDE.distance.round(-2)},
    "a speedometer that reads high": {"speed [km/h]": (3.6 * 1.04 * RIDE.speed).round(1)},
    "speed alone": {"distance [m]": None},
    "distance alone": {"speed [km/h]": None},
    "falling mileage in mph": {
        "distance [m]": None,
        "speed [km/h]": None,
        "Mileage (mi)": (80 - RIDE.distance / 1609.344).round(4),
        "speed_mph": (RIDE.speed / 0.44704).round(1),
    },
}


@pytest.mark.parametrize("form", TIMES)
def test_each_form_of_a_table(form, tmp_path):
    repairs = holds(audited(tmp_path, recorder(**TIMES[form])), within=0.02 if form == "distance alone" else 0.01)
    remarks = {"time of day over midnight": "passes midnight", "mixed zones": "the time zone changes"}
    assert remarks[form] in repairs if form in remarks else repairs == ""


def test_decimal_commas_a_title_a_row_of_units_and_a_workbook(tmp_path):
    holds(audited(tmp_path, recorder(), sep=";", decimal=","))
    holds(audited(tmp_path, recorder(time=pandas.to_datetime(stamps())), "log.xlsx"))
    rows = recorder().to_csv(index=False, header=False)
    holds(audited(tmp_path, f"Unit 7, export\n\nTime,Distance,Speed\n,m,km/h\n{rows}"))


@pytest.mark.parametrize("form", ["({})", "{}-", "−{}"])
def test_other_ways_to_write_a_negative_force(form, tmp_path):
    force = [form.format(-kn) if kn < 0 else kn for kn in (RIDE.force / 1e3).round(1)]
    summary = audited(tmp_path, recorder(**{"force [kN]": force}))
    assert (summary["basis"]["energy_kwh"], summary["repairs"]) == ("metered", [])


def test_whole_seconds_at_ten_hertz(tmp_path):
    fast = ride(TRACK, TRAIN, TRACK["stops_m"], rate_hz=10)
    holds(audited(tmp_path, pandas.DataFrame({"time [s]": np.floor(fast.time.round(3)), "speed [m/s]": fast.speed})))


def test_a_receiver_s_units_are_taken_from_its_positions(tmp_path):
    table = {"time": stamps(), "Lat": (RIDE.lat * 1e7).round(), "Lon": (RIDE.lon * 1e7).round()}
    summary = audited(tmp_path, pandas.DataFrame(table | {"speed": 1000 * RIDE.doppler}))
    holds(summary, within=0.04)
    assert "'speed' has no unit, and is read as mm/s" in " ".join(summary["notes"])


@pytest.mark.parametrize("with_speed", [True, False])
def test_gpx(with_speed, tmp_path):
    holds(audited(tmp_path, as_gpx(RIDE, with_speed), "ride.gpx"), within=0.04 if with_speed else 0.1)


def changed(column, value, rows=MOVING):
    table = recorder().astype({column: object})
    table.loc[rows, column] = value
    return table


def shifted(seconds):
    return recorder(time=stamps()[:MOVING] + stamps(start=START + timedelta(seconds=seconds))[MOVING:])


FAULTS = {
    "the clock steps back by 3600 s": lambda: shifted(-3600),
    "the clock steps back by 7 s": lambda: shifted(-7),
    "the clock steps on by 7200 s": lambda: shifted(7200),
    "sorted by time": lambda: recorder().sample(frac=1, random_state=1),
    "were sorted": lambda: recorder().iloc[::-1],
    "out of order": lambda: pandas.concat([recorder()[MOVING:], recorder()[:MOVING]]),
    "10 repeated rows": lambda: pandas.concat([recorder()[: MOVING + 10], recorder()[MOVING:]]),
    "1 wild speed": lambda: changed("speed [km/h]", 297),
    "1 wild distance": lambda: changed("distance [m]", 9e4),
    "1 wild time": lambda: changed("time", "1970-01-01 00:00:00"),
    "1 row with no time": lambda: changed("time", "n/a"),
    "1 cell of 'speed [km/h]' with no number": lambda: changed("speed [km/h]", "ERR"),
    "1 jump of the distance": lambda: changed("distance [m]", RIDE.distance[MOVING:] + 5000, slice(MOVING, None)),
}


@pytest.mark.parametrize("repair", FAULTS)
def test_a_fault_is_repaired_and_listed(repair, tmp_path):
    assert repair in holds(audited(tmp_path, FAULTS[repair]()))


def test_a_frozen_speed_gives_way_to_the_positions(tmp_path):
    stale = RIDE.assign(doppler=RIDE.doppler.where(RIDE.index % 25 == 0).ffill())
    assert "frozen speeds" in holds(audited(tmp_path, as_gpx(stale), "ride.gpx"), within=0.15)


@pytest.mark.parametrize(
    ("rows", "kept", "reason"),
    [
        (RIDE.index >= 45, [None, 1, 2], None),
        (RIDE.index <= MOVING, [0, 1, 2], None),
        (abs(RIDE.index - MOVING) > 17, [0, 1], "a gap of 36 s"),
        (abs(RIDE.index - MOVING) > 3, [0, 1, 2], None),
    ],
)
def test_a_broken_leg_is_audited_in_part_or_left_out_with_its_reason(rows, kept, reason, tmp_path):
    summary = audited(tmp_path, recorder()[rows])
    assert [leg["from"] for leg in summary["legs"]] == kept
    assert [reason in entry["reason"] for entry in summary["left_out"]] == [True] * bool(reason)
    assert ("gaps of up to 8 s bridged in 1 movement" in "".join(summary["repairs"])) == (rows.sum() == len(rows) - 7)


def test_several_runs_in_one_file(tmp_path):
    later = recorder(time=stamps(start=START + timedelta(hours=3)))
    for table in (
        pandas.concat([recorder(), later]),
        pandas.concat([recorder(run="a"), recorder(run="b")]).sort_index(),
    ):
        summary = audited(tmp_path, table)
        holds(summary, legs=6)
        assert [one["legs"] for one in summary["rides"]] == [3, 3]


def test_a_column_and_a_unit_can_be_named(tmp_path):
    table = pandas.DataFrame({"Zeit": stamps(), "Tempo": 3.6 * RIDE.speed})
    with pytest.raises(sbpc.InputError, match=r"no column for the time.*'Zeit', 'Tempo'.*--column time="):
        audited(tmp_path, table)
    with pytest.raises(sbpc.InputError, match=r"column 'Tempo': has no unit.*--column 'speed=\[UNIT\]'"):
        audited(tmp_path, table, columns=["time=Zeit", "speed=Tempo"])
    holds(audited(tmp_path, table, columns={"time": "Zeit", "speed": "Tempo [km/h]"}))
    shown = run_sbpc("check", tmp_path / "log.csv", "--column", "time=Zeit", "--column", "speed=Tempo [km/h]").stdout
    assert "Tempo as km/h" in shown
    assert sbpc.check("sample")["rides"][0]["whole_movements"] == 3


BOMB = '<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><gpx><trk>&b;</trk></gpx>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOMB, "declares XML entities"),
        (as_gpx(RIDE)[:3000], "cannot be read as XML"),
        ('<gpx><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>', "a route and not a recording"),
        (recorder(**{"speed [km/h]": RIDE.speed}), r"0\.2\d+ times what the log's other columns show.*m/s"),
        (recorder(time=stamps("%F %H:%M")), "is not a time to the second"),
        (recorder(velocity=1), "both 'speed .km/h.' and 'velocity' could be the speed"),
        ("time,speed [km/h]\n0,0,0\n1,3,6\n", "line 2: has more values than the header"),
        ("time,speed [km/h]\n", "has no rows"),
        ("time,speed [km/h]\n0,0\n1,0\n2,0\n", "The train never moves"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "table",
)
def test_a_bad_log_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(sbpc.InputError, match=f"log.csv.*{message}"):
        audited(tmp_path, content)


def test_the_size_limit_is_above_a_day_at_ten_hertz(tmp_path, monkeypatch):
    assert limits.LOG_ROWS > 864_000
    assert 864_000 * len(as_gpx(RIDE)) / len(RIDE) < limits.LOG_BYTES
    monkeypatch.setattr(limits, "LOG_ROWS", 100)
    with pytest.raises(sbpc.InputError, match="more than the limit of 100 rows"):
        audited(tmp_path, recorder())
