"""The banded interior-point method, against a closed form."""

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sbpc_pyomo.solvers.result import NoAnswerError
from sbpc_pyomo.solvers.vectors import VectorProgram


def least_sum(weights, total, tolerance):
    """Of weight / time over the stretches, whose times add up to the total. It is (Σ √weight)² / total."""
    program, count = VectorProgram(), len(weights)
    times, costs = program.variables(np.ones(count), 1e-3, total), program.variables(np.ones(count), 0, 1e5)
    clock = program.variables(np.zeros(count + 1), 0, np.append(0, np.full(count, total)))
    program.equal(casadi.diff(clock), times)
    program.at_most(weights / times, costs)
    return program.least(casadi.sum1(costs), tolerance)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.1, 50), min_size=2, max_size=40), st.floats(20, 300), st.sampled_from([1.0, 1e-3]))
def test_the_bound_is_never_above_the_minimum_and_within_its_tolerance(weights, total, tolerance):
    least = np.sqrt(weights).sum() ** 2 / total
    assert least - 2 * tolerance <= least_sum(np.array(weights), total, tolerance) <= least + 1e-9


def test_a_program_with_no_feasible_point_has_no_answer():
    with pytest.raises(NoAnswerError, match="did not converge"):
        least_sum(np.ones(5), 2e-3, 1e-3)
