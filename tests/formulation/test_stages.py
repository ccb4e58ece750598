"""The model in stages, which `nlp` solves on a long leg and for long blocks."""

from dataclasses import replace

import numpy as np
import pytest
from support import IDEAL, RAILCAR, forked, line, problem_of

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.base import Countdown, PlannerOptions
from sbpc_pyomo.planners.nlp.blocked import Blocked
from sbpc_pyomo.planners.nlp.distance_domain import DistanceDomain
from sbpc_pyomo.planners.nlp.time_domain import TimeDomain
from sbpc_pyomo.planners.switching_curve.planner import continuous_plan
from sbpc_pyomo.problem.goal import CLOSEST

HILLY = {"track": line(6000, [[0, 90], [2500, 50], [3200, 90]], [[0, 3], [1500, -8], [4000, 6]]), "train": RAILCAR}


def solved_in_stages(**options):
    problem = problem_of(**options, inputs="continuous")
    guess = continuous_plan(problem)
    way = DistanceDomain(PlannerOptions())
    assert not way.obstacle(problem, guess, False)
    return way.solve(problem, guess, Countdown(None)).model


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
    way = Blocked(PlannerOptions())
    way.plan(replace(problem, goal=CLOSEST), continuous_plan(problem), True, Countdown(None))
    assert len(way._instance.model.steps) == 37


@pytest.mark.parametrize(("name", "way"), [("time", TimeDomain), ("distance", DistanceDomain)])
@forked
def test_the_option_names_the_transcription(name, way, monkeypatch):
    usual = way.plan
    monkeypatch.setattr(way, "plan", lambda *arguments: usual(*arguments).noting(f"by {way.name}"))
    summary = sbpc.solve("metro", inputs="continuous", transcription=name).summary
    assert [note for note in summary["notes"] if note.startswith("by ")] == [f"by {name}"]


def test_a_transcription_that_cannot_state_the_problem_says_why():
    with pytest.raises(sbpc.InputError, match="--transcription distance cannot be used here: the paper's objective"):
        sbpc.solve("metro", inputs="continuous", transcription="distance", objective="paper")


@pytest.mark.thorough
def test_a_blocked_loop_keeps_its_limits_and_its_time_under_a_disturbance():
    options = HILLY | {"time": 370, "inputs": "continuous", "blocking": "fixed", "block": 5}
    run = sbpc.simulate(**options, disturbance=0.03)
    summary, table = run.summary, run.trajectory
    assert (summary["solver"], summary["fallback_steps"]) == ("ipopt", 0)
    assert summary["delay_s"] <= 2
    assert abs(summary["rest_error_m"]) <= 0.5
    assert np.max(table.speed_m_s[table.position_m.between(2500, 3200)]) <= 50 / 3.6 + 1e-4
