"""Proved optima, against brute force; and the enclosures that the proofs rest on."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import EULER, judge, leg_options, reference_legs
from support import TINY_CASES, brute_force, further, legs, problem_of, random_legs, tiny_case

import sbpc_pyomo as sbpc
from sbpc_pyomo.jit.decorators import kernel
from sbpc_pyomo.planners.base import Countdown
from sbpc_pyomo.planners.branch_and_bound.enclosure import Box, Control, enclosed, slopes_of
from sbpc_pyomo.planners.branch_and_bound.prover import prove
from sbpc_pyomo.planners.rules import hold
from sbpc_pyomo.rail.dynamics import NOMINAL, ModelParameters

PAPER = {"blocking": "fixed", "stop_tolerance": 5, "speed_tolerance": 1, "min_dwell": 0, "change_price": 0}
STEPS = ["euler", further("accurate")]


@kernel
def enclose(d, slopes, planes, box, control):
    return enclosed(d, slopes, planes, 0, len(planes) - 1, box, control)


@kernel
def hold_all(d, k, samples, states):
    """Each row is a position, a speed, a cost, a mode and an input. A run that breaks a limit gets an infinite cost."""
    for row in states:
        end = hold(d, k, samples, row[0], row[1], int(row[3]), row[4])
        row[0], row[1], row[2] = end.position, end.speed, np.inf if end.violation else row[2] + end.cost


def enumerated(problem):
    """The least cost over every sequence of modes, with no bound and no pruning but for validity."""
    states = np.array([[problem.position, problem.speed, 0.0, 0.0, 0.0]])
    for k, samples in zip(problem.edges, np.diff(problem.edges), strict=False):
        states = np.repeat(states, 6, axis=0)
        states[:, 3] = np.arange(len(states)) % 6
        hold_all(problem.dynamics, k, samples, states)
        states = states[np.isfinite(states[:, 2]) & (states[:, 0] <= problem.stop_at)]
    box = problem.terminal
    valid = (np.abs(states[:, 0] - box.position) <= box.position_tolerance) & (states[:, 1] <= box.speed_tolerance)
    return states[valid, 2].min(initial=math.inf)


@pytest.mark.parametrize("dynamics", STEPS)
@pytest.mark.parametrize("name", ["metro", "mountain"])
@pytest.mark.parametrize("objective", ["traction", "net"])
@pytest.mark.parametrize(
    "parameters",
    [
        NOMINAL,
        ModelParameters(0.05, 0.98, -0.8, 0.02, traction_gain=1.2, brake_gain=0.9, resistance_gain=1.4),
        ModelParameters(-0.06, 0.94, -0.9, 0.04, traction_gain=0.9, brake_gain=1.15, resistance_gain=0.7),
    ],
)
def test_an_enclosure_holds_every_state_of_its_box(name, dynamics, objective, parameters):
    problem = replace(problem_of(name, dynamics=dynamics, objective=objective), parameters=parameters)
    d, slopes, checked, random = problem.dynamics, slopes_of(problem.dynamics), 0, np.random.default_rng(0)
    for _ in range(1000):
        corner = random.uniform(0, problem.leg.length), max(random.uniform(-2, 20), 0.0)
        size = 10 ** random.uniform(-2, 1.5), 10 ** random.uniform(-3, 0.5)
        mode, samples = int(random.integers(-1, 6)), int(random.integers(1, 7))
        control = Control(mode, random.uniform(-0.8, -0.1), 0.1) if mode < 0 else Control(mode, 0.0, 0.0)
        planes = random.uniform([-1, -0.02, -1], [1, 0, 1], (samples + 1, 3)) * random.integers(2)
        box = enclose(
            d, slopes, planes, Box(corner[0], corner[0] + size[0], corner[1], corner[1] + size[1], 0.0), control
        )
        states = np.zeros((24, 5))
        states[:, :2] = corner + size * np.vstack([[[0, 0], [0, 1], [1, 0], [1, 1]], random.random((20, 2))])
        states[:, 2] = -planes[0, 0] - states[:, :2] @ planes[0, 1:]
        states[:, 3], states[:, 4] = mode, control.u + control.spread * random.choice([-1, 0, 1], 24)
        hold_all(d, 0, samples, states)
        x, v, cost = states[np.isfinite(states[:, 2]) & (states[:, 0] <= problem.stop_at), :3].T
        assert ((box.x0 - 1e-9 <= x) & (x <= box.x1 + 1e-9) & (box.v0 - 1e-9 <= v) & (v <= box.v1 + 1e-9)).all()
        assert (box.cost <= cost + planes[-1, 0] + planes[-1, 1] * x + planes[-1, 2] * v + 1e-9).all()
        checked += len(x)
    assert checked > 12_000


@pytest.mark.parametrize("case", TINY_CASES)
def test_the_exact_search_proves_the_brute_force_optimum(case):
    summary = sbpc.solve(**tiny_case(*case), method="minlp").summary
    assert (summary["status"], summary["proved_by"], summary["solver"]) == ("optimal", "the exact search", None)
    assert (summary["energy_kwh"], summary["bound_kwh"]) == pytest.approx((brute_force(*case),) * 2, rel=1e-4)


@pytest.mark.parametrize("dynamics", STEPS)
@given(random_legs(900), st.sampled_from(["traction", "net", "paper"]))
@settings(max_examples=8)
def test_at_eight_blocks_it_agrees_with_enumeration(dynamics, options, objective):
    options |= PAPER | {"dynamics": dynamics, "objective": objective, "stop_tolerance": 12, "speed_tolerance": 2}
    problem = problem_of(**options, block=math.ceil(problem_of(**options).k_f / 8))
    proof, best = prove(problem, math.inf, Countdown(None)), enumerated(problem)
    assert proof.is_complete
    assert (proof.plan.cost if proof.plan else math.inf) == pytest.approx(best, abs=1e-4)
    assert proof.bound <= best


@pytest.mark.parametrize("leg", legs(2700, usually=1700))
def test_the_papers_size_is_proved_on_a_real_leg(leg):
    options = leg.options | EULER | PAPER | {"block": round(leg.options["time"] / 20)}
    solution = sbpc.solve(**options, method="minlp", time_limit=60)
    summary = solution.summary
    assert (summary["status"], summary["proved_by"]) == ("optimal", "the exact search")
    assert judge(solution, leg.options)["energy_kwh"] == pytest.approx(summary["energy_kwh"])
    # With no plan to start from, the proof has to find the same optimum by itself.
    alone = prove(problem_of(**options), 1.01 * summary["energy_kwh"], Countdown(None))
    assert (alone.is_complete, alone.plan.cost) == (True, pytest.approx(summary["energy_kwh"], abs=1e-4))


@pytest.mark.parametrize(("warm_start", "finder"), [(True, "search"), (False, "scip")])
def test_a_proved_plan_names_who_found_it(warm_start, finder):
    options = tiny_case(*TINY_CASES[0])
    assert sbpc.solve(**options, method="search").summary["energy_kwh"] == pytest.approx(brute_force(*TINY_CASES[0]))
    assert sbpc.solve(**options, solver="scip", warm_start=warm_start).summary["found_by"] == finder


def test_a_proof_that_is_cut_short_claims_only_a_bound():
    problem = problem_of("metro", **PAPER, block=2)
    known = sbpc.solve("metro", **PAPER, block=2, method="search").summary["energy_kwh"]
    assert not prove(problem, known, Countdown(-1)).is_complete
    coarse = prove(problem, known, Countdown(None), finest=64, explores=False)
    assert not coarse.is_complete
    assert 0 <= coarse.bound < known


def test_the_exact_search_proves_that_there_is_no_plan():
    with pytest.raises(sbpc.InfeasibleError, match="Proved infeasible by the exact search"):
        sbpc.solve(**tiny_case(24, 12, 0, 60), max_changes=0, method="minlp")


@pytest.mark.parametrize("leg", legs(1100))
@pytest.mark.thorough
def test_unaided_bonmin_finds_a_plan_at_the_papers_size(leg):
    from sbpc_pyomo.planners.minlp.diving import dive
    from sbpc_pyomo.solvers.discovery import require

    problem = problem_of(**leg.options, **PAPER, block=4)
    assert dive(require("bonmin"), False, problem, 200)[1].is_valid(problem)


@pytest.mark.parametrize("leg", legs(9000, usually=2300))
def test_the_accurate_bound_is_tight(leg):
    summary = sbpc.solve(**leg.options, dynamics="accurate", inputs="continuous").summary
    assert 0 <= summary["proved_gap_pct"] <= 1


@pytest.mark.shared
@pytest.mark.parametrize(("inputs", "most"), [("continuous", 1), ("modes", 2)])
def test_the_accurate_bound_is_tight_on_a_line_of_many_slopes(inputs, most):
    leg = next(leg for leg in reference_legs() if "Fribourg" in leg.name)
    summary = sbpc.solve(**leg.options, dynamics="accurate", inputs=inputs).summary
    assert 0 <= summary["proved_gap_pct"] <= most


@pytest.mark.shared
@pytest.mark.parametrize(("stops", "supplement"), [((0, 1), 5), ((1, 0), 50)])
def test_the_bound_converges_on_a_long_even_slope(stops, supplement):
    options = leg_options("00_var_gradient_minus_10", "CN_Beijing_Subway", *stops)
    summary = sbpc.solve(**options, supplement=supplement, inputs="continuous").summary
    assert 0.97 * summary["energy_kwh"] < summary["bound_kwh"] <= summary["energy_kwh"]


def test_minlp_starts_from_the_best_plan_of_a_comparison(node_limit):
    rows = sbpc.compare("metro").summary["results"]
    best = min(row["objective_kwh"] for row in rows if row["method"] in ("round", "search"))
    assert rows[-1]["method"] == "minlp"
    assert rows[-1]["objective_kwh"] <= best + 0.02  # the price of a change or two
