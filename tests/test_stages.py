"""The model in stages, which `nlp` solves on a long leg and for long blocks."""

import numpy as np
import pytest
from support import IDEAL, RAILCAR, line, problem_of

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.base import Countdown, PlannerOptions
from sbpc_pyomo.planners.nlp import distance_domain
from sbpc_pyomo.planners.nlp.blocked import BlockedTranscription
from sbpc_pyomo.planners.pacing.pacer import first_guess
from sbpc_pyomo.solvers.discovery import require

HILLY = {"track": line(6000, [[0, 90], [2500, 50], [3200, 90]], [[0, 3], [1500, -8], [4000, 6]]), "train": RAILCAR}


def solved_in_stages(**options):
    problem = problem_of(**options, inputs="continuous")
    guess = first_guess(problem)
    assert distance_domain.suits(problem, guess)
    instance, result = distance_domain.solve_in_distance(problem, guess, require("ipopt"), False, Countdown(None))
    assert result.converged
    return instance.model


@pytest.mark.parametrize("ts", [1, 0.25])
def test_the_stages_find_the_closed_form_and_do_not_grow_with_the_samples(ts):
    # At 1 m/s² each way, 5.6 km in 300 s take a top speed of 20 m/s.
    model = solved_in_stages(track=line(5600), train=IDEAL, time=300, ts=ts, dynamics="accurate")
    assert model.objective() == pytest.approx(100e3 * 20**2 / 2 / 3.6e6, rel=1e-3)
    assert len(model.steps) < 130


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
def test_stages_and_samples_agree(dynamics):
    options = HILLY | {"time": 370, "dynamics": dynamics}
    by_samples = sbpc.solve(**options, inputs="continuous", blocking="fixed", block=1).summary["energy_kwh"]
    assert solved_in_stages(**options).objective() == pytest.approx(by_samples, rel=0.01)
    assert sbpc.solve(**options, inputs="continuous").summary["energy_kwh"] == pytest.approx(by_samples, rel=0.005)


def test_a_blocked_step_has_a_stage_for_each_block():
    problem = problem_of(**HILLY, time=370, inputs="continuous", blocking="fixed", block=10)
    assert len(BlockedTranscription(problem, first_guess(problem), PlannerOptions())._instance.model.steps) == 37


def test_a_blocked_loop_keeps_its_limits_and_its_time_under_a_disturbance():
    options = HILLY | {"time": 370, "inputs": "continuous", "blocking": "fixed", "block": 5}
    run = sbpc.simulate(**options, disturbance=0.03)
    summary, table = run.summary, run.trajectory
    assert (summary["solver"], summary["fallback_steps"]) == ("ipopt", 0)
    assert summary["delay_s"] <= 2
    assert abs(summary["rest_error_m"]) <= 0.5
    assert np.max(table.speed_m_s[table.position_m.between(2500, 3200)]) <= 50 / 3.6 + 1e-4
