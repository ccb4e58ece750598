"""`line`: tracks and journeys from GTFS, OpenStreetMap and rasters."""

import json
import subprocess
import sys
import tomllib
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_data import degrees, heights_of, ttobench_track, ways_of, write_feed, write_map, write_raster
from reference import SHARED, TTOBENCH
from support import further, run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.alignment import routing
from sbpc_pyomo.apps.line import feed as feed_module

DATA = SHARED / "open-data"
QUICK = {"inputs": "continuous", "method": "search"}
STOPS = [("A", 0, 0), ("B", 1500, 20), ("C", 4000, 0)]
SHAPE = [(-200, 0), (4200, 0)]
MINUTES = [("23:58:00",) * 2, ("24:00:00",) * 2, ("24:03:00",) * 2]


def built(folder, **options):
    summary = sbpc.line(out=folder / "out", **options).summary
    files = [folder / "out" / name for name in ("line.toml", "journey.toml")]
    instance, *journey = (tomllib.loads(file.read_text()) for file in files if file.exists())
    return summary, instance["track"], journey and journey[0]["timing_points"]


def of_feed(folder, stops=STOPS, times=MINUTES, shape=SHAPE, tables=None, **options):
    return built(
        folder, gtfs=write_feed(folder / "feed", stops, times, shape, **tables or {}), trip="morning-1", **options
    )


def test_whole_minutes_are_windows_past_midnight_with_a_stated_dwell(tmp_path):
    summary, track, points = of_feed(tmp_path, dwell=30)
    assert track["stops_m"] == pytest.approx([0, 1500, 4000], abs=0.5)
    assert [(point.get("arrive_s"), point.get("depart_s")) for point in points] == [
        (None, [0, 60]),
        (None, [120, 180]),
        (360, None),
    ]
    assert "the train stands for 30 s." in " ".join(summary["notes"])
    assert (summary["no_limit_km"], summary["no_height_km"]) == pytest.approx((4, 4), abs=0.01)
    first, last = sbpc.solve(tmp_path / "out/line.toml", train="regional", **QUICK).summary["legs"]
    assert 120 <= first["arrival_s"] + 30 <= last["departure_s"] <= 180
    assert (last["departure_s"], last["arrival_s"]) == (120, 300)


def test_exact_times_an_untimed_stop_and_frequencies(tmp_path):
    stops, times = [*STOPS, ("D", 4150, 0)], [("0:00:00",) * 2, ("0:01:50", "0:02:15"), ("", ""), ("0:06:05",) * 2]
    frequencies = ["trip_id,start_time,end_time,headway_secs", "morning-1,06:00:00,09:00:00,600"]
    summary, _, points = of_feed(tmp_path, stops, times, tables={"frequencies": frequencies})
    assert [(point.get("arrive_s"), point.get("depart_s")) for point in points] == [
        (None, 0),
        (110, 135),
        (None, None),
        (365, None),
    ]
    assert "repeats every 600 s from 06:00:00" in summary["notes"][0]
    assert len(sbpc.solve(tmp_path / "out/line.toml", train="regional", **QUICK).summary["legs"]) == 3


def test_a_timetable_that_cannot_be_kept_names_the_leg_and_yields_to_a_supplement(tmp_path):
    of_feed(tmp_path, limit=30)
    run = run_sbpc("solve", tmp_path / "out/line.toml", "--train", "regional")
    assert run.returncode == 3
    least = sbpc.min_time(track=tmp_path / "out/line.toml", train="regional", to_stop=1).summary["min_time_s"]
    told = " ".join(run.stderr.split())
    assert f"{least + 10 - 180:.1f} s are missing on the leg from A to B. The limit is assumed on 1.5 km" in told
    nearest = sbpc.solve(tmp_path / "out/line.toml", train="regional", nearest=True, **QUICK).summary
    assert nearest["legs"][0]["arrival_s"] == pytest.approx(least + 1.5, abs=0.5)
    assert f"by at most {nearest['running_time_s'] - 360:.0f} s at C" in nearest["notes"][0]
    assert "--nearest plans that" in told
    assert len(sbpc.solve(tmp_path / "out/line.toml", train="regional", supplement=10, **QUICK).summary["legs"]) == 2


