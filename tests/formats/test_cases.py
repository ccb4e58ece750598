"""The inputs of the shared folder's `cases`, each with its right answer."""

import numpy as np
import pytest
import yaml
from reference import SHARED
from support import further, run_sbpc, stands_on_the_way

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats.reading import load_train

pytestmark = pytest.mark.shared
CASES = SHARED / "cases"


def test_walking_pace_start():
    run = sbpc.simulate(CASES / "walking-pace-start.toml").summary
    assert (run["status"], run["delay_s"]) == ("arrived", 0)
    assert run["energy_kwh"] <= 7.25
    assert sbpc.solve(CASES / "walking-pace-start.toml", inputs="continuous").summary["energy_kwh"] <= 7.2


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_late_departure(inputs):
    plan = sbpc.solve(CASES / "late-departure.toml", inputs=inputs)
    assert (plan.summary["legs"][0]["departure_s"], plan.summary["energy_kwh"]) == (0, pytest.approx(0, abs=1e-4))
    assert stands_on_the_way(plan.trajectory) == 0
    assert plan.trajectory.speed_m_s[30:880].min() > 1


def test_stop_and_creep():
    plan = sbpc.solve(CASES / "stop-and-creep.toml")
    assert plan.summary["energy_kwh"] <= 16.80
    assert plan.summary["mode_changes"] <= 5
    assert stands_on_the_way(plan.trajectory) == 0
    assert plan.trajectory.time_s[plan.trajectory.speed_m_s > 0].max() >= 598
    assert np.interp(3000, plan.trajectory.position_m, plan.trajectory.time_s) == pytest.approx(125, abs=0.5)


def test_a_loop_does_not_arrive_before_its_window():
    run = sbpc.simulate(CASES / "stop-and-creep.toml")
    assert run.summary["status"] == "arrived"
    assert run.trajectory.time_s[run.trajectory.speed_m_s > 0].max() >= 594
    assert stands_on_the_way(run.trajectory) == 0


def test_zero_supplement():
    summary = sbpc.solve(CASES / "zero-supplement.toml").summary
    assert summary["running_time_s"] == 159
    assert "the supplement gives 158.9 s; 159 s is the first whole sample with a plan" in summary["notes"]


def test_half_metre_leg():
    with pytest.raises(sbpc.InputError, match=r"leg to the stop at 1500\.5 m is only 0\.5 m long"):
        sbpc.solve(CASES / "half-metre-leg.toml")
    legs = sbpc.solve(CASES / "half-metre-leg.toml", inputs="continuous").summary["legs"]
    assert [leg["to_km"] for leg in legs] == [1.5, 1.5005, 3]
    assert max(abs(leg["stop_error_m"]) for leg in legs) <= 0.02


def test_change_budget():
    summary = sbpc.simulate(CASES / "change-budget.toml", disturbance=0.05).summary
    assert abs(summary["rest_error_m"]) <= 2
    assert summary["mode_changes"] <= 6
    # The timetable alone takes all six.
    assert summary["status"] == "late"
    assert any("to keep changes of mode for the station stop" in note for note in summary["notes"])


def test_end_speed_over_limit():
    with pytest.raises(sbpc.InfeasibleError, match=r"end speed of 15 m/s is too fast.*\(20 km/h\)"):
        sbpc.min_time(CASES / "end-speed-over-limit.toml")


def test_start_at_line_speed():
    assert sbpc.min_time(CASES / "start-at-line-speed.toml").trajectory.speed_m_s[0] == pytest.approx(100 / 3.6)
    assert sbpc.simulate(CASES / "start-at-line-speed.toml").summary["too_fast_steps"] == 0
    with pytest.raises(sbpc.InfeasibleError, match=r"27\.9 m/s is too fast: limits and brakes allow 27\.77"):
        sbpc.min_time(CASES / "start-at-line-speed.toml", start_speed=27.9)


def test_short_force_table():
    assert "2.0 MW become 4.7 MW" in run_sbpc("mintime", CASES / "short-force-table.toml").stderr


def test_elevation_only():
    summary = sbpc.min_time(track=CASES / "elevation-only.csv", train=CASES / "walking-pace-start.toml").summary
    assert summary["energy_kwh"] == pytest.approx(39.5, abs=0.06)


@pytest.mark.parametrize(
    ("file", "kind", "key", "value"),
    [
        ("repeated-position.csv", "tracks", "limits_km_h", [60, 100]),
        ("percent-as-text.xlsx", "tracks", "gradients_permil", [0, 8]),
        ("rho-as-factor-1.json", "trains", "rotating_mass_factor", 1),
        ("rho-as-factor-1.06.json", "trains", "rotating_mass_factor", 1.06),
    ],
)
def test_what_a_file_means(file, kind, key, value):
    assert sbpc.check(CASES / file)[kind][0][key] == value


def test_tunnel_in_kg_per_m():
    assert load_train(str(CASES / "tunnel-in-kg-per-m.json")).tunnel_drag == ((24, 15.16), (40, 7.23))


def test_no_rotating_mass():
    vehicles = yaml.safe_load((CASES / "no-rotating-mass.yaml").read_text())
    by_id = {vehicle["id"]: vehicle for vehicle in vehicles["vehicles"]}
    formation = [by_id[name] for name in vehicles["trains"][0]["formation"]]
    factors = [1.09 if vehicle["vehicle_type"] == "traction unit" else 1.06 for vehicle in formation]
    expected = np.average(factors, weights=[vehicle["mass"] for vehicle in formation])
    assert sbpc.check(CASES / "no-rotating-mass.yaml")["trains"][0]["rotating_mass_factor"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("uncalculated.xlsx", r"row 2, column 3 \(gradient\).*a formula that was never calculated"),
        ("foreign-train.json", "not a format that sbpc reads"),
    ],
)
def test_a_file_is_refused(file, cause):
    with pytest.raises(sbpc.InputError, match=cause):
        sbpc.check(CASES / file)


@pytest.mark.parametrize("dynamics", ["euler", further("accurate")])
def test_crawl_downhill(dynamics):
    def energy(**options):
        return sbpc.solve(CASES / "crawl-downhill.toml", dynamics=dynamics, **options).summary["energy_kwh"]

    assert max(energy(ts=0.25), energy(min_dwell=0)) <= 1.02 * energy()
