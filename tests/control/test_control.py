"""The closed loop: the paper's results, the plant, and a step that always answers."""

import math
import os
import runpy
import time

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import EULER, judge
from support import RAILCAR, ROOT, both_ways, forked, further, legs, line, phase_lengths, random_legs

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.nlp.planner import NlpPlanner
from sbpc_pyomo.planners.search import SearchPlanner

SHORT = {"track": line(260, gradients=[[0, 5], [120, -5]]), "train": RAILCAR, "time": 46}
BLOCKINGS = ["refined", "fixed", "constant"]
STEPS = [*(("euler", blocking) for blocking in BLOCKINGS), ("accurate", "refined")]
TANKS = runpy.run_path(str(ROOT / "models/tanks.py"))


def stops_well(summary, metres=2.0):
    return (
        abs(summary["stop_error_m"]) <= metres and summary["final_speed_m_s"] < 0.5 and not summary["max_overspeed_m_s"]
    )


def check_proposition_1(options):
    try:
        sbpc.solve(**options)
    except sbpc.NoPlanError:
        assume(False)  # the proposition assumes a first plan
    run = sbpc.simulate(**options, strategy="nominal")
    tolerance = 0.02 if options.get("inputs") == "continuous" else 1e-9
    assert set(run.log.status) <= {"solved", "kept"}
    assert run.log.gamma_m.max() <= tolerance
    assert run.summary["terminal_distance_m"] <= tolerance
    assert run.summary["objective_kwh"] <= run.summary["first_plan_kwh"] + 1e-9
    assert run.summary["protection_steps"] == 0


@pytest.mark.parametrize(("dynamics", "blocking"), STEPS)
@given(options=random_legs(900), block=st.integers(2, 4), landing=st.sampled_from(["modes", "graded"]))
@settings(max_examples=8)
def test_proposition_1_for_modes(dynamics, blocking, options, block, landing):
    more = {"dynamics": dynamics, "landing": landing}
    check_proposition_1(options | more | {"blocking": blocking, "block": block, "method": "search"})


@pytest.mark.parametrize(("dynamics", "blocking"), STEPS)
@given(options=random_legs(600), block=st.integers(2, 5), method=st.sampled_from(["nlp", "search"]))
@settings(max_examples=3)
def test_proposition_1_for_continuous_input(dynamics, blocking, options, block, method):
    more = {"dynamics": dynamics, "method": method}
    check_proposition_1(options | more | {"blocking": blocking, "block": block, "inputs": "continuous"})


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
@pytest.mark.parametrize("blocking", BLOCKINGS)
@pytest.mark.parametrize("leg", legs(1100))
def test_the_referee_passes_an_undisturbed_run(leg, blocking, inputs):
    run = sbpc.simulate(**leg.options, **EULER, inputs=inputs, blocking=blocking, block=2, strategy="nominal")
    assert judge(run, leg.options)["faults"] == []


@pytest.mark.parametrize("leg", legs(10_000, usually=1700))
def test_disturbed_advice_stops_on_the_mark(leg):
    cases = [{"disturbance": 0.1, "seed": seed, "strategy": name} for seed, name in enumerate(["two-step", "weighted"])]
    for case in cases + [{"disturbance": 0.05, "disturbance_kind": kind} for kind in ("high", "low")]:
        run = sbpc.simulate(**leg.options, **EULER, **case, method="search" if case.get("seed") else "auto")
        assert stops_well(run.summary), case
        assert run.summary["mode_changes"] <= 20
        assert judge(run, leg.options, disturbed=True)["faults"] == []


@pytest.mark.parametrize(
    "case", [{"disturbance": 0.1}, {"disturbance": 0.05, "disturbance_kind": "high", "strategy": "weighted"}]
)
@pytest.mark.parametrize("leg", legs(1700))
def test_disturbed_continuous_control_stops_on_the_mark(leg, case):
    run = sbpc.simulate(**leg.options, **EULER, **case, inputs="continuous")
    assert stops_well(run.summary, 0.5)
    assert judge(run, leg.options, disturbed=True)["faults"] == []


