"""Advice at a lower limit in mid-leg."""

import numpy as np
import pytest
from support import RAILCAR, line

import sbpc_pyomo as sbpc

LEG = {"track": line(1800, [[0, 80], [700, 40], [1000, 80]]), "train": RAILCAR, "supplement": 12}
REAL = {"plant": "continuous", "method": "search"}
SLOW = {"dead_time": 0.4, "jerk_limit": 0.8, "brake_lag": 1.0}


def within_restriction(run):
    return 3.6 * run.trajectory.speed_m_s[run.trajectory.position_m.between(700, 950)]


@pytest.mark.parametrize("drive", [{}, SLOW, SLOW | {"reaction_time": 1.2}], ids=["prompt", "slow", "slow driver"])
def test_graded_advice_comes_down_to_the_limit_and_no_further(drive):
    run = sbpc.simulate(**LEG, **REAL, **drive, landing="graded", mass_error=4)
    speeds, before = within_restriction(run), run.trajectory[run.trajectory.position_m < 700]
    assert 38.5 < speeds.min() <= speeds.max() < 41.5
    assert before.input[before["mode"] == "brake"].between(-0.9, -0.05).any()
    assert (run.summary["status"], run.summary["stop_error_m"]) == ("arrived", pytest.approx(0, abs=0.5))


@pytest.mark.parametrize("seed", range(3))
def test_six_modes_do_not_brake_far_below_the_limit_for_a_slow_driver(seed):
    speeds = within_restriction(sbpc.simulate(**LEG, **REAL, **SLOW, reaction_time=1.8, seed=seed))
    assert 32 < speeds.min() <= speeds.max() < 41.5


def test_a_dwell_that_the_user_sets_holds_for_the_brake_too():
    leg = LEG | {"track": line(1800, [[0, 80], [700, 55], [1000, 80]])}
    modes = sbpc.simulate(**leg, **REAL, landing="graded", min_dwell=6).trajectory["mode"].to_numpy()[:-1]
    assert np.diff(np.flatnonzero(modes[1:] != modes[:-1])).min() >= 6
