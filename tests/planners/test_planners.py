"""Each method against brute force, a closed form, the Pyomo model and the bound."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import EULER
from support import (
    IDEAL,
    MASS,
    RAILCAR,
    TINY_CASES,
    brute_force,
    further,
    line,
    phase_lengths,
    poor_start,
    problem_of,
    random_legs,
    tiny_case,
    worst_violation,
)

import sbpc_pyomo as sbpc
from sbpc_pyomo.formulation.data import Form
from sbpc_pyomo.formulation.loaded import ModelInstance
from sbpc_pyomo.planners.base import PlannerOptions
from sbpc_pyomo.planners.lower_bound.balance import lower_bound
from sbpc_pyomo.planners.minlp.neighbourhoods import neighbourhood
from sbpc_pyomo.planners.minlp.planner import MinlpPlanner
from sbpc_pyomo.planners.minlp.solving import solve_task
from sbpc_pyomo.planners.nlp.planner import NlpPlanner
from sbpc_pyomo.planners.search import SearchPlanner
from sbpc_pyomo.planners.switching_curve.planner import continuous_plan
from sbpc_pyomo.problem.goal import Goal
from sbpc_pyomo.problem.replay import tail
from sbpc_pyomo.solvers.discovery import require

HILLY = {
    "track": line(700, [[0, 70], [300, 40], [306, 70]], [[0, -8], [180, 12], [520, -5]], tunnels_m=[[350, 120, 30]]),
    "train": RAILCAR
    | {"tunnel_drag_kn": [[30, 0.002]], "handles": [{"position": 0.5, "traction_kn": 45, "traction_kw": 400}]},
    "supplement": 20,
}


@pytest.mark.parametrize("case", TINY_CASES)
def test_search_matches_brute_force(case):
    assert sbpc.solve(**tiny_case(*case), method="search").summary["energy_kwh"] == pytest.approx(
        brute_force(*case), rel=1e-9
    )


@given(st.integers(10, 26), st.integers(-25, 25), st.sampled_from([11, 14, 60]))
def test_search_matches_brute_force_on_random_cases(length, slope, limit):
    best = brute_force(length, 12, slope, limit)
    try:
        found = sbpc.solve(**tiny_case(length, 12, slope, limit), method="search").summary["energy_kwh"]
    except (sbpc.NoPlanError, sbpc.InfeasibleError):
        found = None
    assert found == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("case", [TINY_CASES[0], *map(further, TINY_CASES[1:-1]), TINY_CASES[-1]])
def test_scip_proves_the_brute_force_optimum(case):
    summary = sbpc.solve(**tiny_case(*case), method="minlp", solver="scip", warm_start=False, time_limit=120).summary
    assert (summary["status"], summary["solver"], summary["start_kwh"]) == ("optimal", "scip", None)
    assert (summary["energy_kwh"], summary["bound_kwh"]) == pytest.approx((brute_force(*case),) * 2, rel=1e-4)


@pytest.mark.parametrize("case", TINY_CASES[:2])
def test_bonmin_is_valid_and_no_lower_than_brute_force(case):
    summary = sbpc.solve(**tiny_case(*case), method="minlp", solver="bonmin", warm_start=False, time_limit=60).summary
    assert summary["status"] == "feasible"
    assert abs(summary["stop_error_m"]) <= 1.5
    assert summary["energy_kwh"] >= brute_force(*case) - 1e-9


def test_proved_infeasible_differs_from_no_plan_found():
    options = tiny_case(24, 12, 0, 60) | {"max_changes": 0}
    with pytest.raises(sbpc.InfeasibleError, match="Proved infeasible by scip"):
        sbpc.solve(**options, method="minlp", solver="scip")
    with pytest.raises(sbpc.NoPlanError, match="does not prove"):
        sbpc.solve(**options, method="search")


@pytest.mark.parametrize("solver", [further("bonmin"), "scip"])
def test_each_solver_improves_a_poor_start(solver):
    problem = problem_of(**tiny_case(16, 12, 0, 60))
    poor = poor_start(problem)
    plan = MinlpPlanner(PlannerOptions(minlp_solver=solver, seconds=120)).plan(problem, poor)
    assert plan.is_valid(problem)
    assert plan.origin.start_cost == poor.cost
    assert plan.cost < 0.9 * poor.cost
    assert f"{solver} improved its start" in plan.origin.notes[-1]


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_each_solver_improves_it_within_a_neighbourhood(solver):
    problem = problem_of(**tiny_case(36, 20, 0, 60, block=1), min_dwell=0, change_price=0)
    poor = poor_start(problem)
    near = neighbourhood(problem, poor, 0, 2)
    _, plan = solve_task(require(solver), False, problem, poor, near, 120)
    assert plan.is_valid(problem)
    assert plan.cost < 0.9 * poor.cost
    assert near.allowed[np.arange(20), plan.modes].all()


@pytest.mark.main_job
def test_nlp_matches_the_closed_form():
    # With no resistance: accelerate to v, coast, and brake, where L = v T − v² at 1 m/s².
    speed = (100 - math.sqrt(100**2 - 4 * 1500)) / 2
    summary = sbpc.solve(track=line(1500), train=IDEAL, time=100, inputs="continuous").summary
    assert summary["energy_kwh"] == pytest.approx(MASS * speed**2 / 2 / 3.6e6, rel=2e-3)
    assert summary["bound_kwh"] <= summary["energy_kwh"]
    assert abs(summary["stop_error_m"]) < 0.02


@pytest.mark.parametrize(
    ("method", "objective", "more"),
    [
        *((m, objective, EULER) for m in ("search", "nlp") for objective in ("traction", "paper", "net")),
        *((m, "net", EULER) for m in ("round", "minlp")),
        *(further(m, objective, EULER) for m in ("round", "minlp") for objective in ("traction", "paper")),
        further("search", "net", {"dynamics": "accurate"}),
        ("nlp", "net", {"dynamics": "accurate"}),
        further("search", "traction", {"dynamics": "accurate", "landing": "graded"}),
        further("round", "traction", {"dynamics": "accurate", "landing": "graded"}),
    ],
)
@pytest.mark.usefixtures("node_limit")
def test_each_plan_is_feasible_in_the_pyomo_model(method, objective, more):
    options = HILLY | more | {"objective": objective, "ts": 2}
    if method == "nlp":
        options |= {"inputs": "continuous", "landing": None}
    solution = sbpc.solve(**options, method=method)
    leg = sbpc.build_model(**options, exact=True)
    leg.load(solution)
    assert solution.summary["method"] == method
    assert worst_violation(leg.pyomo) < 1e-4
    assert pyo.value(leg.pyomo.energy) == pytest.approx(
        solution.summary["objective_kwh"], rel=1e-9 if more is EULER else 1e-5
    )
    assert pyo.value(leg.pyomo.changes) == solution.summary["mode_changes"]


def test_the_pyomo_model_rejects_what_the_replay_rejects():
    relaxed_limit = HILLY | {"track": HILLY["track"] | {"limits_kmh": [[0, 70]]}, "supplement": None}
    time = sbpc.solve(**HILLY, method="search").summary["running_time_s"] - 12
    leg = sbpc.build_model(**HILLY | {"supplement": None}, time=time + 1, exact=True)
    leg.load(sbpc.solve(**relaxed_limit, time=time + 1, method="search"))
    assert max(-row.uslack() for row in leg.pyomo.passing_speed.values()) > 0.1


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
@pytest.mark.parametrize("method", ["search", further("nlp")])
@given(random_legs(), st.sampled_from(["traction", "net"]), st.sampled_from([0.5, 1.0, 2.0]), st.sampled_from([0, 4]))
@settings(max_examples=8)
def test_no_valid_plan_lies_below_the_bound(dynamics, method, options, objective, ts, speed):
    options |= {
        "dynamics": dynamics,
        "objective": objective,
        "ts": ts,
        "start_speed": speed,
        "stop_tolerance": 2,
        "speed_tolerance": 0.3,
    }
    # The continuous optimum with the same terminal set is the hardest plan to stay under.
    continuous = sbpc.solve(**options, inputs="continuous", method=method).summary
    problem = problem_of(**options)
    modes = SearchPlanner(PlannerOptions()).plan(problem)
    bound = lower_bound(problem)
    assert modes.is_valid(problem)
    assert bound <= min(continuous["objective_kwh"], modes.cost)
    # Nor is it a bound that anything would pass.
    assert continuous["objective_kwh"] - bound < 0.2 * problem.energy_scale


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
@pytest.mark.parametrize("inputs", ["continuous", "modes"])
def test_a_kept_model_charges_nothing_for_the_past_of_a_block(inputs, dynamics):
    problem = problem_of("metro", inputs=inputs, dynamics=dynamics, blocking="fixed", block=5, change_price=0)
    plan = SearchPlanner(PlannerOptions()).plan(problem)
    later = problem.at(plan.state(3), problem.history)
    kept, rest = ModelInstance(problem, Form(relaxed=problem.discrete), plan), tail(later, plan)
    kept.move_to(later)
    kept.load(rest)
    assert plan.cost - rest.cost > 0.02 * plan.cost
    assert kept.model.energy() == pytest.approx(rest.cost, rel=2e-3)


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
def test_a_step_that_coasts_into_a_lower_limit_does_not_brake_hard(dynamics):
    # The limit begins at places all through one step's travel.
    for place in range(700, 716, 3):
        track = line(1600, limits=[[0, 80], [place, 55]], gradients=[[0, 15]])
        problem = problem_of(track=track, train=RAILCAR, time=126, inputs="continuous", dynamics=dynamics)
        problem = replace(problem, goal=Goal(problem.energy_scale, hard=False))
        plan = NlpPlanner(PlannerOptions(loop=True)).plan(problem, continuous_plan(problem))
        near = np.abs(plan.position - place) < 60
        assert plan.admissible
        assert plan.speed[near].max() > 56 / 3.6
        assert plan.inputs[: len(near) - 1][near[:-1]].min() > -0.25


@pytest.mark.parametrize("case", TINY_CASES)
def test_the_bound_lies_below_brute_force(case):
    assert 0 < lower_bound(problem_of(**tiny_case(*case))) <= brute_force(*case)


@pytest.mark.parametrize("method", ["search", "round", "minlp"])
@pytest.mark.usefixtures("node_limit")
def test_dwell_and_change_limits_hold(method):
    solution = sbpc.solve("metro", method=method, min_dwell=12, max_changes=4)
    assert solution.summary["method"] == method
    assert solution.summary["mode_changes"] <= 4
    assert min(phase_lengths(solution.trajectory)[:-1]) >= 12


@pytest.mark.parametrize(
    "options", [{"method": "search"}, {"method": "round"}, {"solver": "scip", "warm_start": False}]
)
def test_a_dwell_of_one_block_costs_nothing(options):
    case = TINY_CASES[3]
    assert sbpc.solve(**tiny_case(*case), **options, min_dwell=2).summary["energy_kwh"] == pytest.approx(
        brute_force(*case), rel=1e-6
    )


@pytest.mark.parametrize(("rounding", "words"), [("sum-up", "sum-up"), ("cia", "HiGHS")])
def test_round_stands_without_the_search(rounding, words, monkeypatch):
    monkeypatch.setattr(SearchPlanner, "plan", None)
    summary = sbpc.solve("metro", method="round", rounding=rounding).summary
    assert (summary["method"], summary["solver"]) == ("round", "ipopt")
    assert words in summary["notes"][0]
    assert summary["relaxation_kwh"] <= summary["energy_kwh"] <= 1.1 * summary["relaxation_kwh"]


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_start_and_end_speeds_and_other_sampling(inputs):
    last = sbpc.solve("metro", inputs=inputs, start_speed=5, end_speed=8, ts=0.5).trajectory.iloc[[0, -1]]
    assert last.speed_m_s.tolist() == pytest.approx([5, 8], abs=0.3)
    assert (last.time_s.iloc[1], last.position_m.iloc[1]) == pytest.approx((100, 1350), abs=1)


@pytest.mark.main_job
def test_the_net_objective_saves_net_energy():
    options = {
        "track": line(2500, gradients=[[0, -25], [1200, 0]]),
        "train": RAILCAR,
        "supplement": 30,
        "inputs": "continuous",
    }
    plain, net = (sbpc.solve(**options, objective=name).summary for name in ("traction", "net"))
    assert net["objective_kwh"] == pytest.approx(net["net_energy_kwh"])
    assert net["net_energy_kwh"] < plain["net_energy_kwh"] - 0.01
    assert plain["energy_kwh"] <= net["energy_kwh"] + 1e-4


@pytest.mark.thorough
def test_compare_gives_every_method_one_problem():
    rows = sbpc.compare(**tiny_case(*TINY_CASES[0]), blocks=[1, 2], solver="scip", time_limit=10).table
    assert rows.method.tolist() == ["relaxation", "round", "search", "minlp"] * 2
    for _, part in rows.groupby("block"):
        assert (part.energy_kwh.iloc[0] <= part.energy_kwh.iloc[1:] * 1.002).all()
    assert rows.energy_kwh.iloc[-1] == pytest.approx(brute_force(*TINY_CASES[0]))


@pytest.mark.main_job
def test_more_time_takes_less_energy():
    table = sbpc.energy_curve("metro", supplements=[5, 15, 40]).table
    assert table.energy_kwh.is_monotonic_decreasing
    assert table.time_s.tolist() == [89, 97, 118]