def test_a_train_that_waits_for_its_final_braking_offsets_the_input_s_bias():
    options = {"inputs": "continuous", "method": "nlp", "disturbance": 0.05, "disturbance_kind": "high"}
    run = sbpc.simulate("metro", **options)
    waiting = run.log.advised_input[(run.log.k > 50) & (run.log.advised_input > -0.1)]
    assert len(waiting) > 20
    assert waiting.max() < -0.03


@pytest.mark.parametrize(
    ("method", "solver", "strategy", "blocking", "spawns"),
    [
        *(
            (*method, *strategy, False)
            for method in (("round", None), ("minlp", "bonmin"), ("minlp", "scip"))
            for strategy in (("nominal", "constant"), ("weighted", "refined"))
        ),
        ("round", None, "two-step", "fixed", True),
        further("minlp", "scip", "two-step", "fixed", True),
        further("minlp", "bonmin", "two-step", "fixed", True),
    ],
)
@pytest.mark.usefixtures("node_limit")
def test_every_method_can_take_every_step(method, solver, strategy, blocking, spawns, monkeypatch):
    if spawns:
        monkeypatch.setenv("SBPC_START_METHOD", "spawn")
    options = {
        "track": line(20),
        "train": RAILCAR,
        "time": 14,
        "block": 2,
        "disturbance": 0.03 * (strategy != "nominal"),
    }
    run = sbpc.simulate(
        **options,
        method=method,
        solver=solver,
        strategy=strategy,
        blocking=blocking,
        time_limit=0.5 if solver and not spawns else None,
    )
    assert (run.summary["method"], run.summary["solver"]) == (method, solver or "ipopt")
    assert stops_well(run.summary)
    assert not any("failed" in note for note in run.summary["notes"])


def test_beta_follows_the_papers_recursion():
    assert sbpc.terminal_bound(2, 3, 0.1, 3) == pytest.approx(0.3 + 0.9 + 2.1)
    assert sbpc.estimate_lipschitz(TANKS["dynamics"], [([1, 1], [1, 0])]) == pytest.approx((0.98, 1.0))


def test_error_shrinks_with_the_disturbance_on_the_train():
    plain = SHORT | EULER | {"inputs": "continuous", "reserve": 0, "estimate": False, "disturbance_kind": "high"}
    runs = [sbpc.simulate(**plain, disturbance=bound).summary for bound in (0.1, 0.03, 0.005)]
    errors = [run["terminal_distance_m"] for run in runs]
    assert errors[0] > errors[1] > errors[2]
    # Theorem 1 is linear in the bound. Its β is far too loose for a train, but the error is linear too.
    assert errors[0] / 0.1 == pytest.approx(errors[1] / 0.03, rel=0.25)
    assert runs[0]["beta_m"] / 0.1 == pytest.approx(runs[2]["beta_m"] / 0.005)
    assert not any(run["beta_is_useful"] for run in runs)


@pytest.mark.parametrize("blocking", ["fixed", further("constant")])
def test_error_shrinks_with_the_disturbance_on_the_tanks(blocking):
    bounds = (0.3, 0.03, 0.0)
    errors = [TANKS["run"](bound, blocking=blocking)[0] for bound in bounds]
    assert errors[0] > errors[1] > errors[2]
    assert all(
        error <= sbpc.terminal_bound(0.98, 1, bound, 24) + 1e-5 for error, bound in zip(errors, bounds, strict=True)
    )


