"""The MINLP in closed loop, and the three methods side by side."""

import itertools
import json

import numpy as np
import pytest
from support import RAILCAR, further, line, run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.minlp import planner
from sbpc_pyomo.problem.replay import replay_blocks

LEG = {"track": line(150, gradients=[[0, 0], [70, 9]]), "train": RAILCAR, "time": 34, "blocking": "fixed", "block": 3}
DISTURBED = LEG | {"landing": "graded", "disturbance": 0.05, "seed": 1}


def recorded_steps(monkeypatch, **options):
    """Each step's problem, the search's plan for it, and the MINLP's."""
    steps, usual = [], planner.proved_step

    def recording(problem, searched, clock):
        steps.append((problem, searched, usual(problem, searched, clock)))
        return steps[-1][2]

    monkeypatch.setattr(planner, "proved_step", recording)
    return sbpc.simulate(**options, method="minlp", time_limit=60), steps


@pytest.mark.parametrize("more", [{}, {"disturbance_kind": "high"}, further({"objective": "net", "mass_error": 6})])
def test_no_sequence_of_modes_beats_a_proved_step(monkeypatch, more):
    options = DISTURBED | {"track": line(90, gradients=[[0, 0], [40, 9]]), "time": 28, "block": 6} | more
    run, steps = recorded_steps(monkeypatch, **options)
    small = [step for step in steps if len(step[0].edges) <= 5]
    assert len(small) > 10
    for problem, searched, plan in small:
        sequences = itertools.product(range(6), repeat=len(problem.edges) - 1)
        best = min((replay_blocks(problem, np.array(modes)) for modes in sequences), key=lambda one: one.rank(problem))
        (*faults, least), close = best.rank(problem), 1e-5 * problem.energy_scale
        assert not any(faults)
        assert least - close <= plan.origin.step_bound <= least
        is_unannounced = best.modes[0] not in (searched.modes[0], problem.history.mode)
        assert plan.rank(problem)[-1] <= least + close + 3 * problem.change_price * is_unannounced
    assert run.summary["status"] == "arrived"


def test_each_step_is_proved_and_no_worse_than_the_search(monkeypatch):
    run, steps = recorded_steps(monkeypatch, **DISTURBED)
    assert all(plan.rank(problem) <= searched.rank(problem) for problem, searched, plan in steps)
    assert any(plan.rank(problem) < searched.rank(problem) for problem, searched, plan in steps)
    summary, gaps = run.summary, run.log.gap_pct
    assert (summary["method"], summary["solver"], summary["fallback_steps"]) == ("minlp", None, 0)
    assert summary["proved_steps"] == (gaps <= 0.1).sum() >= 0.9 * summary["planned_steps"]
    assert gaps[summary["planned_steps"] :].isna().all()
    again = sbpc.simulate(**DISTURBED, method="minlp", time_limit=60)
    assert again.trajectory.equals(run.trajectory)


def test_a_small_gain_does_not_change_the_mode_unannounced_and_shows_in_the_gap(monkeypatch):
    run, steps = recorded_steps(monkeypatch, **DISTURBED | {"disturbance": 0.1, "seed": 5})
    for problem, searched, plan in steps:
        if plan.modes[0] not in (searched.modes[0], problem.history.mode):
            assert plan.rank(problem)[-1] + 3 * problem.change_price < searched.rank(problem)[-1]
    kept = [
        problem.k
        for problem, _, plan in steps
        if plan.origin.found_by == "search" and plan.rank(problem)[-1] > 1.002 * plan.origin.step_bound > 0
    ]
    assert kept
    assert (run.log.gap_pct[kept] > 0.1).all()


@pytest.mark.parametrize("solver", ["bonmin", further("scip")])
def test_a_named_solver_takes_part_in_a_step(solver):
    with sbpc.Controller(**LEG, landing="graded", solver=solver, time_limit=60) as controller:
        advice = controller.step(0, 0)
        assert (advice.status, advice.gap) == ("solved", None)
        assert controller._driver.planning.origin.solver == solver


def test_compare_drives_each_method_under_the_same_disturbance(tmp_path):
    found = sbpc.compare(**DISTURBED, closed_loop=True, time_limit=60, out=tmp_path)
    assert found.table.method.tolist() == ["search", "round", "minlp"]
    assert set(found.table.status) == {"arrived"}
    alone = sbpc.simulate(**DISTURBED, method="search").summary
    assert found.summary["results"][0]["energy_kwh"] == alone["energy_kwh"]
    (tmp_path / "row.json").write_text(json.dumps(found.summary["results"][1]))
    assert sbpc.simulate(tmp_path / "row.json").summary["energy_kwh"] == found.table.energy_kwh[1]
    assert "In closed loop" in (tmp_path / "report.html").read_text()


def test_compare_spares_a_solver_that_cannot_pay():
    run = run_sbpc("compare", "metro", "--json", "--disturbance", 0.1)
    row = json.loads(run.stdout)["results"][-1]
    assert (row["method"], row["solver"]) == ("minlp", None)
    assert "bonmin was not asked" in row["notes"][0]
    assert "only with --closed-loop" in " ".join(run.stderr.split())
