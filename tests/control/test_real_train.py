"""The saving on a train that is not the model: the accurate step, the estimate, and the graded landing."""

import math

import numpy as np
import pytest
from reference import EULER, field, field_rows, hindsight, reference_legs
from support import IDEAL, RAILCAR, further, line

import sbpc_pyomo as sbpc
from sbpc_pyomo.control.train import moves
from sbpc_pyomo.planners.mode_search.multistart import Multistart

ACCURATE = {"dynamics": "accurate"}
REAL = ACCURATE | {"plant": "continuous", "method": "search"}
# The options, and the worst waste in per cent and stop in metres.
KINDS = {
    "continuous": ({"inputs": "continuous", "method": "search"}, 10, 0.3),
    "graded": ({"landing": "graded"}, 12, 0.5),
    "modes": ({}, 25, 2),
}


def test_the_accurate_step_is_exact_under_a_constant_force():
    run = sbpc.solve(track=line(400), train=IDEAL, time=50, method="search", **ACCURATE).trajectory
    assert run["mode"][0].startswith("accelerate")
    assert run.position_m[:4].tolist() == pytest.approx([run.input[0] * t**2 / 2 for t in range(4)])


@pytest.mark.parametrize("method", ["search", "nlp"])
def test_an_ideal_train_needs_what_the_closed_form_says(method):
    # At 1 m/s² each way, 400 m in 50 s take a top speed with v² − 50 v + 400 = 0.
    plan = sbpc.solve(track=line(400), train=IDEAL, time=50, inputs="continuous", method=method, **ACCURATE)
    assert plan.summary["energy_kwh"] == pytest.approx(100e3 * 10**2 / 2 / 3.6e6, rel=2e-3)


@pytest.mark.shared
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("leg", "case"), [(0, "sluggish"), further(1, "laden"), (3, "mixed"), further(4, "noisy")])
def test_the_field_judge(kind, leg, case):
    options, waste, metres = KINDS[kind]
    run = field().drive(field_rows()[leg], field().CASES[case], **ACCURATE, **options)
    assert run["waste_pct"] <= waste
    assert abs(run["stop_m"]) <= metres
    assert run["late_s"] <= 2
    assert run["over_km_h"] <= 1


@pytest.mark.shared
@pytest.mark.parametrize(("case", "seed"), [("noisy", 1), ("mixed", 3)], ids=["resistance", "disturbance"])
def test_no_burst_of_traction_is_spent_on_what_noise_only_suggests(case, seed):
    options, waste, _ = KINDS["graded"]
    assert field().drive(field_rows()[3], field().CASES[case], seed, **ACCURATE, **options)["waste_pct"] <= waste


@pytest.mark.shared
@pytest.mark.thorough
def test_a_long_plan_that_a_step_has_spoilt_is_made_afresh():
    # Between this leg's limits, a repair that drops one coasting can cost a fifth of its energy.
    run = field().drive(field_rows()[8], field().CASES["exact"], **ACCURATE)
    assert run["waste_pct"] <= 3
    assert run["late_s"] <= 2


@pytest.mark.shared
@pytest.mark.thorough
def test_only_the_first_step_of_a_long_run_plans_in_full(monkeypatch):
    steps, usual = set(), Multistart.first_plan
    monkeypatch.setattr(
        Multistart, "first_plan", lambda self, retries: steps.add(self.problem.k) or usual(self, retries)
    )
    run = sbpc.simulate(**reference_legs()[8].options, method="search", disturbance=0.1)
    assert steps == {0}
    assert abs(run.summary["rest_error_m"]) <= 2


@pytest.mark.shared
def test_a_train_that_is_all_but_halted_does_not_creep_to_the_mark():
    # Noise makes this one seem 0.2 m short while it still rolls.
    truth = hindsight().Truth(heavier=0.12, rougher=0.3, weaker=0.03, noise=0.08)
    run = field().drive(field_rows()[6], truth, **ACCURATE, **KINDS["continuous"][0])
    assert run["late_s"] <= 1.5
    assert abs(run["stop_m"]) <= 0.3