@pytest.mark.thorough
def test_the_tanks_under_each_strategy():
    _, cost, steps = TANKS["run"](strategy="nominal")
    assert cost <= steps[0].cost_to_go + 1e-6
    assert "infeasible" in [step.status for step in TANKS["run"](0.3, strategy="nominal")[2]]
    exact, heavy, light = (
        TANKS["run"](0.1, **options)[:2]
        for options in ({}, {"strategy": "weighted", "omega": 1e5}, {"strategy": "weighted", "omega": 1})
    )
    assert heavy == pytest.approx(exact, abs=0.05)
    assert light[0] > exact[0] + 1
    assert light[1] < exact[1]


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_omega_trades_accuracy_for_energy(inputs):
    options = SHORT | {"inputs": inputs, "disturbance": 0.05}
    two_step = sbpc.simulate(**options).summary
    heavy, light = (sbpc.simulate(**options, strategy="weighted", omega=omega).summary for omega in (1e4, 2e-3))
    assert (heavy["energy_kwh"], heavy["stop_error_m"]) == pytest.approx(
        (two_step["energy_kwh"], two_step["stop_error_m"]), abs=1e-3
    )
    assert light["terminal_distance_m"] > two_step["terminal_distance_m"] + 5
    assert light["energy_at_due_time_kwh"] < 0.9 * two_step["energy_kwh"]


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_the_robust_loop_minimises_the_paper_s_objective_for_a_small_omega(inputs):
    options = {"inputs": inputs, "method": "search", "disturbance": 0.05, "strategy": "weighted", "omega": 0.005}
    robust, plain = (
        sbpc.simulate("metro", **options, **own).summary for own in ({}, {"reserve": 0, "estimate": False})
    )
    objectives = [run["energy_at_due_time_kwh"] + 0.005 * run["terminal_distance_m"] for run in (robust, plain)]
    assert objectives[0] == pytest.approx(objectives[1], rel=0.05)


def test_the_nominal_strategy_reports_where_it_lost_feasibility():
    run = sbpc.simulate(
        "metro", strategy="nominal", disturbance=0.2, disturbance_kind="high", reserve=0, estimate=False
    )
    assert run.summary["status"] == "lost_feasibility"
    assert run.summary["lost_feasibility_step"] == run.log.k[run.log.status == "infeasible"].min() > 0


@both_ways
@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_a_late_train_runs_on_and_reports_its_delay(inputs):
    summary = sbpc.simulate(**SHORT, inputs=inputs, start_time=30, start_position=40, start_speed=3).summary
    assert summary["status"] == "late"
    assert summary["stop_error_m"] < -20
    assert 8 <= summary["delay_s"] <= 20
    assert abs(summary["rest_error_m"]) <= 1


def test_a_train_that_is_too_fast_brakes_fully_and_says_so():
    run = sbpc.simulate(**SHORT, start_time=20, start_position=200, start_speed=15)
    assert (run.log.status[0], run.log.advised_input[0], run.summary["status"]) == ("too_fast", -1, "overran")


def test_the_reserve_and_the_estimate_each_help():
    def error(**options):
        return abs(sbpc.simulate("metro", **options).summary["rest_error_m"])

    assert error(brake_loss=10) <= 2 < 5 < error(brake_loss=10, reserve=0)
    held = {
        "disturbance_sequence": [0.2] * 200,
        "reserve": 4,
        "landing": "graded",
    }  # of which the controller is not told
    assert error(**held) <= 2 < 5 < error(**held, estimate=False)


@pytest.mark.parametrize("time", [94, further(97), further(100), further(103)])
def test_a_late_driver_overruns_a_small_reserve_unless_anticipated(time):
    # A graded braking leaves no room to spare, wherever the samples fall, so no timetable is lucky.
    options = {"time": time, "method": "search", "landing": "graded", "reserve": 2, "reaction_time": 2}
    foreseen, unforeseen = (
        sbpc.simulate("metro", **options, anticipate=on, estimate=False).summary["rest_error_m"] for on in (True, False)
    )
    assert abs(foreseen) <= 1 < 10 < unforeseen


@pytest.mark.thorough
def test_anticipating_a_late_driver_helps():
    # The estimator would learn the delay that it is not told. And one timetable shows too little, as it may be lucky.
    foreseen, unforeseen = (
        [
            sbpc.simulate("metro", time=time, method="search", reaction_time=2, anticipate=on, estimate=False).summary
            for time in range(94, 104)
        ]
        for on in (True, False)
    )
    assert max(abs(run["rest_error_m"]) for run in foreseen) <= 2 < 5 < max(run["rest_error_m"] for run in unforeseen)
    on_time = [sum(run["status"] == "arrived" for run in runs) for runs in (foreseen, unforeseen)]
    assert on_time[0] > on_time[1]


