"""Whole lines in closed loop, and news for a train that is under way."""

import numpy as np
import pytest
from reference import leg_options
from support import IDEAL, RAILCAR, line

import sbpc_pyomo as sbpc
from sbpc_pyomo.control.simulation.sensors import Sensors
from sbpc_pyomo.journey import controller as driving

REAL = {"dynamics": "accurate", "plant": "continuous", "method": "search"}
THREE_LEGS = {"track": line(0, gradients=[[0, 5]]) | {"stops_m": [0, 500, 1300, 1900]}, "train": RAILCAR}
THREE_LEGS |= {"all_stops": True, "dwell": 15, "time": 255}
LEG = {"track": line(1500), "train": RAILCAR, "time": 150}


@pytest.mark.shared
@pytest.mark.thorough
def test_a_heavy_train_that_is_held_still_runs_the_yizhuang_line_on_time():
    options = leg_options("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway", 0, 13)
    options |= {"all_stops": True, "dwell": 30, "supplement": 10, "landing": "graded"}
    summary = sbpc.simulate(**options, **REAL, mass_error=8, stop_delay=[2, 20]).summary
    legs = summary["legs"]
    assert (summary["status"], summary["delay_s"], len(legs)) == ("arrived", 0, 13)
    assert max(abs(leg["stop_error_m"]) for leg in legs) <= 0.5
    assert legs[2]["departure_s"] - legs[1]["arrival_s"] >= 30 + 20


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
@pytest.mark.parametrize(("first", "last"), [(0, 3), (3, 0)])
def test_a_delay_is_spread_over_the_legs_that_are_left(first, last, inputs):
    options = THREE_LEGS | REAL | {"from_stop": first, "to_stop": last, "inputs": inputs, "mass_error": 6}
    usual, held = (sbpc.simulate(**options, stop_delay=[abs(first - 1), seconds]) for seconds in (0, 12))
    assert [run.summary["status"] for run in (usual, held)] == ["arrived"] * 2
    times = [[leg["due_s"] - leg["departure_s"] for leg in run.summary["legs"]] for run in (usual, held)]
    lost = [before - after for before, after in zip(*times, strict=True)]
    assert lost[0] == 0
    assert min(lost[1:]) >= 3
    # What the first leg taught is known as the second begins.
    second = held.log[held.log.time_s == held.summary["legs"][1]["departure_s"]]
    assert second.traction_gain.item() == pytest.approx(1 / 1.06, abs=0.01)


def test_a_controller_takes_a_users_train_along_a_line():
    x = v = 0.0
    halts = set()
    with sbpc.Controller(
        **THREE_LEGS | {"train": IDEAL, "track": line(0) | {"stops_m": [0, 500, 1300, 1900]}},
        dynamics="accurate",
        landing="graded",
    ) as controller:
        for _ in range(256):
            u = controller.step(x, v).input
            moving = min(v / -u, 1.0) if u < 0 else 1.0
            x, v = x + moving * (v + u * moving / 2), max(v + u * moving, 0.0)
            halts |= {round(x)} if v < 1e-9 else set()
    assert halts == {500, 1300, 1900}


def test_a_study_takes_a_journey(tmp_path):
    rows = sbpc.study(out=tmp_path, grid={"stop_delay": ["1,0", "1,15"]}, workers=1, **THREE_LEGS).results
    assert rows.status.tolist() == ["arrived"] * 2
    assert rows.energy_kwh[1] > 1.05 * rows.energy_kwh[0]


@pytest.mark.parametrize("more", [{}, {"inputs": "continuous", "method": "search"}, {"inputs": "continuous"}])
def test_a_new_time_and_a_new_limit_are_kept(more):
    run = sbpc.simulate(**LEG, **more, new_time=[20, 170], new_limit=[30, 800, 1000, 25])
    table = run.trajectory
    assert (run.summary["status"], table.time_s.iloc[-1], run.summary["protection_steps"]) == ("arrived", 170, 0)
    assert 20 < 3.6 * table.speed_m_s[table.position_m.between(800, 1000)].max() <= 25 + 1e-4


def test_a_limit_that_comes_too_late_gives_full_braking():
    with sbpc.Controller(**LEG, start_position=400, start_time=40) as controller:
        assert controller.step(400, 14).status != "too_fast"
        controller.update(limit=(430, 600, 10))
        advice = controller.step(414, 14)
    assert (advice.status, advice.input, advice.mode) == ("too_fast", -1, "brake")


@pytest.mark.parametrize(
    ("news", "words"),
    [
        ({"new_limit": "10,900,800,30"}, "--new-limit: A new limit needs .* with from before to"),
        ({"new_limit": "10,800,900"}, "--new-limit: has 3 entries, and needs at least 4"),
        ({"new_time": "50,40"}, "--new-time: A new due time must be seconds since the departure, from 52 on"),
        ({"stop_delay": "1,20"}, r"--stop-delay 1,20: needs a stop that the train leaves \(0\)"),
    ],
)
def test_a_bad_script_is_refused_before_the_run(news, words):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.simulate(**LEG, **news)


