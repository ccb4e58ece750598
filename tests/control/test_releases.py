"""The tables of brake releases, against brute force and against closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbpc_pyomo.control.train import releases
from sbpc_pyomo.control.train.releases import Braking, Tables, seconds_to_allow
from sbpc_pyomo.control.train.tuning import RELEASES

# From 8 m/s at 1 m/s², with no noise. Each braking and each release lasts a sample or more.
EXACT = Braking(8.0, 1.0, 1.0, 1.0, delay=0.0, reaction_sd=0.0, spread=0.0, dwell=1, shortest=1, releases=2)


def cost_of_halt(gap, late):
    penalty = (abs(gap) > RELEASES.on_the_mark) * (RELEASES.restart if gap > 0 else RELEASES.missed_stop)
    lateness = RELEASES.late * min(max(late, 0), RELEASES.most_late)
    return RELEASES.miss * gap**2 + RELEASES.overrun * max(-gap, 0) ** 3 + penalty + lateness


def least_cost(gap, late, allowed):
    costs = []
    for count in range(allowed + 1):
        for speeds in itertools.combinations(range(1, 8), count):
            for lengths in itertools.product(range(1, 2 + RELEASES.longer), repeat=count):
                left, seconds = gap - np.dot(speeds, lengths), sum(lengths)
                costs.append(
                    count * RELEASES.release + seconds * RELEASES.coasting + cost_of_halt(left, late + seconds)
                )
    return min(costs)


@given(gap=st.integers(0, 16), late=st.integers(-5, 2), allowed=st.integers(0, 2))
def test_without_noise_the_tables_agree_with_brute_force(gap, late, allowed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(releases, "TUNING", replace(RELEASES, gain_sd=0.0, cell=0.05))
        tables = Tables(EXACT._replace(releases=allowed), 0.0, late)
        found = tables.expected(tables.applying, gap, late, 0.0)
    assert found == pytest.approx(least_cost(gap, late, allowed), abs=0.03)


@pytest.mark.parametrize(("gap", "sd"), [(0, 1), (4, 2), (-1, 0.7), (10, 12)])
def test_without_a_release_the_cost_is_that_of_a_gaussian_halt(gap, sd):
    tables, errors = Tables(EXACT._replace(releases=0), sd, 0.5), np.linspace(-6, 6, 2401)
    gaps = gap + np.hypot(sd, RELEASES.cell) * errors  # no halt is taken to be surer than a cell
    mean = np.average([cost_of_halt(one, 0.5) for one in gaps], weights=np.exp(-(errors**2) / 2))
    assert tables.expected(tables.applying, gap, 0.5, sd) == pytest.approx(mean, rel=0.06)


def test_a_less_certain_stop_is_allowed_more_time():
    braking = EXACT._replace(speed=20.0, dwell=2, releases=releases.MANY_RELEASES)
    unsteady = braking._replace(delay=2.0, reaction_sd=0.3)
    sure, unsure, driven = (seconds_to_allow(*case) for case in ((braking, 2.0), (braking, 12.0), (unsteady, 12.0)))
    assert 0 < sure < unsure < driven
