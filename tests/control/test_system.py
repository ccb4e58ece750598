"""`System` in any unit, with rules that are not defined everywhere, and with parameters. The optima are closed-form."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import sbpc_pyomo as sbpc


def store(gain=1.0, most=1.0, target=4.0, **more):
    rules = {
        "dynamics": lambda x, u: [x[0] + gain * u[0]],
        "stage_cost": lambda x, u: u[0] ** 2,
        "input_set": lambda u: [u[0] >= -most, u[0] <= most],
        "terminal_set": lambda x: [x[0] == target],
    }
    return sbpc.System(1, 1, **rules | more)


def run(controller, x, steps, move):
    answers = []
    for k in range(steps):
        answers.append(controller.step(x))
        x = move(k, x, answers[-1].input)
    return x, answers


@pytest.mark.parametrize("solver", [None, "ipopt"])
@pytest.mark.parametrize(("gain", "most"), [(3600, 5e4), (1e-3, 1e-4), (1, 1)])
def test_a_store_fills_evenly_in_any_unit(gain, most, solver):
    controller = sbpc.SystemController(store(gain, most, 4 * gain * most), 8, solver=solver)
    _, answers = run(controller, [0.0], 8, lambda k, x, u: [x[0] + gain * u[0]])
    assert [answer.input[0] for answer in answers] == pytest.approx([most / 2] * 8, rel=1e-3)
    assert {answer.status for answer in answers} <= {"solved", "kept"}


def test_a_small_state_counts_beside_a_large_one():
    system = sbpc.System(
        2,
        2,
        lambda x, u: [x[0] + 3600 * u[0], x[1] + u[1]],
        lambda x, u: u[0] ** 2 + 1e9 * u[1] ** 2,
        lambda u: [u[0] >= 0, u[0] <= 5e4, u[1] >= -1, u[1] <= 1],
        lambda x: [x[0] == 7.2e8, x[1] == 0.4],
    )
    assert sbpc.SystemController(system, 8).step([0, 0]).input == pytest.approx((2.5e4, 0.05), rel=1e-3)


@pytest.mark.parametrize(
    ("start", "leak"), [(1, lambda x, lib: lib.sqrt(x)), (0, lambda x, lib: lib.sqrt(x)), (1, lambda x, _: 1 / x)]
)
def test_rules_need_not_be_smooth_at_zero(start, leak):
    controller = sbpc.SystemController(store(dynamics=lambda x, u: [x[0] + u[0] - 0.3 * leak(x[0], pyo)]), 12)
    x, _ = run(controller, [start], 12, lambda k, x, u: [x[0] + u[0] - 0.3 * leak(x[0], math)])
    assert x[0] == pytest.approx(4, abs=1e-4)


def test_a_state_set_that_cannot_be_kept_is_reported_and_regained():
    controller = sbpc.SystemController(store(state_set=lambda x: [x[0] <= 5]), 10)
    x, answers = run(controller, [0.0], 10, lambda k, x, u: [x[0] + u[0] + 5.5 * (k == 2)])
    assert (answers[3].status, answers[3].input) == ("infeasible", pytest.approx((-1,)))
    assert "no input was found that keeps the state set" in answers[3].note
    assert (answers[4].status, answers[4].note) == ("solved", "the measured state is outside the state set")
    assert x[0] == pytest.approx(4, abs=1e-4)


def test_rules_take_the_step_and_a_forecast_that_changes():
    system = store(most=10, stage_cost=lambda x, u, k, price: price[k] * u[0] ** 2, parameters={"price": [1, 2, 4, 4]})
    controller = sbpc.SystemController(system, 4)
    # Each input is in inverse proportion to its price.
    assert controller.step([0]).input[0] == pytest.approx(2, abs=1e-4)
    assert controller.step([2], {"price": np.array([1, 1, 2, 2])}).input[0] == pytest.approx(1, abs=1e-4)
    assert controller.step([3]).input[0] == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(sbpc.InputError, match="no parameter 'prices'"):
        controller.step([3.5], {"prices": []})


def test_a_set_may_change_with_the_step_and_a_default_named_k_stays():
    system = store(
        most=10, state_set=lambda x, k: [x[0] <= 0.5] if k == 2 else [], stage_cost=lambda x, u, k=3: k * u[0] ** 2
    )
    first = sbpc.SystemController(system, 4).step([0])
    assert (first.input[0], first.cost_to_go) == pytest.approx((0.25, 3 * (2 * 0.25**2 + 2 * 1.75**2)), abs=1e-3)


def test_a_faulty_rule_is_named():
    with pytest.raises(sbpc.InputError, match="stage_cost takes 'price'"):
        sbpc.SystemController(store(stage_cost=lambda x, u, price: u[0]), 4)
    with pytest.raises(sbpc.InputError, match=r"stage_cost failed for step 2 \(IndexError"):
        sbpc.SystemController(store(stage_cost=lambda x, u, k, price: price[k] * u[0], parameters={"price": [1, 1]}), 4)
