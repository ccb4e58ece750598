"""The reference legs and lines, judged by the referee and by other solvers' figures."""

import json
import re

import numpy as np
import pytest
from reference import EULER, SHARED, TTOBENCH, judge, leg_options
from support import legs, phase_lengths

import sbpc_pyomo as sbpc

ST_GALLEN = {"track": TTOBENCH / "tracks/CH_StGallen_Wil.json", "train": TTOBENCH / "trains/CH_Stadler_FLIRT_TPF.json"}
JOURNEY = TTOBENCH / "journeys/CH_StGallen_Wil_Journey_01.json"


def check(leg, long_gap, short_gap, **options):
    solution = sbpc.solve(**leg.options, **EULER, **options)
    verdict = judge(solution, leg.options)
    assert verdict["faults"] == []
    assert verdict["energy_kwh"] == pytest.approx(solution.summary["energy_kwh"])
    assert verdict["energy_kwh"] <= leg.energy * (1 + (long_gap if leg.length > 5000 else short_gap))
    assert solution.summary["bound_kwh"] <= verdict["energy_kwh"]
    return solution


@pytest.mark.parametrize("leg", legs(usually=9000))
def test_advice(leg):
    solution = check(leg, 0.02, 0.07)
    # Where Ipopt ends above the plan, its own figure is in a note. It averages out the luck of Euler's steps on slopes.
    own = re.search(r"relaxation ended at ([\d.]+) kWh", " ".join(solution.summary["notes"]))
    assert (float(own[1]) if own else solution.summary["relaxation_kwh"]) <= solution.summary["energy_kwh"] * 1.002
    assert min(phase_lengths(solution.trajectory)[:-1]) >= 3


@pytest.mark.parametrize("leg", legs(usually=9000))
def test_continuous_input(leg):
    check(leg, 0.015, 0.04, inputs="continuous")


@pytest.mark.parametrize("leg", legs(usually=2300))
def test_round(leg):
    summary = check(leg, 0.03, 0.10, method="round").summary
    assert summary["method"] == "round"
    assert summary["relaxation_kwh"] <= summary["energy_kwh"] * 1.002


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
@pytest.mark.parametrize("leg", legs(1100))
@pytest.mark.usefixtures("node_limit")
def test_minlp(leg, solver):
    summary = check(leg, 0.02, 0.07, method="minlp", solver=solver).summary
    assert summary["energy_kwh"] <= summary["start_kwh"] + 1e-9


@pytest.mark.shared
@pytest.mark.parametrize("stops", [(0, 1), (1, 2), (2, 3)])
def test_a_flat_leg_has_few_changes(stops):
    options = leg_options("00_reference", "NL_Intercity_VIRM6", *stops)
    assert sbpc.solve(**options, supplement=10, method="search").summary["mode_changes"] <= 5


@pytest.mark.shared
@pytest.mark.parametrize("train", ["local", "longdistance", "freight"])
def test_the_real_path_keeps_its_six_metre_restriction(train):
    folder = SHARED / "data" / "railtoolkit"
    run = sbpc.solve(
        track=folder / "paths/realworld.yaml", train=folder / f"trains/{train}.yaml", supplement=10, method="search"
    ).trajectory
    assert np.interp([4680, 4683, 4686], run.position_m, run.speed_m_s).max() <= 45 / 3.6 + 1e-6
    assert run.position_m.iloc[-1] == pytest.approx(101_800, abs=1)


@pytest.mark.shared
def test_the_published_net_energy_case(tmp_path):
    train = json.loads((TTOBENCH / "trains/NL_Intercity_VIRM6.json").read_text())
    changes = {"max traction power": 3129.277, "max reg braking power": 3129.277, "max reg braking force": 213.9}
    for key, value in (
        changes | {"max pn braking force": 0, "efficiency traction": 73, "efficiency reg brake": 73}
    ).items():
        train[key]["value"] = value
    (tmp_path / "train.json").write_text(json.dumps(train))
    options = {"time": 1541, "inputs": "continuous", "objective": "net", "start_speed": 1, "end_speed": 1}
    summary = sbpc.solve(
        track=TTOBENCH / "tracks/00_var_speed_limit_100.json", train=tmp_path / "train.json", **options
    ).summary
    assert summary["net_energy_kwh"] == pytest.approx(440.14, rel=0.01)


@pytest.mark.shared
def test_the_sample_journey_names_the_point_that_it_cannot_meet():
    with pytest.raises(sbpc.InfeasibleError, match=r"cannot meet timing point 6 .* from timing point 5"):
        sbpc.solve(**ST_GALLEN, journey=JOURNEY)


@pytest.mark.shared
@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_the_widened_journey_keeps_every_window(inputs, tmp_path):
    journey = json.loads(JOURNEY.read_text())
    journey["timing points"]["values"][-1][2] = 1650
    (tmp_path / "journey.json").write_text(json.dumps(journey))
    run = sbpc.solve(**ST_GALLEN, journey=tmp_path / "journey.json", inputs=inputs).trajectory
    assert 480 <= np.interp(12_500, run.position_m, run.time_s) <= 540
    assert np.interp(12_500, run.position_m, run.speed_m_s) >= 10 / 3.6
    standing = run[((run.position_m - 15_000).abs() <= 1) & (run.speed_m_s < 0.01)].time_s
    assert 620 <= standing.min() <= 680
    assert 800 <= standing.max() <= 840
    assert 1200 <= np.interp(20_000, run.position_m, run.time_s) <= 1250
    assert 1400 <= run.time_s.iloc[-1] <= 1650
    assert run.position_m.iloc[-1] == pytest.approx(29_556.1, abs=1)
    moving = run.speed_m_s[1:].to_numpy() > 0
    assert np.diff(run.position_m)[moving] == pytest.approx(run.speed_m_s.rolling(2).mean()[1:][moving], abs=0.01)


@pytest.mark.shared
def test_shared_slack_beats_an_even_share():
    options = leg_options("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway", 0, 13)
    summary = sbpc.solve(**options, all_stops=True, time=1850, dwell=30).summary
    assert len(summary["legs"]) == 13
    assert summary["running_time_s"] <= 1850
    assert summary["energy_kwh"] < summary["even_share_kwh"]
