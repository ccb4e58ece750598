"""An audit claims only what its data supports, and takes logs as they come."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas
import pytest
from open_data import degrees, write_map, write_raster
from support import RAILCAR, line

import sbpc_pyomo as sbpc

LEVEL = line(4000, [[0, 100]])
HILL = LEVEL | {"gradients_permil": [[0, 12], [1500, -12]]}
START = datetime(2024, 1, 31, 23, 58)


def best_run(track, train=RAILCAR):
    run = sbpc.solve(track=track, train=train, supplement=15, inputs="continuous", method="search").trajectory
    return np.pad(run.speed_m_s, 20)


def held(*knots):
    """The speed in each second, through pairs of seconds and km/h."""
    seconds, kmh = np.array([(0, 0), (20, 0), *knots, (20, 0)]).T
    return np.interp(range(int(seconds.sum())), np.cumsum(seconds), kmh / 3.6)


ORDINARY = held((50, 80), (130, 80), (50, 0))  # 4,000 m


def log_of(folder, speed, rows=slice(None), **columns):
    east = np.append(0, np.cumsum(speed[1:] + speed[:-1]) / 2)
    table = pandas.DataFrame(
        {"time [s]": range(len(speed)), "speed [m/s]": speed, "lat": 50.0, "lon": degrees(east)[1]}
    )
    table.assign(**columns).iloc[rows].dropna(axis=1).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def audited(file, **options):
    return sbpc.audit(file, **{"train": RAILCAR} | options).summary


def test_with_no_heights_the_saving_may_be_none_and_a_raster_and_a_map_supply_them(tmp_path):
    file = log_of(tmp_path, best_run(HILL))
    blind = audited(file)
    assert blind["saving_range_pct"][0] == 0 < blind["saving_pct"] - 15
    ground = write_raster(tmp_path / "ground.tif", lambda east: 218 - 0.012 * np.abs(east - 1500), -300, 4300)
    osm = write_map(tmp_path / "map.osm", [({"maxspeed": 100}, [(-100, 0), (4100, 0)])])
    mapped = audited(file, elevation=ground, osm=osm, out=tmp_path / "out")
    assert mapped["saving_pct"] < 3
    assert mapped["energy_kwh"] == pytest.approx(audited(file, track=HILL)["energy_kwh"], rel=0.03)
    assert "[0, 100]" in (tmp_path / "out/line.toml").read_text().replace("-1,", "0,")
    level = audited(log_of(tmp_path, ORDINARY))
    assert level["saving_range_pct"][0] == 0 < level["saving_pct"]
    nothing = audited(log_of(tmp_path, held((40, 50), (60, 90), (30, 30), (70, 90), (40, 0))), out=tmp_path / "none")
    assert (nothing["saving_pct"], nothing["saving_range_pct"]) == (None, None)
    assert "Supply heights, by --elevation" in nothing["notes"][0]
    assert "too much is unknown to state a saving" in (tmp_path / "none/report.html").read_text()


def test_a_stand_in_train_makes_no_claim_against_a_perfect_run(tmp_path):
    light = RAILCAR | {"mass_t": 40, "davis_kn": [1.0, 0.01, 0.0005], "traction_kn": 35, "traction_kw": 320}
    summary = audited(log_of(tmp_path, best_run(LEVEL, light)), train=None, mass=40, track=LEVEL, from_stop=0)
    assert summary["saving_pct"] is None or summary["saving_range_pct"][0] < 1
    assert summary["range_points"]["train"][0] > 10


def test_a_slowing_that_may_have_been_ordered_is_within_the_range(tmp_path):
    speed = held((50, 80), (40, 80), (25, 40), (30, 40), (35, 80), (30, 80), (50, 0))
    track = line(round(speed.sum()), [[0, 100]])
    found = audited(file := log_of(tmp_path, speed), track=track, from_stop=0)
    works = audited(file, track=track | {"limits_kmh": [[0, 100], [1861, 40], [2195, 100]]}, from_stop=0)
    assert found["saving_range_pct"][0] <= works["saving_pct"] < found["saving_pct"] - 10


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_slowing_that_lasts_until_the_stop_is_a_limit_of_the_speed_that_it_reached(tmp_path):
    speed = held((50, 80), (90, 80), (25, 40), (60, 40), (25, 0))
    track = line(round(speed.sum()), [[0, 100]])
    found = audited(file := log_of(tmp_path, speed), track=track, from_stop=0)
    works = audited(file, track=track | {"limits_kmh": [[0, 100], [2990, 40]]}, from_stop=0)
    assert 0 < found["saving_range_pct"][0] <= works["saving_pct"] < found["saving_pct"] - 10


@pytest.mark.parametrize("rows", [slice(45, None), slice(-45), np.r_[:100, 125:270], np.r_[:235, 255:270]])
def test_a_log_that_lacks_a_part_has_the_whole_one_s_saving_in_its_range(rows, tmp_path):
    known = {"track": LEVEL, "from_stop": 0, "to_stop": 1}
    whole = audited(log_of(tmp_path, ORDINARY), **known)
    low, high = audited(log_of(tmp_path, ORDINARY, rows), **known)["saving_range_pct"]
    assert low <= whole["saving_pct"] <= high
    assert high - low > np.ptp(whole["saving_range_pct"])


def test_net_energy_by_its_closed_form(tmp_path):
    train = RAILCAR | {"davis_kn": [0, 0, 0], "electric_braking_kn": 90, "auxiliary_kw": 36}
    train |= {"traction_efficiency": 0.8, "regeneration_efficiency": 0.6}
    summary = audited(log_of(tmp_path, ORDINARY), train=train, track=LEVEL, from_stop=0)
    for key in ("", "advised_"):
        wanted = summary[f"{key}energy_kwh"] * (1 / 0.8 - 0.6) + 36 * 230 / 3600
        assert summary[f"{key}net_energy_kwh"] == pytest.approx(wanted, rel=0.01)


def test_walking_false_zeros_and_a_step_in_the_heights_change_nothing(tmp_path):
    clean = audited(log_of(tmp_path, ORDINARY, height=200.0))
    speed = np.append(held((2, 5), (200, 5), (2, 0)), ORDINARY)
    seconds = np.arange(len(speed))
    flaws = {"speed [m/s]": speed * ((seconds % 15 > 5) | (seconds < 250)), "height": 200.0 + 45 * (seconds > 380)}
    found = audited(log_of(tmp_path, speed, **flaws))
    assert [entry["reason"] for entry in found["left_out"]] == ["this is at a walking pace"]
    assert (found["energy_kwh"], found["saving_pct"]) == pytest.approx(
        (clean["energy_kwh"], clean["saving_pct"]), rel=0.04
    )


@pytest.mark.parametrize(
    ("suffix", "clock"),
    [
        ("csv", lambda at: {"time": int(f"{at:%H%M%S}")}),
        ("csv", lambda at: {"date": f"{at:%Y%m%d}", "time": f"{at:%H%M%S}.00"}),
        ("csv", lambda at: {"time": f"{at:%Y%m%d%H%M%S}"}),
        ("csv", lambda at: {"time": round(at.timestamp()) * 10**9}),
        ("xlsx", lambda at: {"time": at - datetime(2024, 1, 31)}),
    ],
)
def test_spellings_of_the_time(suffix, clock, tmp_path):
    rows = [clock(START + timedelta(seconds=at)) | {"speed [m/s]": speed} for at, speed in enumerate(ORDINARY)]
    pandas.DataFrame(rows).to_csv(tmp_path / "log.csv", index=False)
    book = openpyxl.Workbook()
    for row in (list(rows[0]), *(list(row.values()) for row in rows)):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert audited(tmp_path / f"log.{suffix}")["running_time_s"] == pytest.approx(230, abs=0.5)
