"""The SQP that follows the switching curve: its solver against HiGHS, and its plans against Ipopt's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_problems import draw
from scipy.optimize import linprog
from support import further

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.sqp.interior_point import QuadraticProgram, solved
from sbpc_pyomo.planners.switching_curve.planner import continuous_plan


@given(st.integers(0, 1000))
def test_the_interior_point_method_finds_the_optimum_of_a_linear_program(seed):
    random, stages = np.random.default_rng(seed), 6
    transition = np.array([[1, 1, 0.5], [0, 1, 1]]) + random.normal(0, 0.05, (stages, 2, 3))
    lower, upper = -random.uniform(0, 1, (stages, 3)), random.uniform(0, 1, (stages, 3))
    rows = np.column_stack([random.normal(size=(2 * stages, 3)), -random.uniform(0.1, 1, 2 * stages)])
    state_cost, segment_cost = random.normal(size=(stages, 2)), np.sort(random.normal(size=(stages, 3)))
    first_row = np.arange(0, 2 * stages + 1, 2)
    found = solved(
        QuadraticProgram(transition, state_cost, np.zeros(stages), lower, upper, segment_cost, first_row, rows), 1e-7
    )

    # The same, with each stage's state and input written out in terms of all the segments.
    state, maps = np.zeros((2, 3 * stages)), []
    for stage in range(stages):
        maps.append(np.vstack([state, np.repeat(np.eye(stages)[stage], 3)]))
        state = transition[stage] @ maps[-1]
    costs = segment_cost.ravel() + sum(q @ one[:2] for q, one in zip(state_cost, maps, strict=True))
    matrix = [row[:3] @ maps[at // 2] for at, row in enumerate(rows)]
    best = linprog(costs, matrix, -rows[:, 3], bounds=np.column_stack([lower.ravel(), upper.ravel()]))
    assert found.states == pytest.approx(np.array(maps) @ best.x, abs=1e-3)


_BETTER_PHASE = pytest.param(
    246,
    marks=[
        pytest.mark.thorough,
        pytest.mark.xfail(strict=True, reason="Ipopt gains from Euler's error by meeting a hill three samples later"),
    ],
)


# Short legs, windows, end speeds, fixed blocks and long legs, with either step.
@pytest.mark.parametrize("seed", [61, 81, 113, 156, 173, 186, further(95), further(177), _BETTER_PHASE])
def test_the_search_is_as_good_as_ipopt_where_the_switching_curve_is_not(seed, tmp_path):
    options = draw(seed, "continuous", tmp_path)
    plan = sbpc.solve(**options, method="search")
    least = sbpc.solve(**options, transcription="time").summary["objective_kwh"]
    assert plan.summary["objective_kwh"] <= least + 0.01 * abs(least) < continuous_plan(plan.stages[0].problem).cost


def test_a_slow_train_does_not_halt_at_the_end_of_a_neutral_section(tmp_path):
    plan = sbpc.solve(**draw(266, "continuous", tmp_path), method="search")
    assert plan.stages[0].problem.leg.neutral_sections
    assert plan.run.halts() == []