def named_journey(folder, arrival=100):
    (folder / "journey.toml").write_text(
        f"""timing_points = [
            {{ name = "Alder", position_m = 0, depart_s = 0 }},
            {{ name = "Birch", position_m = 500, arrive_s = {arrival}, depart_s = [0, 140] }},
            {{ name = "Cedar", position_m = 1300, arrive_s = 230 }},
        ]"""
    )
    return {"track": THREE_LEGS["track"], "train": RAILCAR, "journey": folder / "journey.toml", "method": "search"}


@pytest.mark.parametrize("job", [sbpc.solve, sbpc.simulate])
@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_a_journeys_advice_names_its_stations_and_stands_at_them(job, inputs, tmp_path):
    result = job(**named_journey(tmp_path), dwell=30, inputs=inputs)
    advice, run = result.advice, result.trajectory
    assert (
        list(dict.fromkeys(advice.station)) == [leg["station"] for leg in result.summary["legs"]] == ["Birch", "Cedar"]
    )
    (stand,) = advice[(advice.action == "stand") & (advice.station == "Birch")].itertuples()
    assert stand.for_s >= 30
    assert (
        run.speed_m_s[stand.at_time_s - 1]
        > 0
        == run.speed_m_s[run.time_s.between(stand.at_time_s, stand.at_time_s + stand.for_s)].max()
    )


def test_an_option_keeps_the_instances_dwell_and_stops(tmp_path):
    journey = named_journey(tmp_path)["journey"]
    keys = "train = 'metro'\ndwell = 40\n{}\n[track]\nstops_m = [0, 1300]\nlimits_kmh = [[0, 80]]"
    (tmp_path / "plain.toml").write_text(keys.format(""))
    (tmp_path / "timed.toml").write_text(keys.format("journey = 'journey.toml'"))
    cases = [("plain.toml", {"journey": journey}), ("timed.toml", {"supplement": 20}), ("timed.toml", {"time": 200})]
    for name, option in cases:
        first, second = sbpc.solve(tmp_path / name, **option, method="search").summary["legs"]
        assert (first["station"], second["departure_s"] - first["arrival_s"] >= 40) == ("Birch", True)
    assert second["arrival_s"] == 200


def test_a_status_tells_of_an_overrun_on_the_way():
    weak = sbpc.simulate(**THREE_LEGS, **REAL, landing="graded", reserve=5, brake_loss=20).summary
    assert weak["legs"][0]["stop_error_m"] > 2.1 > abs(weak["rest_error_m"])
    assert (weak["status"], weak["faults"][0]) == ("overran", "overran")


def test_a_status_tells_of_a_halt_short_of_a_stop_on_the_way(monkeypatch):
    read = Sensors.read
    # The position reads 8 m too far around the first stop, and is right again long before the last.
    error = lambda position: np.interp(position, [0, 300, 600, 900], [0, 8, 8, 0])  # noqa: E731
    monkeypatch.setattr(Sensors, "read", lambda self, position, speed: read(self, position + error(position), speed))
    summary = sbpc.simulate(**THREE_LEGS, **REAL, landing="graded").summary
    assert summary["legs"][0]["stop_error_m"] < -2.1 < summary["rest_error_m"]
    assert summary["status"] == "stalled"


def test_a_status_tells_of_every_fault():
    sudden, timely = (
        sbpc.simulate(**LEG | {"time": 125}, **REAL, inputs="continuous", new_limit=[at, 500, 900, 20]).summary
        for at in (38, 0)
    )
    assert sudden["max_overspeed_m_s"] > 2
    assert (sudden["status"], sudden["faults"], timely["faults"]) == ("overspeed", ["overspeed", "late"], ["late"])
    assert sbpc.simulate(**LEG, **REAL).summary["faults"] == []


def test_a_late_departure_misses_its_window(tmp_path):
    summary = sbpc.simulate(**named_journey(tmp_path), dwell=30, stop_delay=[1, 32]).summary
    (miss,) = summary["missed_windows"]
    assert (summary["faults"], miss["point"]) == (["missed_window"], "Birch")
    assert miss["late_s"] == summary["legs"][1]["departure_s"] - 140 > 5


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_a_loop_with_time_to_spare_does_not_arrive_before_its_window(inputs, tmp_path):
    options = named_journey(tmp_path, arrival=[125, 130]) | {"track": line(1300, gradients=[[0, -15]])}
    summary = sbpc.simulate(**options, inputs=inputs, plant="continuous").summary
    assert (summary["faults"], summary["legs"][0]["arrival_s"] >= 120) == ([], True)


def test_a_long_journey_shares_its_time_over_a_few_legs_and_still_spreads_a_delay_over_all(monkeypatch):
    sizes, usual = [], driving.shared_times
    monkeypatch.setattr(driving, "shared_times", lambda legs, *more: sizes.append(len(legs)) or usual(legs, *more))
    options = {"track": line(0) | {"stops_m": [400 * n for n in range(10)]}, "train": RAILCAR, "all_stops": True}
    options |= REAL | {"dwell": 5, "supplement": 30, "inputs": "continuous"}
    summary = sbpc.simulate(**options, stop_delay=[1, 40]).summary
    first, *later = (leg["due_s"] - leg["departure_s"] for leg in summary["legs"])
    assert (summary["status"], summary["delay_s"]) == ("arrived", 0)
    assert (sizes[0], max(sizes[1:])) == (9, 5)
    # The legs are alike, so each of the eight should make up 5 s.
    assert later == pytest.approx([first - 5] * 8, abs=2)