@pytest.mark.shared
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("leg", [1, 4, further(7)])
def test_a_real_train_can_obey_a_plan_blindly(kind, leg):
    row = field_rows()[leg]
    run = field().follow(row, **ACCURATE, **KINDS[kind][0] | {"method": "search"})
    assert abs(run["stop_m"]) <= 2 + 5e-4 * float(row["length_m"])
    assert run["over_km_h"] <= 0.5


@pytest.mark.shared
def test_an_euler_plan_says_where_a_real_train_would_end():
    row = field_rows()[2]
    summary = sbpc.solve(**field().set_up(row)[1], method="search", **EULER).summary
    assert summary["real_stop_error_m"] == pytest.approx(
        field().follow(row, method="search", **EULER)["stop_m"], abs=0.5
    )
    assert abs(summary["real_stop_error_m"]) > 5
    assert "Drop --dynamics euler" in summary["notes"][-1]
    assert not any("Euler" in note for note in sbpc.solve("metro", method="search").summary["notes"])


def steps_of(controller, count, spoil=lambda k, x, v: (x, v)):
    """An ideal train in continuous time."""
    x = v = 0.0
    for k in range(count):
        advice = controller.step(*spoil(k, x, v))
        moving = min(v / -advice.input, 1.0) if advice.input < 0 else 1.0
        x, v = x + moving * (v + advice.input * moving / 2), v + advice.input * moving
    return x, v


def test_an_euler_controller_on_a_real_train_names_the_remedy():
    with (
        sbpc.Controller(track=line(900), train=IDEAL, time=80, **EULER) as controller,
        pytest.warns(sbpc.InputWarning, match="not Euler's step. Drop --dynamics euler"),
    ):
        steps_of(controller, 12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("at", "wild"), [(5, (0, 9)), (40, (300, 0)), (72, (300, 0)), (72, (0, 9)), (5, (math.nan, 0)), (72, (0, math.nan))]
)
def test_one_wild_or_missing_measurement_does_no_harm(kind, at, wild):
    def spoil(k, x, v):
        return (x + wild[0], v + wild[1]) if k == at else (x, v)

    with sbpc.Controller(track=line(900), train=IDEAL, time=80, **ACCURATE, **KINDS[kind][0]) as controller:
        x, v = steps_of(controller, 82, spoil)
        assert controller.estimates["traction_gain"] == pytest.approx(1, abs=0.01)
    assert (x, v) == (pytest.approx(900, abs=KINDS[kind][2]), 0)


def test_a_run_reports_what_it_learnt_and_what_the_plant_needed():
    options = {"track": line(1500), "time": 125, "inputs": "continuous"}
    summary = sbpc.simulate(**options, **REAL, train=RAILCAR, mass_error=8, force_lag=0.6, speed_noise=0.02).summary
    assert summary["estimates"]["traction_gain"] == pytest.approx(1 / 1.08, abs=0.01)
    assert summary["estimates"]["force_lag_s"] == pytest.approx(0.6, abs=0.1)
    assert summary["excess_pct"] == pytest.approx(100 * (summary["energy_kwh"] / summary["least_energy_kwh"] - 1))
    assert 0 < summary["excess_pct"] < 5
    assert summary["beta_m"] is None