@given(radius=st.floats(400, 2000), first=st.floats(0, 6), laps=st.integers(1, 2))
@settings(max_examples=8)
def test_stops_keep_their_order_round_a_loop(radius, first, laps, tmp_path_factory):
    def places(angles):
        return [(radius * np.cos(first + angle), radius * np.sin(first + angle)) for angle in angles]

    angles = np.linspace(0, 2 * np.pi * laps, 3 * laps + 1)
    stops = [(f"S{at % 3}", *place) for at, place in enumerate(places(angles))]
    times = [(f"8:{5 * at:02}:00",) * 2 for at in range(len(stops))]
    feed = write_feed(tmp_path_factory.mktemp("feed"), stops, times, places(np.linspace(0, angles[-1], 300 * laps)))
    summary = sbpc.line(gtfs=feed, trip="morning-1").summary
    assert [stop["position_m"] for stop in summary["stops"]] == pytest.approx(radius * angles, rel=0.002, abs=2)
    assert summary["tightest_radius_m"] == pytest.approx(radius, rel=0.03)


WAYS = [
    ({"maxspeed": "50 mph"}, [(0, 0), (1000, 0)]),
    ({"maxspeed:forward": 60, "maxspeed:backward": 100, "tunnel": "yes"}, [(2000, 0), (1000, 0)]),
    ({"maxspeed": "signals"}, [(2000, 0), (2500, 0)]),
    ({"maxspeed": "120;90", "bridge": "yes"}, [(2500, 0), (3000, 0)]),
    ({"maxspeed": 120}, [(3000, 0), (4000, 0)]),
    ({"maxspeed": 25, "service": "siding"}, [(0, 4), (4000, 4)]),
    ({"maxspeed": 40}, [(1000, 0), (1800, 200)]),
    ({"railway": "abandoned"}, [(1800, 200), (3000, 0)]),
]
STATIONS = {(0, 0): "West", (4000, 0): "East", (1800, 200): "Branch"}


@pytest.mark.parametrize("by_shape", [False, True])
def test_limits_hold_in_the_direction_of_travel(by_shape, tmp_path):
    osm = write_map(tmp_path / "map.osm", WAYS, STATIONS)
    if by_shape:
        summary, track, _ = of_feed(tmp_path, shape=[(-200, 3), (4200, 3)], osm=osm)
    else:
        summary, track, _ = built(tmp_path, osm=osm, stops="west;{},{};East".format(*degrees(1500, 30)))
    assert track["stops_m"] == pytest.approx([0, 1500, 4000], abs=1)
    expected = [[0, 80.467], [1000, 100], [2000, 90], [3000, 120]]
    assert np.array(track["limits_kmh"]) == pytest.approx(np.array(expected), abs=6)
    assert track["limits_kmh"][0][1] == 80.467
    assert track["tunnels_m"][0][:2] == pytest.approx([1000, 1000], abs=10)
    assert (summary["no_limit_km"], summary["bridge_km"]) == pytest.approx((0.5, 0.5), abs=0.011)
    backwards = built(tmp_path, osm=osm, stops=["East", "West"], limit=70)[1]["limits_kmh"]
    assert [limit for _, limit in backwards] == [120, 90, 70, 60, 80.467]


def test_a_path_does_not_reverse_at_a_switch(tmp_path):
    osm = write_map(tmp_path / "map.osm", WAYS, STATIONS)
    assert built(tmp_path, osm=osm, stops="West;Branch")[0]["length_m"] == pytest.approx(
        1000 + np.hypot(800, 200), abs=1
    )
    with pytest.raises(sbpc.InputError, match="no path from 'East' to 'Branch' on which the train need not reverse"):
        sbpc.line(osm=osm, stops="East;Branch")


