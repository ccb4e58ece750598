"""The Pyomo model in users' hands: true for any run, movable, and one of several in a model."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from support import RAILCAR, ROOT, further, legs, line, random_legs, worst_violation

import sbpc_pyomo as sbpc
from sbpc_pyomo.apps.plan import train_model

SAW = line(
    2000, [[0, 90], [900, 60], [1200, 90]], [[place, 15 * (-1) ** at] for at, place in enumerate(range(0, 2000, 170))]
)
LEG = {"track": SAW, "train": RAILCAR, "time": 170, "inputs": "continuous"}


def solved_once(leg):
    pyo.assert_optimal_termination(pyo.SolverFactory("sbpc.ipopt").solve(leg.pyomo.model()))
    return leg.replay()


@settings(max_examples=6, deadline=None, derandomize=True)
@given(random_legs(), st.sampled_from(["continuous", "modes"]))
def test_the_model_admits_a_plan_other_than_its_first(options, inputs):
    leg = sbpc.build_model(**options, inputs=inputs)
    other = sbpc.solve(
        **options | {"supplement": None}, time=len(leg.pyomo.steps), inputs=inputs, objective="net", method="search"
    )
    leg.load(other)
    rows = [leg.pyomo.position_step, leg.pyomo.speed_step]
    assert max(abs(pyo.value(row.body) - row.ub) for part in rows for row in part.values()) < 0.02
    assert pyo.value(leg.pyomo.energy) == pytest.approx(other.summary["energy_kwh"], rel=2e-3, abs=1e-3)


@pytest.mark.parametrize("leg", legs(10_000, 1500))
def test_one_solve_replays_as_solve_plans(leg):
    model, planned = (job(**leg.options, inputs="continuous") for job in (sbpc.build_model, sbpc.solve))
    assert solved_once(model).summary["energy_kwh"] == pytest.approx(planned.summary["energy_kwh"], rel=0.005)


@pytest.mark.parametrize("more", [{}, further({"neutral_sections_m": [[500, 80]]})])
def test_one_solve_is_true_far_from_the_first_plan(more):
    options = LEG | {"track": SAW | more}
    leg = sbpc.build_model(**options)
    m, first = leg.pyomo, np.array([leg.pyomo.position[k].value for k in leg.pyomo.samples])
    m.cap = pyo.Constraint(m.steps, rule=lambda m, k: m.traction[k] <= 0.4)
    run, twin = solved_once(leg), sbpc.solve(**options | {"train": RAILCAR | {"traction_kn": 40}})
    assert np.abs(run.trajectory.position_m - first).max() > 80
    assert leg.active_bounds() == []
    assert run.summary["energy_kwh"] == pytest.approx(pyo.value(m.energy), rel=0.002)
    assert run.summary["energy_kwh"] < 1.01 * twin.summary["energy_kwh"]


def test_a_model_with_bounded_samples_says_when_a_bound_is_active(monkeypatch, tmp_path):
    def slowed(most=None):
        """Traction costs more in the first half minute, or is capped."""
        leg = sbpc.build_model(**LEG)
        m = leg.pyomo
        if most:
            m.cap = pyo.Constraint(m.steps, rule=lambda m, k: m.traction[k] <= most)
        else:
            m.peak = pyo.Objective(expr=sum(m.stage_cost[k] for k in range(30)))
        return leg

    best = slowed().solve()
    monkeypatch.setattr(train_model, "reach_within", lambda *_: 40.0)
    leg = slowed()
    with pytest.warns(sbpc.InputWarning, match="is at its bound, 40 m from"):
        assert leg.solve(passes=1) > 1.003 * best
    assert leg.active_bounds()
    assert any("at its bound" in note for note in leg.replay().summary["notes"])
    assert leg.solve(passes=8) == pytest.approx(best, rel=0.002)
    assert leg.active_bounds() == []
    assert leg.replay().summary["energy_kwh"] == pytest.approx(pyo.value(leg.pyomo.energy), rel=0.003)
    with pytest.raises(sbpc.NoPlanError, match="bounds each position to 40 m"):
        slowed(0.4).solve()
    with pytest.warns(sbpc.InputWarning, match="bounded to 40 m"):
        sbpc.export(**LEG, out=tmp_path / "model.nl")


def test_a_moved_model_plans_the_rest_of_the_leg():
    leg = sbpc.build_model(**LEG)
    m = leg.pyomo
    m.gentle = pyo.Constraint(m.steps, rule=lambda m, k: m.speed[k + 1] - m.speed[k] <= 0.95)
    leg.solve()
    leg.move(30, 400.0, 12.0)
    leg.move(95, 1020.0, 15.0)  # far from the speed before it, which `gentle` must no longer hold against it
    run = solved_once(leg)
    rest = {"stops_m": [0, 1020, 2000]}
    twin = sbpc.solve(**LEG | {"track": SAW | rest, "time": 75}, from_stop=1, start_speed=15)
    assert run.trajectory.iloc[0, :3].tolist() == [95, 1020, 15]
    assert run.summary["energy_kwh"] == pytest.approx(twin.summary["energy_kwh"], rel=0.005)
    for arguments, message in (((94, 0, 0), "from 95 to 169"), ((99, float("nan"), 1), "needs a position")):
        with pytest.raises(sbpc.InputError, match=message):
            leg.move(*arguments)


@pytest.mark.parametrize("exact", [False, True])
def test_a_moved_minlp_admits_the_rest_of_its_plan(exact):
    leg = sbpc.build_model(track=line(300, gradients=[[0, 0], [140, 8]]), train=RAILCAR, time=48, exact=exact)
    m, whole = leg.pyomo, leg.replay().trajectory
    leg.move(20, m.position[20].value, m.speed[20].value)
    assert worst_violation(m) < 5e-3
    assert leg.replay().trajectory.position_m.tolist() == pytest.approx(whole.position_m[20:].tolist())


def test_a_moved_model_takes_a_measured_state():
    leg = sbpc.build_model("metro", time=110, inputs="continuous", abstract=ROOT / "models/motor_temperature.py")
    leg.solve()
    m = leg.pyomo
    leg.move(5, m.position[5].value, m.speed[5].value, states={"heat": m.heat[5].value + 5})
    heat = solved_once(leg).trajectory.heat
    assert heat[0] == m.heat[5].value
    assert heat.max() == pytest.approx(70, abs=0.02)


def test_the_papers_loop_stops_the_train():
    position, speed = runpy.run_path(str(ROOT / "models/paper_loop.py"))["run"]()
    assert abs(position - 500) < 2
    assert speed < 0.4


def test_two_trains_keep_one_power_cap():
    runs = [run.trajectory for run in runpy.run_path(str(ROOT / "models/two_trains.py"))["plan"]()]
    first, second = ((run.traction_n * run.position_m.diff().shift(-1)).fillna(0) for run in runs)
    assert first.add(second, fill_value=0).max() == pytest.approx(3e6, rel=1e-3)
    assert max(first.max(), second.max()) > 1.6e6  # they do not simply take half each


def test_a_train_on_a_block_is_judged_by_the_whole_model():
    m, options = pyo.ConcreteModel(), {"track": line(400), "train": RAILCAR, "time": 60, "inputs": "continuous"}
    m.trains = pyo.Block([0, 1])
    legs = [sbpc.add_train(block, **options) for block in m.trains.values()]
    m.either = Disjunction(expr=[[train.speed[10] <= 6] for train in m.trains.values()])
    with pytest.raises(sbpc.InputError, match="no active objective"):
        legs[0].solve()
    m.total = pyo.Objective(expr=sum(train.energy for train in m.trains.values()))
    with pytest.raises(sbpc.NoPlanError, match="breaks either"):
        legs[0].replay()
    legs[0].solve()
    slower, faster = sorted(leg.replay().trajectory.speed_m_s[10] for leg in legs)
    assert slower == pytest.approx(6, abs=1e-3)
    assert faster > 7
    with pytest.raises(sbpc.InputError, match="has a component `discrete` already"):
        sbpc.add_train(m.trains[0], **options)
    with pytest.raises(sbpc.InputError, match="got a IndexedBlock"):
        sbpc.add_train(m.trains, **options)
