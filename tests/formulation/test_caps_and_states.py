"""A user's cap plans as the same cap in the train's file does, and their own states are returned and measured."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from support import IDEAL, RAILCAR, further, line, random_legs

import sbpc_pyomo as sbpc

CAPS = {
    "traction": (lambda m, k: m.traction[k] <= 0.5, {"traction_kn": 50}),
    "power": (lambda m, k: m.traction[k] * m.step_speed[k] <= 5, {"traction_kw": 500}),
    "braking": (lambda m, k: m.braking[k] <= 0.5, {"braking_kn": 50}),
}
SHORT = {"track": line(200), "train": IDEAL | {"davis_kn": [2, 0, 0]}, "inputs": "continuous"}


def capped(kind):
    abstract = sbpc.abstract_model()
    abstract.cap = pyo.Constraint(abstract.steps, rule=CAPS[kind][0])
    return abstract


def warmed(heat, traction):
    return heat + 4 * traction**2 - 0.005 * (heat - 20)


def with_motor(most, is_fixed=False):
    abstract = sbpc.abstract_model()
    abstract.heat = pyo.Var(abstract.samples, bounds=(None, most))
    if is_fixed:
        abstract.at_first = pyo.BuildAction(rule=lambda m: m.heat[0].fix(40))
    else:
        abstract.at_first = pyo.Constraint(rule=lambda m: m.heat[0] == 40)
    abstract.warming = pyo.Constraint(
        abstract.steps, rule=lambda m, k: m.heat[k + 1] == warmed(m.heat[k], m.traction[k])
    )
    return abstract


def heats_of(run):
    heats = [40.0]
    for force in run.traction_n[:-1]:
        heats.append(warmed(heats[-1], force / 1e5))
    return heats


@settings(max_examples=6, deadline=None, derandomize=True)
@given(random_legs(), st.sampled_from(list(CAPS)))
def test_a_cap_plans_as_the_same_cap_in_the_file(options, kind):
    twin = sbpc.solve(**options | {"train": options["train"] | CAPS[kind][1]}, inputs="continuous").summary
    timed = options | {"supplement": None, "time": twin["running_time_s"]}
    plan = sbpc.solve(**timed, inputs="continuous", abstract=capped(kind)).summary
    assert plan["energy_kwh"] == pytest.approx(twin["energy_kwh"], rel=0.005, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "notches", "left"), [("traction", None, "50,-100"), further("braking", "100,-50,-100", "100,-50")]
)
def test_a_cap_on_modes_plans_as_leaving_notches_out(kind, notches, left):
    leg = {"track": line(1500, gradients=[[0, 6], [700, -9]]), "train": RAILCAR, "time": 130}
    twin, plan = sbpc.solve(**leg, notches=left), sbpc.solve(**leg, notches=notches, abstract=capped(kind))
    assert plan.trajectory[f"{kind}_n"].max() <= 50_010
    assert plan.summary["energy_kwh"] <= 1.02 * twin.summary["energy_kwh"]


def test_the_least_time_and_the_curve_keep_a_cap():
    leg, twin = {"track": line(900), "train": RAILCAR}, {"track": line(900), "train": RAILCAR | {"traction_kn": 50}}
    least = sbpc.min_time(**leg, abstract=capped("traction")).summary["min_time_s"]
    assert 0 <= least - sbpc.min_time(**twin).summary["min_time_s"] < 1.2
    curve = sbpc.energy_curve(**leg, supplements=[10], inputs="continuous", abstract=capped("traction"))
    assert curve.summary["min_time_s"] == least
    wanted = sbpc.solve(**twin, time=curve.table.time_s[0], inputs="continuous").summary["energy_kwh"]
    assert curve.table.energy_kwh[0] == pytest.approx(wanted, rel=0.005)


def test_the_least_time_is_searched_for_where_no_force_is_capped():
    abstract = sbpc.abstract_model()
    abstract.slow = pyo.Constraint(abstract.samples, rule=lambda m, k: m.speed[k] <= 8)
    least = sbpc.min_time(track=line(400), train=RAILCAR, abstract=abstract).summary["min_time_s"]
    assert 0 <= least - sbpc.min_time(track=line(400, [[0, 28.8]]), train=RAILCAR).summary["min_time_s"] < 1.2


@pytest.mark.parametrize("more", [{}, {"start_time": 6}, further({"inputs": "modes", "landing": "graded", "time": 42})])
def test_the_station_stop_keeps_a_cap_on_braking(more):
    run = sbpc.simulate(**SHORT | {"time": 38} | more, mass_error=3, abstract=capped("braking"))
    assert run.trajectory.braking_n.max() <= 50_100
    assert abs(run.summary["rest_error_m"]) < 0.5
    assert not any("broke" in note for note in run.summary["notes"])


def test_a_late_train_keeps_a_cap_on_traction():
    run = sbpc.simulate(**SHORT, time=38, start_time=40, mass_error=3, abstract=capped("traction"))
    assert run.trajectory.traction_n.max() <= 50_100
    assert abs(run.summary["rest_error_m"]) < 0.5


def test_a_cap_gives_way_to_a_signal_and_the_result_says_by_how_much():
    leg = SHORT | {"track": line(700), "time": 85, "abstract": capped("braking"), "mass_error": 1, "method": "search"}
    free = sbpc.simulate(**leg).trajectory
    place = free.position_m[25] + free.speed_m_s[25] ** 2 / (2 * 0.7) + 5
    run = sbpc.simulate(**leg, signal=f"25,{place},60")
    most = run.trajectory.braking_n.max() / 1e5
    assert "passed_signal" not in run.summary["faults"]
    assert 0.55 < most < 0.8
    note = next(note for note in run.summary["notes"] if note.startswith("the run broke cap"))
    assert float(note.split()[-1]) == pytest.approx(most - 0.5, abs=0.002)


@pytest.mark.parametrize("job", [sbpc.solve, further(sbpc.simulate)])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_state_is_carried_through_a_journey(job, is_fixed):
    track = line(400) | {"stops_m": [0, 200, 400]}
    run = job(
        **SHORT | {"track": track}, all_stops=True, dwell=10, time=92, abstract=with_motor(72, is_fixed)
    ).trajectory
    assert run.heat.tolist() == pytest.approx(heats_of(run), abs=0.02)
    assert run.heat[:40].max() < 70  # so only the heat that was carried over can make the cap bind
    assert run.heat.max() == pytest.approx(72, abs=0.05)


@pytest.mark.parametrize("jump", [6, further(25)])
def test_a_measured_state_takes_the_place_of_its_equation(jump):
    position, speed, heats = 0.0, 0.0, [40.0]
    with sbpc.Controller(**SHORT, time=44, abstract=with_motor(60)) as controller:
        for name, value, message in (("cold", 1, "no state 'cold'. Its states are: heat"), ("heat", np.nan, "finite")):
            with pytest.raises(sbpc.InputError, match=message):
                controller.step(0, 0, states={name: value})
        for k in range(90):
            u = controller.step(position, speed, states={"heat": heats[-1]} if k < 4 else None).input
            after = max(speed + u - 0.02, 0)
            position, speed = position + (speed + after) / 2, after
            heats.append(warmed(heats[-1], max(u, 0)) + jump * (k == 1))
    # Too hot, it may only cool; and once it is under its cap, it stays there.
    assert all(after <= max(before, 60.05) for before, after in itertools.pairwise(heats[2:]))
    assert max(heats) > 59.5
    assert position == pytest.approx(200, abs=1)


def test_whatever_is_deactivated_is_off_and_each_refusal_has_its_own_name():
    leg, abstract = SHORT | {"time": 45}, sbpc.abstract_model()
    abstract.either = Disjunction(rule=lambda m: [[m.speed[10] <= 1], [m.speed[20] <= 1]])
    abstract.either.deactivate()
    plain = sbpc.solve(**leg).summary["energy_kwh"]
    assert sbpc.solve(**leg, abstract=abstract).summary["energy_kwh"] == pytest.approx(plain)
    abstract.top = pyo.Var(bounds=(0, 4))
    abstract.corridor = pyo.Constraint(rule=lambda m: pyo.inequality(1, m.speed[10], m.top))
    assert sbpc.solve(**leg, abstract=abstract).trajectory.speed_m_s[10] == pytest.approx(4, abs=1e-3)
    abstract.y, abstract.z = pyo.Var(bounds=(0, 10)), pyo.Var()
    abstract.first = Complementarity(rule=lambda m: complements(m.y >= 0, m.speed[10] <= 9))
    abstract.second = Complementarity(rule=lambda m: complements(m.z >= 0, m.speed[20] <= 9))
    with pytest.raises(sbpc.InputError, match="second cannot be restated"):
        sbpc.solve(**leg, abstract=abstract)
