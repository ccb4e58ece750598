"""Lines as users bring them: slow, tiny, tight or slack, and with windows."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import RAILCAR, further, journey_file, line, stands_on_the_way

import sbpc_pyomo as sbpc

LONGEST = 300  # seconds, to keep the test quick


@st.composite
def lines(draw):
    length = draw(st.sampled_from([4, 9, 25, 70, 200, 600])) + draw(st.integers(0, 9)) / 10

    def sections(values):
        places = sorted(draw(st.sets(st.integers(1, 19), max_size=3)))
        return [[length * place / 20, draw(values)] for place in (0, *places)]

    track = line(length, sections(st.sampled_from([5, 10, 20, 40, 80])), sections(st.integers(-25, 25)))
    return {"track": track, "train": RAILCAR | {"length_m": draw(st.sampled_from([0, 40]))}}


def check_plan(plan, options):
    """Judged from the table alone."""
    run, track = plan.trajectory, options["track"]
    starts, limits = np.array(track["limits_kmh"]).T
    here = limits[np.searchsorted(starts, run.position_m, "right") - 1]
    assert (run.speed_m_s <= here / 3.6 + 1e-5).all()
    speed = run.speed_m_s.to_numpy()
    way = np.where(speed[1:] > 0, (speed[:-1] + speed[1:]) / 2, np.minimum(np.diff(run.position_m), speed[:-1] / 2))
    assert np.diff(run.position_m) == pytest.approx(way, abs=1e-9)
    metres, speed = (1, 0.3) if run["mode"][0] else (0.02, 0.004)
    assert abs(run.position_m.iloc[-1] - track["stops_m"][-1]) <= metres + 1e-9
    assert run.speed_m_s.iloc[-1] <= speed + 1e-9


@pytest.mark.parametrize("method", ["search", further("auto")])
@given(lines(), st.sampled_from([0, 1, 5, 20, 100, 900]))
@settings(max_examples=8)
def test_any_line_and_slack_gets_advice_a_continuous_plan_and_a_run_on_time(method, options, supplement):
    least = sbpc.min_time(**options).summary["min_time_s"]
    assume(least * (1 + supplement / 100) < LONGEST)
    for inputs in ("modes", "continuous"):
        asked = options | {"supplement": supplement, "inputs": inputs, "method": method}
        plan, run = sbpc.solve(**asked), sbpc.simulate(**asked)
        check_plan(plan, options)
        assert stands_on_the_way(plan.trajectory) == stands_on_the_way(run.trajectory) == 0
        assert (run.summary["status"], run.summary["delay_s"], run.summary["fallback_steps"]) == ("arrived", 0, 0)
        assert len(run.trajectory) == len(plan.trajectory)
        if plan.summary["running_time_s"] > least * (1 + supplement / 100):
            assert any("first whole sample with a plan" in note for note in plan.summary["notes"])


@given(lines(), st.sampled_from([30, 100, 900]), st.integers(2, 8), st.integers(-2, 10), st.sampled_from([1, 20]))
@settings(max_examples=8)
def test_any_window_is_kept_or_shown_to_be_impossible(tmp_path_factory, options, supplement, tenths, late, width):
    fastest, length = sbpc.min_time(**options).trajectory, options["track"]["stops_m"][-1]
    least, place = fastest.time_s.iloc[-1], length * tenths / 10
    due, soonest = int(least * (1 + supplement / 100)) + 4, np.interp(place, fastest.position_m, fastest.time_s)
    assume(due < LONGEST and length - place > 2)
    opens = max(round(soonest + late / 12 * (due - least - 4)) + 1, 0)
    points = [0, 0, 0, 0, 0], [place, opens, opens + width, None, None], [length, 0, due, 0, 0]
    journey = journey_file(tmp_path_factory.mktemp("journey"), *points)
    for inputs in ("modes", "continuous"):
        if opens + width < soonest:
            with pytest.raises(sbpc.InfeasibleError, match="cannot meet timing point 2"):
                sbpc.solve(**options, journey=journey, inputs=inputs)
            continue
        plan = sbpc.solve(**options, journey=journey, inputs=inputs, method="search")
        check_plan(plan, options)
        run = plan.trajectory
        assert opens - 1e-6 <= np.interp(place, run.position_m, run.time_s) <= opens + width + 1e-6
        said = any("the train halts" in note or "the train waits" in note for note in plan.summary["notes"])
        assert said == (stands_on_the_way(run) > 0)
        assert not said or inputs == "modes"  # a continuous input can always crawl
        assert plan.summary["legs"][0]["departure_s"] == run.time_s[run.speed_m_s > 0].min() - 1


def test_a_wait_that_cannot_be_avoided_is_the_departure_and_is_named(tmp_path):
    # The least that modes can do on the level is to reach 0.5 m/s, and this train then rolls on at that.
    train = RAILCAR | {"davis_kn": [0, 0, 0], "max_deceleration_m_s2": 1}
    journey = journey_file(tmp_path, [0, 0, 0, 0, 0], [4, 200, 210, None, None], [100, 0, 240, 0, 0])
    plan = sbpc.solve(track=line(100), train=train, journey=journey, method="search", min_dwell=3)
    assert stands_on_the_way(plan.trajectory) > 100
    assert any("no plan was found that keeps the timetable and the rules without" in n for n in plan.summary["notes"])
    assert plan.summary["legs"][0]["departure_s"] == plan.trajectory.time_s[plan.trajectory.speed_m_s > 0].min() - 1


def test_a_whole_line_at_no_supplement_gets_the_time_that_it_needs():
    options = {"track": line(0) | {"stops_m": [0, 130, 300]}, "train": RAILCAR, "all_stops": True, "dwell": 10}
    summary = sbpc.solve(**options, supplement=0, method="search").summary
    first, second = summary["legs"]
    assert second["departure_s"] - first["arrival_s"] >= 10
    assert summary["running_time_s"] <= summary["min_time_s"] + 10 + 3


def test_a_limit_just_beyond_the_destination_binds_the_end_speed():
    track = line(0, [[0, 80], [1020, 20]]) | {"stops_m": [0, 1000, 2000]}
    with pytest.raises(sbpc.InfeasibleError, match=r"allow 8\.17 m/s"):  # √(5.56² + 2 × 0.9 × 20)
        sbpc.min_time(track=track, train=RAILCAR, to_stop=1, end_speed=10)
