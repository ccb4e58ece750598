"""Feeds, maps and rasters with the flaws that real ones have. Each gives the line of its clean twin."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_data import write_feed, write_map, write_raster
from support import RAILCAR

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats import limits

STOPS = [("Mühle", 0, 0), ("São Brás", 1500, 0), ("C", 3000, 0)]
TIMES = [("8:00:07",) * 2, ("8:02:11", "8:02:38"), ("8:04:41",) * 2]
SHAPE = [(at, 0) for at in range(0, 3001, 50)]
ENDS = {(0, 0): "West", (3000, 0): "East"}


def of_feed(folder, stops=STOPS, times=TIMES, shape=SHAPE, **options):
    return sbpc.line(gtfs=write_feed(folder / "feed", stops, times, shape), trip="morning-1", **options)


def places(line):
    return [stop["position_m"] for stop in line.summary["stops"]]


def planned(line, folder, **options):
    for name, text in line.files.items():
        (folder / name).write_text(text)
    way = {"train": RAILCAR, "inputs": "continuous", "method": "search"}
    return sbpc.solve(folder / "line.toml", **way | options).summary


@pytest.mark.filterwarnings("ignore:.*not valid UTF-8")
@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: "Exported today\r\n\r\n" + text.replace("\n", "\r\n,,\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t").replace("stop_id", "STOP_ID"), "utf-16"),
        (lambda text: text.replace(":07,", ":07 AM,").replace(":41,", ":41 AM,"), "utf-8"),
    ],
)
def test_a_feed_as_a_spreadsheet_saves_it(change, encoding, tmp_path):
    clean = of_feed(tmp_path).files
    for file in (tmp_path / "feed").iterdir():
        file.with_suffix(".CSV").write_bytes(change(file.read_text()).encode(encoding))
        file.unlink()
    assert sbpc.line(gtfs=tmp_path / "feed", trip="morning-1").files == clean


@given(first=st.integers(1, 50), count=st.integers(1, 4), away=st.floats(600, 4e6))
@settings(max_examples=15)
def test_stray_points_of_a_shape_are_left_out(first, count, away, tmp_path_factory):
    shape = [(x, away * (first <= at < first + count)) for at, (x, _) in enumerate(SHAPE)]
    line = of_feed(tmp_path_factory.mktemp("feed"), shape=shape)
    assert places(line) == pytest.approx([0, 1500, 3000], abs=1)
    assert f"{count} stray points of the shape are left out" in line.summary["notes"]


def test_the_rest_of_a_longer_shape_is_not_stray(tmp_path):
    line = of_feed(tmp_path, shape=[(at, 0) for at in range(-20_000, 20_001, 500)])
    assert places(line) == pytest.approx([0, 1500, 3000], abs=1)
    assert not [note for note in line.summary["notes"] if "stray" in note]


@pytest.mark.parametrize(
    ("way", "unmapped", "told"),
    [([(0, 0), (2000, 0)], 1, "1.0 km are not on the map"), ([(0, 900), (3000, 900)], 3, "unknown, and assumed none")],
)
def test_a_line_beyond_its_map_is_not_said_to_have_no_tunnels(way, unmapped, told, tmp_path):
    line = of_feed(tmp_path, osm=write_map(tmp_path / "map.osm", [({}, way)]), out=tmp_path / "out")
    assert line.summary["no_map_km"] == pytest.approx(unmapped, abs=0.05)
    assert (tmp_path / "out/report.html").read_text().count(told) == 2


@pytest.mark.parametrize("shape", [SHAPE, SHAPE[::-1], SHAPE + [(x, 5) for x, _ in SHAPE[::-1]]])
def test_a_train_reverses_at_a_stop_whether_or_not_its_shape_does(shape, tmp_path):
    line = of_feed(tmp_path, [("A", 500, 4), ("B", 3000, 0), ("C", 1800, 1)], shape=shape)
    assert places(line) == pytest.approx([0, 2500, 3700], abs=6)
    assert line.summary["tightest_radius_m"] is None


def test_a_line_keeps_its_names_its_coordinates_and_what_was_assumed(tmp_path):
    line = of_feed(tmp_path, supplement=10)
    track = tomllib.loads(line.files["line.toml"])["track"]
    assert [leg["station"] for leg in planned(line, tmp_path)["legs"]] == track["stop_names"][1:] == ["São Brás", "C"]
    assert track["coordinates"][-1] == pytest.approx([3000, 50, 10 + 3000 / 71_696], rel=1e-4)
    assert track["assumed_limits_m"] == track["assumed_heights_m"] == [[0, pytest.approx(3000, abs=0.5)]]


def test_a_window_is_used_only_as_far_as_it_must_be(tmp_path):
    line = of_feed(tmp_path, times=[(time,) * 2 for time in ("8:00:00", "8:01:30", "8:05:00")], limit=65)
    least = sbpc.min_time(track={"stops_m": [0, 1500], "limits_kmh": [[0, 65]]}, train=RAILCAR).summary["min_time_s"]
    assert 90 < least + 12 < 120 < least + 22
    summary = planned(line, tmp_path)
    first, last = summary["legs"]
    assert (first["arrival_s"], last["departure_s"], last["arrival_s"]) == (
        pytest.approx(least + 1.5, abs=0.5),
        120,
        300,
    )
    assert summary["notes"][0].endswith("later than published, by at most 30 s at São Brás")
    assert summary["notes"][1].startswith("1 dwells are cut")
    with pytest.raises(sbpc.InfeasibleError, match="a dwell of at least 40 s, which --dwell sets"):
        planned(line, tmp_path, dwell=40)


def test_the_assumed_limit_follows_the_timetable_and_the_curves(tmp_path):
    bend = [(10_000 + 250 * np.sin(angle), 250 - 250 * np.cos(angle)) for angle in np.linspace(0, np.pi / 2, 20)]
    shape = [(0, 0), *bend, (10_250, 10_000)]
    line = of_feed(tmp_path, [("A", 0, 0), ("B", *shape[-1])], [("8:00:07",) * 2, ("8:09:27",) * 2], shape)
    speeds = [3.6 * speed for _, speed in line.track.limits]
    assert max(speeds) > 150
    assert min(speeds) == pytest.approx(3.6 * np.sqrt(1.8 * 250), abs=6)


def test_a_gap_in_the_map_is_bridged_or_named(tmp_path):
    def built(gap):
        ways = [[(0, 0), (500, 0), (1500, 0)], [(1500 + gap, 0), (2500, 0), (3000, 0)]]
        ways.append([(500, 0), (600, 20), (700, 4000), (2300, 4000), (2400, 20), (2500, 0)])
        return sbpc.line(osm=write_map(tmp_path / "map.osm", [({}, way) for way in ways], ENDS), stops="West;East")

    assert places(built(30)) == pytest.approx([0, 3000], abs=1)
    assert built(30).summary["notes"][0] == "the map has a gap of 30 m at km 1.5, which is bridged"
    with pytest.raises(sbpc.InputError, match=r"'West' to 'East' is a detour of 10\.\d km.*may have a gap"):
        built(400)


def test_a_train_keeps_to_its_own_kind_of_track_and_its_usual_direction(tmp_path):
    ways = [
        ({"maxspeed": 100, "railway:preferred_direction": "forward"}, [(0, -12), (3000, -12)]),
        ({"maxspeed": 60, "railway:preferred_direction": "backward", "electrified": "no"}, [(0, -8), (3000, -8)]),
        ({"maxspeed": 30, "railway": "tram"}, [(0, 0), (3000, 0)]),
    ]
    osm = write_map(tmp_path / "map.osm", ways)
    for shape in (SHAPE, None):
        there, back = (of_feed(tmp_path, stops, shape=shape, osm=osm).summary for stops in (STOPS, STOPS[::-1]))
        assert (list(there["km_by_limit"]), list(back["km_by_limit"])) == (["100"], ["60"])
        assert (there["unwired_km"], back["unwired_km"]) == pytest.approx((0, 3), abs=0.01)


def test_a_path_reverses_at_a_stop_and_leaves_out_what_was_deleted(tmp_path):
    ways = [({}, [(0, 0), (2000, 0), (3000, 0)]), ({}, [(2000, 0), (1200, 200)]), ({}, [(3000, 0), (1200, 200)])]
    osm = write_map(tmp_path / "map.osm", ways, ENDS | {(1200, 200): "Branch"})
    osm.write_text(osm.read_text().replace('<way id="3"', "<way id='3' action='delete'"))
    line = sbpc.line(osm=osm, stops="West;East;Branch")
    assert places(line) == pytest.approx([0, 3000, 4000 + np.hypot(800, 200)], abs=1)


@pytest.mark.parametrize("overlap", [0, 500])
def test_rasters_with_another_datum_another_unit_and_a_void(overlap, tmp_path):
    import rasterio

    def ground(east):
        return 600 + 0.004 * east

    west = write_raster(tmp_path / "w.tif", lambda east: ground(east) * (abs(east - 600) > 200), -300, 1500 + overlap)
    east = write_raster(tmp_path / "e.tif", lambda east: (ground(east) + 9) / 0.3048, 1500, 3300)
    with rasterio.open(east, "r+") as raster:
        raster.units = ["US survey foot"]
    line = of_feed(tmp_path, elevation=[west, east])
    assert line.heights.rail == pytest.approx(ground(line.heights.nodes), abs=0.5)
    assert line.summary["no_height_km"] == pytest.approx(0.43, abs=0.05)
    with rasterio.open(east, "r+") as raster:
        raster.units = ["fathom"]
    with pytest.raises(sbpc.InputError, match=r"e\.tif: gives its heights in 'fathom'"):
        of_feed(tmp_path, elevation=east)


def test_sources_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    osm = write_map(tmp_path / "map.osm", [({}, SHAPE)], ENDS)
    raster = write_raster(tmp_path / "ground.tif", np.ones_like, -300, 3300)
    for name, most, message in (
        ("MAP_BYTES", dict.fromkeys(limits.MAP_BYTES, 100), "map.osm: larger than the limit"),
        ("MAP_NODES", 10, "more than the limit of 10 nodes"),
        ("STOPS", 1, "--stops: has 2 entries"),
        ("RASTERS", 0, "--elevation: has 1 entries"),
        ("RASTER_WINDOW", 10, "ground.tif: its pixels are finer"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, most)
            with pytest.raises(sbpc.InputError, match=message):
                sbpc.line(osm=osm, stops="West;East", elevation=raster)