def test_the_least_energy_of_a_heavier_plant_is_its_closed_form():
    # 25 % heavier, it does 0.8 m/s² each way: v² / 0.8 − 50 v + 400 = 0.
    summary = sbpc.simulate(track=line(400), train=IDEAL, time=50, inputs="continuous", mass_error=25, **REAL).summary
    speed = min(np.roots([1 / 0.8, -50, 400]))
    assert summary["least_energy_kwh"] == pytest.approx(125e3 * speed**2 / 2 / 3.6e6, rel=5e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "plant", [{"mass_error": 70}, {"mass_error": -45}, {"force_lag": 3}, {"resistance_error": 400}]
)
def test_a_train_far_from_its_file_keeps_its_limits_and_stops(kind, plant):
    track = line(1500, [[0, 70], [700, 40], [900, 70]])
    summary = sbpc.simulate(track=track, train=RAILCAR, supplement=15, **REAL | KINDS[kind][0], **plant).summary
    assert summary["max_overspeed_m_s"] <= 1 / 3.6
    assert abs(summary["rest_error_m"]) <= 2
    assert any("far from its file" in note for note in summary["notes"])


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
def test_a_graded_landing_is_one_instruction_with_its_effort(dynamics):
    plan = sbpc.solve("metro", landing="graded", dynamics=dynamics, method="search")
    run, last = plan.trajectory[:-1], plan.advice.iloc[-1]
    assert (last.action, plan.advice.action.tolist().count("brake")) == ("brake", 1)
    assert -1 <= last.input < 0
    assert set(run.input[run["mode"] == "brake"]) == {last.input}
    assert abs(plan.summary["stop_error_m"]) <= plan.summary["final_speed_m_s"] + 1e-6  # what its last step runs


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
@pytest.mark.parametrize("name", ["metro", "mountain", "intercity", "freight"])
def test_advice_does_not_release_the_brake_at_a_crawl(name, dynamics):
    advice = sbpc.solve(name, dynamics=dynamics, method="search").advice[:-1]
    assert (advice.to_speed_km_h[advice.action == "brake"] >= 18).all()


@pytest.mark.parametrize(("kind", "seconds"), [("continuous", 2), ("graded", 5), ("modes", 5)])
def test_a_train_that_leaves_too_late_runs_nearly_flat_out(kind, seconds):
    unavoidable = 20 + sbpc.min_time("metro").summary["min_time_s"] - 100
    summary = sbpc.simulate("metro", **REAL | KINDS[kind][0], time=100, start_time=20, mass_error=2).summary
    assert unavoidable <= summary["delay_s"] <= unavoidable + seconds
    assert abs(summary["rest_error_m"]) <= KINDS[kind][2]


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_constraint_tightening_alone_costs_little(inputs):
    # With modes, one timetable is lucky or unlucky by a few per cent, so this takes the mean of several.
    ratios = []
    for time in range(97, 104):
        options = {"time": time, "inputs": inputs, "method": "search"}
        robust = sbpc.simulate("metro", **options, disturbance_sequence=[1e-9]).summary
        assert robust["status"] == "arrived"
        ratios.append(robust["energy_kwh"] / sbpc.solve("metro", **options).summary["energy_kwh"])
    assert np.mean(ratios) < 1.04


@pytest.mark.parametrize("seed", [0, further(1), further(2)])
def test_spreading_the_last_traction_saves_energy_under_noise(seed, monkeypatch):
    options = {"track": line(5000), "train": RAILCAR, "time": 320, "disturbance": 0.1, "seed": seed}
    options |= KINDS["continuous"][0]
    spread = sbpc.simulate(**options).summary
    usual = moves.smoothed_input
    monkeypatch.setattr(moves, "smoothed_input", lambda plan, period, _: usual(plan, period, 0.0))
    as_planned = sbpc.simulate(**options).summary
    assert spread["energy_kwh"] < as_planned["energy_kwh"]
    assert abs(spread["stop_error_m"]) <= 0.5 and spread["final_speed_m_s"] < 0.5


@pytest.mark.parametrize("noise", [{"speed_noise": 0.03}, {"speed_noise": 0.1}, {"position_noise": 1}])
def test_one_noisy_sensor_is_not_taken_for_a_disturbance(noise):
    summary = sbpc.simulate("metro", **REAL, landing="graded", mass_error=4, force_lag=0.5, **noise).summary
    assert summary["energy_kwh"] < 1.12 * summary["least_energy_kwh"]
    assert abs(summary["rest_error_m"]) <= 1
