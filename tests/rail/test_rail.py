"""The physics, against closed forms and the published running times."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import SHARED
from support import IDEAL, MASS, RAILCAR, legs, line, problem_of

import sbpc_pyomo as sbpc
from sbpc_pyomo.problem.blocking import Blocking
from sbpc_pyomo.problem.replay import replay
from sbpc_pyomo.problem.statement import State, sample_count
from sbpc_pyomo.rail.modes import BRAKE, COAST, CRUISE, FULL_POWER, PAPER_NOTCHES
from sbpc_pyomo.rail.train import ForceTable


def driven(modes, position=0.0, speed=0.0, **options):
    problem = problem_of(**{"train": IDEAL, "dynamics": "euler", "time": 500, "min_dwell": 0, "block": 1} | options)
    return replay(problem.at(State(position, speed, problem.k_f - len(modes))), np.array(modes))


def test_minimum_time_of_an_ideal_train():
    summary = sbpc.min_time(track=line(2000, [[0, 72]]), train=IDEAL).summary
    assert summary["min_time_s"] == pytest.approx(2000 / 20 + 20, rel=1e-4)
    assert summary["energy_kwh"] == pytest.approx(MASS * 20**2 / 2 / 3.6e6, rel=1e-3)


def test_a_limit_holds_until_the_tail_clears():
    options = {"track": line(2000, [[0, 36], [500, 72]]), "train": IDEAL | {"length_m": 200}}
    long, point = (sbpc.min_time(**options, point_mass=flag).summary["min_time_s"] for flag in (False, True))
    assert long - point == pytest.approx(200 / 10 - 200 / 20, abs=0.01)


def test_slope_is_averaged_along_the_train():
    plan = driven([COAST], 550, 10, track=line(2000, gradients=[[0, 0], [500, 20]]), train=IDEAL | {"length_m": 200})
    assert plan.speed[1] == pytest.approx(10 - 9.81 * 0.020 * 50 / 200)


def test_running_backwards_turns_the_slope():
    plan = driven([COAST], 100, 10, track=line(2000, gradients=[[0, 10]]), from_stop=1, to_stop=0)
    assert plan.speed[1] == pytest.approx(10 + 9.81 * 0.010)


def test_curves_and_tunnels_resist():
    track = line(2000, curves_m=[[0, -200, 400], [300, math.inf]], tunnels_m=[[1000, 200, 30]])
    train = IDEAL | {"tunnel_drag_kn": [[20, 0.003], [40, 0.001]], "rotating_mass_factor": 1.25}
    curvature = abs(-1 / 200 + (1 / 400 + 1 / 200) * 100 / 300)
    assert driven([COAST], 100, 10, track=track, train=train).speed[1] == pytest.approx(10 - 5 * curvature / 1.25)
    assert driven([COAST], 1100, 10, track=track, train=train).speed[1] == pytest.approx(10 - 2 * 36**2 / MASS / 1.25)


def test_cruise_brakes_downhill_and_saturates_uphill():
    down = driven([CRUISE], 10, 10, track=line(900, gradients=[[0, -20]]))
    assert (down.speed[1], down.braking[0]) == pytest.approx((10, MASS * 9.81 * 0.02))
    up = driven([CRUISE], 810, 10, track=line(900, gradients=[[0, 0], [800, 120], [820, 0]]))
    assert up.traction[0] == 100e3
    assert up.speed[1] < 10


def test_brakes_never_reverse_the_train():
    assert driven([BRAKE] * 3, 10, 0.4, track=line(900, gradients=[[0, 20]])).speed.tolist() == [0.4, 0, 0, 0]


def test_a_handle_table_replaces_scaling():
    train = IDEAL | {"handles": [{"position": 0.5, "traction_kn": 30}]}
    assert driven(
        [PAPER_NOTCHES.names.index("accelerate_50"), FULL_POWER], track=line(900), train=train
    ).traction.tolist() == pytest.approx([30e3, 100e3, 0])


def test_a_restriction_between_two_samples_is_seen():
    plan = driven([COAST], 490, 20, track=line(2000, [[0, 100], [500, 36], [506, 100]]))
    assert plan.position[1] > 506
    assert plan.overspeed == pytest.approx(10)


def test_net_energy_splits_the_braking():
    train = RAILCAR | {"davis_kn": [0, 0, 0]}
    plan = driven([BRAKE], 100, 10, track=line(2000), train=train, objective="net")
    assert (plan.braking[0], plan.regenerating[0]) == pytest.approx((90e3, 60e3))
    assert plan.cost == pytest.approx(-0.8 * 60e3 * (10 + 9.1) / 2 / 3.6e6)


@given(st.floats(1e4, 1e6), st.floats(1e5, 1e7), st.floats(10, 100))
def test_force_and_power_limits_become_a_close_table(force, power, top):
    speeds = np.linspace(0.01, top, 500)
    assert ForceTable.from_limits(force, power, top).at(speeds) == pytest.approx(
        np.minimum(force, power / speeds), rel=0.005
    )


@pytest.mark.parametrize(("slope", "words"), [(140, "stalls at 0.9"), (-140, "brakes are too weak for the descent at")])
def test_an_impossible_slope_is_named(slope, words):
    with pytest.raises(sbpc.InfeasibleError, match=words):
        sbpc.solve(track=line(3000, [[0, 60]], [[0, 0], [600, slope], [2000, 0]]), train=IDEAL, supplement=10)


def test_sample_count_survives_rounding():
    assert sample_count(0.3, 0.1) == 3


def test_fixed_blocks_count_back_from_the_end():
    assert Blocking("fixed", 10).edges(0, 25).tolist() == [0, 5, 15, 25]
    assert Blocking("fixed", 10).edges(5, 25).tolist() == [5, 15, 25]


@given(st.sampled_from(["fixed", "constant", "refined"]), st.integers(1, 12), st.integers(2, 70))
def test_blocks_nest_and_have_the_papers_count(scheme, length, k_f):
    blocking = Blocking(scheme, length, 1, ((k_f // 2, k_f // 2 + 4),))
    for k in range(k_f - 1):
        now, later = blocking.edges(k, k_f), blocking.edges(k + 1, k_f)
        assert set(now[1:]) <= set(later)
        count = {"fixed": math.ceil((k_f - k) / length), "constant": min(math.ceil(k_f / length), k_f - k)}
        assert len(now) - 1 == count.get(scheme, len(now) - 1)


@pytest.mark.parametrize("leg", legs())
def test_minimum_time_of_the_reference_legs(leg):
    assert sbpc.min_time(**leg.options).summary["min_time_s"] == pytest.approx(leg.min_time, rel=0.005)


@pytest.mark.shared
def test_minimum_time_of_the_railtoolkit_runs():
    folder = SHARED / "data" / "railtoolkit"
    rows = list(csv.DictReader((SHARED / "reference-running-times.csv").read_text().splitlines()))
    runs = [
        sbpc.min_time(track=folder / f"paths/{r['path']}.yaml", train=folder / f"trains/{r['train']}.yaml")
        for r in rows
    ]
    assert [run.summary["min_time_s"] for run in runs] == pytest.approx(
        [float(r["min_time_s"]) for r in rows], rel=0.01
    )