def test_a_short_cut_over_a_crossover_is_named_and_can_be_avoided(tmp_path):
    main = ({"maxspeed": 160}, [(0, 0), (1000, 0), (1500, 60), (2000, 0), (4000, 0)])
    osm = write_map(
        tmp_path / "map.osm", [main, ({"maxspeed": 60, "service": "crossover"}, [(1000, 0), (2000, 0)])], STATIONS
    )
    shortest, through = (sbpc.line(osm=osm, stops="West;East", avoid_crossovers=on).summary for on in (False, True))
    assert "changes track at km 1.0" in shortest["notes"][0]
    assert (list(shortest["km_by_limit"]), list(through["km_by_limit"])) == (["160", "60"], ["160"])


def test_gradients_run_straight_through_a_tunnel_and_over_a_bridge(tmp_path):
    def ground(east):
        hill, valley = (np.sin(np.pi * np.clip((east - a) / (b - a), 0, 1)) for a, b in ((1000, 2000), (2500, 3000)))
        return 100 + 0.01 * east + 90 * hill - 40 * valley + np.random.default_rng(1).normal(0, 1.5, len(east))

    tiles = [
        write_raster(tmp_path / f"{at}.tif", ground, *span) for at, span in enumerate([(-300, 2200), (2200, 3500)])
    ]
    summary, track, _ = built(
        tmp_path, osm=write_map(tmp_path / "map.osm", WAYS, STATIONS), stops="West;East", elevation=tiles
    )
    assert max(abs(slope - 10) for at, slope in track["gradients_permil"] if at < 3300) < 2.5
    assert summary["no_height_km"] == pytest.approx(0.5, abs=0.04)
    assert f"no height in {tiles[0]}, {tiles[1]}" in " ".join(summary["notes"])
    cliff = write_raster(tmp_path / "cliff.tif", lambda east: 100 + 50.0 * (east > 2000), -300, 4300)
    assert 39 < of_feed(tmp_path, elevation=cliff)[0]["steepest_permil"] <= 40.01