def test_a_heavier_plant_takes_more_energy_and_still_stops():
    light, heavy = (sbpc.simulate("metro", mass_error=error, reserve=4).summary for error in (0, 10))
    assert heavy["energy_kwh"] > 1.05 * light["energy_kwh"]
    assert stops_well(heavy)


def test_speed_protection_keeps_the_limit_and_is_counted():
    run = sbpc.simulate(
        track=line(1500, [[0, 40]]), train=RAILCAR, supplement=4, disturbance_sequence=[0.0] * 30 + [0.6] * 20
    )
    assert run.log.disturbance[[29, 30, 50]].tolist() == [0, 0.6, 0]
    assert run.trajectory.speed_m_s.max() <= 40 / 3.6 + 1e-6
    assert run.summary["protection_steps"] == run.log.protected.sum() > 0


@both_ways
def test_quantised_control_uses_the_modes():
    run = sbpc.simulate(**SHORT, inputs="continuous", quantise=True)
    assert set(run.trajectory["mode"]) <= {
        "accelerate_100",
        "accelerate_75",
        "accelerate_50",
        "cruise",
        "coast",
        "brake",
    }
    assert abs(run.summary["rest_error_m"]) < 3


def test_the_users_rules_carry_across_steps():
    run = sbpc.simulate("metro", disturbance=0.05, min_dwell=6, max_changes=6)
    due = run.trajectory[run.trajectory.time_s <= 100]
    assert min(phase_lengths(due)[:-1]) >= 6
    assert len(phase_lengths(due)) <= 7


def fail(*_):
    raise RuntimeError("on purpose")


@forked
@pytest.mark.parametrize(
    ("planner", "trouble", "steps"),
    [
        (NlpPlanner, fail, range(10, 14)),
        further(NlpPlanner, lambda: time.sleep(600), [15]),
        (NlpPlanner, lambda: os._exit(1), [20]),
        (NlpPlanner, fail, range(0, 99)),
        (SearchPlanner, fail, range(5, 25)),
    ],
)
def test_the_train_stops_safely_when_solves_fail(planner, trouble, steps, monkeypatch):
    usual = planner.plan
    monkeypatch.setattr(
        planner, "plan", lambda self, problem, start: trouble() if problem.k in steps else usual(self, problem, start)
    )
    run = sbpc.simulate(
        **SHORT, inputs="continuous" if planner is NlpPlanner else "modes", disturbance=0.03, time_limit=3
    )
    fell_back = run.log.k[run.log.status == "fallback"].tolist()
    # A step at which the state is as foreseen needs no solve, and nor does the landing.
    assert fell_back == [k for k in steps if k < len(run.log) and run.log.status[k] not in ("kept", "arrived")] != []
    assert run.summary["fallback_steps"] == len(fell_back)
    assert abs(run.summary["rest_error_m"]) <= 2
    assert run.summary["max_overspeed_m_s"] == 0


def test_the_controller_drives_a_users_own_simulator():
    position = speed = 0.0
    with sbpc.Controller(track=line(900), train=RAILCAR | {"traction_kw": 9000}, time=90) as controller:
        with pytest.raises(sbpc.InputError, match="finite"):
            controller.step(math.nan, 0)  # there is nothing yet to bridge it from
        for _ in range(90):
            advice = controller.step(position, speed)
            force = advice.input * (97e3 if advice.input > 0 else 86e3) - 2200 - 11 * speed**2
            position, speed = position + speed, max(speed + force / 100e3, 0)
    assert (position, speed) == pytest.approx((900, 0), abs=2)


def test_a_seed_repeats_its_run():
    first, again, other = (sbpc.simulate("metro", disturbance=0.1, seed=seed).trajectory for seed in (1, 1, 2))
    assert first.equals(again)
    assert not np.array_equal(first.speed_m_s[:50], other.speed_m_s[:50])
