"""The load flow, against closed forms and against a circuit simulator."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbpc_pyomo.apps.traffic.load_flow import drawn_at_levels, load_flow
from sbpc_pyomo.apps.traffic.supply import Supply

IDLE, SOURCE, LINE = 820.0, 0.015, 1.3e-5


def supply_at(*places):
    return Supply(750.0, IDLE, SOURCE, LINE, np.array(places, float), 900.0, 975.0)


def flow_of(supply, *trains):
    place, power = np.array(trains, float).T
    return [values[0] for values in load_flow(supply, place[None].copy(), power[None].copy())]


def volts_behind(ohms, watts):
    return (IDLE + np.sqrt(IDLE**2 - 4 * ohms * watts)) / 2


@given(st.floats(0, 2000), st.floats(1e3, 3.9e6))
def test_one_train_and_one_substation(place, watts):
    fed, volts, _ = flow_of(supply_at(0), (place, watts))
    assert volts[0] == pytest.approx(volts_behind(SOURCE + LINE * place, watts), abs=0.05)
    assert fed[0] == pytest.approx(IDLE * watts / volts[0], abs=50)


@given(st.floats(1, 2999))
def test_two_substations_feed_a_train_in_parallel(place):
    left, right = SOURCE + LINE * place, SOURCE + LINE * (3000 - place)
    fed, volts, _ = flow_of(supply_at(0, 3000), (place, 3e6))
    assert volts[0] == pytest.approx(volts_behind(left * right / (left + right), 3e6), abs=0.01)
    assert fed[0] / fed[1] == pytest.approx(right / left, rel=1e-4)


def test_a_lone_braking_train_burns_everything():
    fed, _, taken = flow_of(supply_at(0, 3000), (1000, -2e6))
    assert not fed.any()
    assert taken[0] == pytest.approx(0, abs=50)


def test_a_braking_train_feeds_another_until_its_voltage_fades():
    fed, volts, taken = flow_of(supply_at(0), (1000, -2e6), (1000, 5e5))
    assert not fed.any()
    assert taken[0] == pytest.approx(-5e5, rel=1e-3)
    assert volts[0] == pytest.approx(975 - 75 / 4, abs=0.1)


def test_more_than_the_greatest_power_transfer_has_no_solution():
    most = IDLE**2 / (4 * (SOURCE + LINE * 2000))
    assert np.isfinite(flow_of(supply_at(0), (2000, 0.99 * most))[0]).all()
    assert np.isnan(flow_of(supply_at(0), (2000, 1.01 * most))[0]).all()


def random_second(seed):
    random = np.random.default_rng(seed)
    places = np.linspace(0, 16_000, 9)
    return supply_at(*places), list(zip(random.uniform(0, 16_000, 10), random.uniform(-3e6, 2.5e6, 10), strict=True))


@given(st.integers(0, 1000))
def test_the_cost_of_a_level_is_that_of_its_own_load_flow(seed):
    (supply, trains), levels = random_second(seed), np.array([-2e6, 0, 1e6])
    place, power = (np.array([values]) for values in zip(*trains, strict=True))
    alone = [flow_of(supply, (trains[0][0], level), *trains[1:])[0].sum() for level in levels]
    assert drawn_at_levels(supply, place, power, 0, levels)[0] == pytest.approx(alone, abs=200)


def by_ngspice(supply, trains, folder):
    """The voltage at each train. Substations and trains are behavioural sources."""
    nodes = sorted([*((place, None) for place in supply.substations), *trains], key=lambda node: node[0])
    lines = ["line"]
    for at, (place, watts) in enumerate(nodes):
        v = f"V(n{at})"
        if at:
            lines.append(f"R{at} n{at - 1} n{at} {max(LINE * (place - nodes[at - 1][0]), 1e-6)}")
        if watts is None:
            lines.append(f"B{at} 0 n{at} I=max({IDLE}-{v},0)/{SOURCE}")
        else:
            share = f"min(max((975-{v})/75,0),1)" if watts < 0 else "1"
            lines.append(f"B{at} n{at} 0 I=({watts})*{share}/max({v},100)")
        lines += [f"C{at} n{at} 0 1", f".ic {v}={IDLE}"]  # it settles from the no-load voltage, as a real line does
    ends = [f".meas tran u{at} find V(n{at}) at=5" for at in range(len(nodes))]
    (folder / "line.cir").write_text("\n".join([*lines, ".tran 0.002 5 uic", *ends, ".end"]))
    told = subprocess.run(["ngspice", "-b", folder / "line.cir"], capture_output=True, text=True, check=True).stdout
    return [float(re.search(rf"u{nodes.index(train)} += +(\S+)", told)[1]) for train in trains]


@pytest.mark.skipif(not shutil.which("ngspice") and os.environ.get("CI") != "true", reason="needs ngspice")
@pytest.mark.parametrize("seed", range(6))
def test_ngspice_finds_the_same_voltages(seed, tmp_path):
    supply, trains = random_second(seed)
    assert flow_of(supply, *trains)[1] == pytest.approx(by_ngspice(supply, trains, tmp_path), abs=0.05)