def test_an_srtm_tile(tmp_path):
    tile = np.tile(np.arange(1201) // 2 + 100, (1201, 1)).astype(">i2")  # half a metre in each 3 seconds of arc
    (tmp_path / "N49E010.hgt").write_bytes(tile.tobytes())
    south = [(name, east + 500, -5000) for name, east, _ in STOPS]
    track = of_feed(tmp_path, south, shape=None, elevation=tmp_path / "N49E010.hgt")[1]
    assert np.median([slope for _, slope in track["gradients_permil"]]) == pytest.approx(500 / (71_760 / 1200), rel=0.1)
    assert sbpc.check(tmp_path / "N49E010.hgt")["source"]["pixels"] == [1201, 1201]


@pytest.mark.shared
@pytest.mark.parametrize(
    "name", ["CH_Stadelhofen_Altstetten", further("CN_Songjiazhuang_Yizhuang"), further("CH_Fribourg_Bern")]
)
def test_a_ttobench_line_comes_back_with_its_energy(name, tmp_path):
    track = ttobench_track(TTOBENCH / f"tracks/{name}.json")
    end, stops = track["stops_m"][-1], [(f"S{at}", at, 0) for at in track["stops_m"]]
    sources = {
        "osm": write_map(tmp_path / "map.osm", ways_of(track)),
        "elevation": write_raster(tmp_path / "dem.tif", heights_of(track), -300, end + 300),
    }
    times = [(f"{at + 1}:00:00",) * 2 for at in range(len(stops))]
    of_feed(tmp_path, stops, times, [(at, 0) for at in np.arange(-100, end + 300, 200.0)], **sources)
    way = {"train": TTOBENCH / "trains/CH_Stadler_FLIRT_TPF.json", "all_stops": True, "dynamics": "accurate", **QUICK}
    true = sbpc.solve(track=TTOBENCH / f"tracks/{name}.json", supplement=12, **way).summary
    back = sbpc.solve(track=tmp_path / "out/line.toml", time=true["running_time_s"], **way).summary
    assert back["energy_kwh"] == pytest.approx(true["energy_kwh"], rel=0.03)


TRENSURB, CALTRAIN = DATA / "gtfs/trensurb.zip", DATA / "gtfs/caltrain"
REAL = {
    "Trensurb, short": (
        {"gtfs": TRENSURB, "trip": "FULLW_AP_MR_05:05:00", "osm": DATA / "osm/porto-alegre.osm.pbf"},
        5,
        6708,
    ),
    "Trensurb": (
        {"gtfs": TRENSURB, "trip": "FULLW_MR_NH_05:06:00", "elevation": DATA / "gtfs/porto-alegre-elevation.tif"},
        22,
        44_771 - 1077,  # the reference follows two points of the shape that are out of sequence, there and back
    ),
    "Caltrain": ({"gtfs": CALTRAIN, "trip": "6512136-CT-17JUL-Caltrain-Saturday-03"}, 24, 75_209),
    "Erfurt": ({"osm": DATA / "osm/erfurt-halle.osm.pbf", "stops": "Erfurt Hbf;Halle (Saale) Hauptbahnhof"}, 2, 92_000),
}


@pytest.mark.shared
def test_the_real_lines_have_their_reference_figures(monkeypatch):
    # The reference is the shortest way, whichever direction its tracks usually have.
    monkeypatch.setattr(routing, "TUNING", replace(routing.TUNING, wrong_direction_cost=1.0))
    found = {name: sbpc.line(**options).summary for name, (options, _, _) in REAL.items()}
    for name, (_, stops, length) in REAL.items():
        assert (len(found[name]["stops"]), found[name]["length_m"]) == (stops, pytest.approx(length, rel=0.005))
    legs = np.diff([stop["position_m"] for stop in found["Trensurb, short"]["stops"]])
    assert legs == pytest.approx([1910, 1803, 2079, 916], abs=15)
    assert "is 103 m off the shape" in " ".join(found["Caltrain"]["notes"])
    erfurt = found["Erfurt"]
    assert (erfurt["km_by_limit"]["300"], erfurt["tunnel_km"]) == pytest.approx((75.1, 15.5), rel=0.005)
    # The reference has 0.8 km. It depends on the platform track that is taken in Erfurt, where few have a limit.
    assert 0.4 < erfurt["no_limit_km"] < 1.5


@pytest.mark.shared
@pytest.mark.parametrize("name", ["Trensurb, short", *map(further, list(REAL)[1:])])
def test_a_real_line_is_planned_and_driven(name, tmp_path):
    sbpc.line(out=tmp_path, **REAL[name][0])
    options = {"train": "highspeed" if name == "Erfurt" else "regional", "ts": 2, **QUICK}
    plan = sbpc.solve(tmp_path / "line.toml", **options).summary
    run = sbpc.simulate(tmp_path / "line.toml", **options, plant="continuous", mass_error=3).summary
    assert run["status"] == "arrived"
    assert run["energy_kwh"] == pytest.approx(1.03 * plan["energy_kwh"], rel=0.1)


def test_a_table_is_read_across_its_blocks(tmp_path, monkeypatch):
    stops = [("A\nnorth", 0, 0), *STOPS[1:]]
    whole = of_feed(tmp_path, stops)[0]
    monkeypatch.setattr(feed_module, "_BLOCK", 70)
    assert of_feed(tmp_path, stops)[0] == whole


def test_names_stay_text(tmp_path):
    name = '<script>"\\ $\\frac$ [x]\n= 1'
    summary, track, points = of_feed(tmp_path, [(name, 0, 0), *STOPS[1:]])
    assert summary["stops"][0]["name"] == name
    assert points[0]["name"] == name.replace("\n", " ")
    assert points[0]["name"] in track["name"]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_the_command_lists_routes_and_check_describes_each_source(tmp_path):
    feed, osm = write_feed(tmp_path / "feed", STOPS, MINUTES, SHAPE), write_map(tmp_path / "map.osm", WAYS, STATIONS)
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for file in feed.iterdir():
            archive.write(file, f"inner/{file.name}")
    listed = run_sbpc("line", "--gtfs", tmp_path / "feed.zip").stdout
    assert "--trip 'morning-1'" in listed
    assert "bus-1" not in listed
    gtfs, mapped = json.loads(run_sbpc("check", tmp_path / "feed.zip", osm, "--json").stdout)["files"]
    assert (gtfs["format"], gtfs["source"]["rail_routes"]) == ("GTFS feed", ["S1"])
    assert mapped["source"]["stations"] == ["Branch", "East", "West"]
    with pytest.raises(sbpc.InputError, match=r"GTFS feed is not a track yet.*sbpc line --gtfs"):
        sbpc.solve(track=tmp_path / "feed.zip", train="metro")


def test_bad_sources_are_named(tmp_path):
    feed, osm = write_feed(tmp_path / "feed", STOPS, MINUTES, SHAPE), write_map(tmp_path / "map.osm", WAYS, STATIONS)
    far = write_feed(tmp_path / "far", [STOPS[0], ("Lost", 1500, 900), STOPS[2]], MINUTES, SHAPE)
    early = write_feed(tmp_path / "early", STOPS, [MINUTES[1], MINUTES[0], MINUTES[2]], SHAPE)
    elsewhere = write_raster(tmp_path / "elsewhere.tif", np.ones_like, 9000, 9900)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stop_times.txt", b"0" * 60_000_000)
    entities = '<!DOCTYPE osm [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><osm version="0.6"><node id="&b;"/></osm>'
    (tmp_path / "bomb.osm").write_text(entities)
    for options, message in (
        ({"gtfs": feed, "trip": "mornin-1"}, "no trip 'mornin-1'. The nearest are 'morning-1'"),
        ({"gtfs": feed, "trip": "bus-1"}, "route_type '3', which is no railway's"),
        ({"gtfs": far, "trip": "morning-1"}, "the stop 'Lost' is 900 m from the trip's shape"),
        ({"gtfs": early, "trip": "morning-1"}, "stop_times.txt, row 2: 23:58:00 is before the time before it"),
        ({"gtfs": feed, "trip": "morning-1", "elevation": elsewhere}, "elsewhere.tif: does not cover the line"),
        ({"gtfs": feed, "trip": "morning-1", "elevation": osm}, "map.osm: is not a GeoTIFF"),
        ({"gtfs": tmp_path / "bomb.zip", "trip": "x"}, "refused as a zip bomb"),
        ({"osm": tmp_path / "bomb.osm", "stops": "A;B"}, "bomb.osm: cannot be read.*entities"),
        ({"osm": osm, "stops": "West;Eest"}, "no station 'Eest'. The nearest are 'East'"),
        ({"osm": osm, "stops": "West;51,10"}, "the stop '51,10' is .* m from the nearest track"),
        ({"osm": osm}, "two or more --stops"),
        ({"gtfs": feed, "limit": 0}, "option --limit"),
    ):
        with pytest.raises(sbpc.InputError, match=message):
            sbpc.line(**options)


def test_without_the_geo_extra_only_its_formats_are_missing(tmp_path):
    feed, osm = write_feed(tmp_path / "feed", STOPS, MINUTES, SHAPE), write_map(tmp_path / "map.osm", WAYS, STATIONS)
    bare = "import sys; sys.modules.update(osmium=None, rasterio=None); from sbpc_pyomo.cli.main import main; main()"

    def without(*words):
        return subprocess.run([sys.executable, "-c", bare, *map(str, words)], capture_output=True, text=True)

    trip = "line", "--gtfs", feed, "--trip", "morning-1", "--out", tmp_path / "out"
    refused = without(*trip, "--osm", osm)
    assert (refused.returncode, 'pip install "sbpc-pyomo[geo]"' in refused.stderr) == (4, True)
    assert without(*trip).returncode == 0
