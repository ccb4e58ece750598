"""The closed loop in daily service: a slow drive, real sensors, a real interface, and news on the way."""

import gc
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import service
from support import IDEAL, RAILCAR, further, journey_file, line

import sbpc_pyomo as sbpc
from sbpc_pyomo.control.estimation.estimate import DataSheet
from sbpc_pyomo.control.estimation.estimator import Estimator
from sbpc_pyomo.control.estimation.noise import SensorNoise
from sbpc_pyomo.journey import controller as driving
from sbpc_pyomo.planners.base import Countdown
from sbpc_pyomo.planners.search import SearchPlanner
from sbpc_pyomo.rail.train import Drive
from sbpc_pyomo.solvers.discovery import require
from sbpc_pyomo.solvers.result import Result, Stop

REAL = {"dynamics": "accurate", "plant": "continuous", "method": "search"}
KINDS = {"continuous": {"inputs": "continuous", "method": "search"}, "graded": {"landing": "graded"}, "modes": {}}
METRES = {"continuous": 0.7, "graded": 1.0, "modes": 3.0}
DRIVE = {"dead_time": 0.4, "jerk_limit": 0.8, "brake_lag": 1.0}
LEG = {"track": line(2000, [[0, 80], [1100, 50], [1300, 80]]), "train": RAILCAR, "time": 165}
OWN = {"track": line(1500), "train": IDEAL, "time": 120, "dynamics": "accurate"}
THREE_STOPS = {"track": line(0) | {"stops_m": [0, 700, 1500]}, "time": 170, "all_stops": True, "dwell": 15}


class Ideal:
    """1 m/s² each way and no resistance, behind a dead time, a brake lag and a jerk limit."""

    def __init__(self, dead_time=0.0, jerk_limit=math.inf, brake_lag=0.0):
        self.drive, self.given = (dead_time, jerk_limit, brake_lag), [(-math.inf, 0.0)]
        self.t = self.x = self.v = self.force = self.brake = self.moved = self.work = 0.0

    def run(self, u, seconds=1.0):
        dead_time, jerk, lag = self.drive
        self.given.append((self.t + dead_time, u))
        count = max(round(seconds / 0.01), 1)
        h = seconds / count
        for _ in range(count):
            acting = next(u for at, u in reversed(self.given) if at <= self.t + h / 2)
            self.brake += (max(-acting, 0) - self.brake) * (1 - math.exp(-h / lag) if lag else 1)
            self.force += min(max(max(acting, 0) - self.brake - self.force, -jerk * h), jerk * h)
            after = max(self.v + h * self.force, 0.0)
            way = h * (self.v + after) / 2
            self.t, self.x, self.v, self.work = self.t + h, self.x + way, after, self.work + max(self.force, 0) * way
            self.moved = self.t if after > 0.05 else self.moved


def driven(controller, train, seconds, read=lambda train: (train.x, train.v), period=None, before=None):
    advice = []
    with controller:
        while train.t < seconds:
            if before:
                before(controller, train)
            advice.append(controller.step(*read(train), train.t if period else None))
            train.run(advice[-1].input, period(train) if period else 1.0)
    return advice


@pytest.mark.shared
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("day", [2, further(5), further(7), further(11), further(12)])
def test_the_service_judge(kind, day):
    run = service().drive(*service().draw(day), 3 * day, dynamics="accurate", **KINDS[kind])
    assert run["waste_pct"] <= {"continuous": 7, "graded": 15, "modes": 20}[kind]
    assert abs(run["stop_m"]) <= METRES[kind]
    assert run["late_s"] <= 2.5
    assert run["over_km_h"] <= 1
    assert kind != "continuous" or run["jolts"] <= 1


@pytest.mark.parametrize(
    ("drive", "before", "after", "delay"),
    [
        (Drive(dead_time=0.5), 0, 1, 0.5),
        (Drive(jerk_limit=0.5), 0, 1, 1.0),
        (Drive(brake_lag=1.5), 0, -1, 1.5),
        (Drive(brake_lag=1.5), 1, 0, 0.0),
        (Drive(0.2, 10, 2.0), -1, 0, 2.2),
    ],
)
def test_the_mean_delay_of_a_change_is_its_closed_form(drive, before, after, delay):
    assert drive.delay(before, after) == pytest.approx(delay, abs=0.02)


def test_a_slow_train_that_obeys_the_advice_of_solve_stops_on_the_mark():
    def obeyed(**told):
        plan, train = sbpc.solve(**OWN, landing="graded", method="search", **told), Ideal(**DRIVE)
        for row in plan.advice.itertuples():
            train.run(row.input, row.for_s)
        train.run(-1.0, 20)
        return train, plan.summary

    (told, summary), (untold, _) = obeyed(**DRIVE), obeyed()
    assert told.x == pytest.approx(1500, abs=1.5)
    assert 118 < told.moved <= 120
    assert summary["start_delay_s"] == pytest.approx(0.4 + 1 / 0.8 / 2, abs=0.01)
    assert abs(untold.x - 1500) > 10


def test_the_drive_is_in_the_train_file_and_an_option_wins():
    train = IDEAL | {"dead_time_s": 0.5, "jerk_limit_m_s3": 1.0, "brake_lag_s": 2}
    plain, slow, slower = (
        sbpc.min_time(track=line(400), **options).summary["min_time_s"]
        for options in ({"train": IDEAL}, {"train": train}, {"train": train, "dead_time": 2})
    )
    assert (slow - plain, slower - plain) == pytest.approx((1.0, 2.5), abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("told", [True, False])
def test_the_delays_are_refined_or_learnt(kind, told):
    sheet, train = {name: 1.2 * value for name, value in DRIVE.items()} if told else {}, Ideal(0.4, 0.8, 0.5)
    controller = sbpc.Controller(**OWN, **KINDS[kind], **sheet | ({"brake_lag": 0.6} if told else {}))
    driven(controller, train, 125)
    learnt = controller.estimates
    assert learnt["delay_s"] + learnt["force_lag_s"] + learnt["brake_lag_s"] == pytest.approx(0.9, abs=0.2)
    assert train.x == pytest.approx(1500, abs=METRES[kind])
    assert train.moved <= 122
    assert not (told and controller.notes)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.5, further(1.5)])
def test_a_data_sheet_that_is_wrong_by_half_gives_a_safe_run_and_a_note(kind, share):
    train, sheet = Ideal(**DRIVE), {name: share * value for name, value in DRIVE.items()} | {"jerk_limit": 0.8 / share}
    controller = sbpc.Controller(**OWN, **KINDS[kind], **sheet)
    driven(controller, train, 130)
    assert train.x == pytest.approx(1500, abs=3)
    assert any("data sheet" in note and "acts after" in note for note in controller.notes)


@pytest.mark.parametrize("kind", KINDS)
def test_the_simulated_train_can_have_a_whole_bad_day(kind):
    day = {"wind": 8, "gradient_error": 1, "odometer_drift": 1.2, "latency": 0.3, "speed_sd": 0.04, "mass_error": 6}
    driver = {} if kind == "continuous" else {"reaction_time": 1.3}
    summary = sbpc.simulate(**LEG, **REAL | KINDS[kind], **DRIVE, **day, **driver).summary
    assert abs(summary["rest_error_m"]) <= METRES[kind]
    assert summary["delay_s"] <= 3
    assert summary["max_overspeed_m_s"] <= 1 / 3.6
    assert summary["estimates"]["wheel_error"] == pytest.approx(0.012, abs=0.002)
    assert summary["estimates"]["resistance_gain"] > 1.1


def test_the_simulated_drive_is_the_one_that_was_asked_for():
    run = sbpc.simulate(track=line(1500), train=IDEAL, time=120, inputs="continuous", **REAL, **DRIVE)
    train = Ideal(**DRIVE)
    for u in run.log.advised_input:
        train.run(u)
    assert (train.x, train.work * 100e3 / 3.6e6) == pytest.approx(
        (run.trajectory.position_m.iloc[-1], run.summary["energy_kwh"]), rel=2e-3
    )


@pytest.mark.parametrize("reaction", [2.0, 3.0])
def test_a_driver_s_reaction_is_learnt_before_the_first_limit(reaction):
    train, speeds = Ideal(dead_time=reaction), []
    controller = sbpc.Controller(**OWN | {"track": line(1500, [[0, 50]]), "time": 130}, landing="graded")
    driven(controller, train, 140, before=lambda _, train: speeds.append(train.v))
    assert 3.6 * max(speeds) <= 51
    assert train.x == pytest.approx(1500, abs=METRES["graded"])
    learnt = controller.estimates  # from a few instructions, each of whose reactions is taken to vary by a fifth
    assert learnt["delay_s"] + learnt["force_lag_s"] + learnt["ramp_s3_m"] / 2 == pytest.approx(reaction, rel=0.2)


@pytest.mark.parametrize("limit", [50, 51, 52, 53])  # a sample of traction adds 3.6 km/h
def test_a_driver_who_is_much_slower_than_usual_to_end_traction_keeps_the_limit(limit):
    train, speeds = Ideal(dead_time=2.0), []

    def before(_, train):
        train.drive = (3.6 if train.t > 4 else 2.0, *train.drive[1:])
        speeds.append(train.v)

    options = OWN | KINDS["graded"] | {"track": line(1500, [[0, limit]]), "time": 122, "reaction_time": 2.0}
    driven(sbpc.Controller(**options), train, 30, before=before)
    assert limit - 5 < 3.6 * max(speeds) <= limit + 1


@pytest.mark.parametrize("time", [104, 105, 106])
def test_a_driver_who_is_much_slower_than_usual_to_brake_stops_on_the_mark(time):
    train = Ideal(dead_time=2.0)

    def before(_, train):
        train.drive = (3.6 if train.t > 60 else 2.0, *train.drive[1:])

    driven(sbpc.Controller(**OWN | {"time": time}, landing="graded", reaction_time=2.0), train, 115, before=before)
    assert train.x == pytest.approx(1500, abs=METRES["graded"])


@given(st.floats(0.02, 0.45), st.lists(st.integers(1, 400), max_size=6), st.integers(1, 400))
def test_a_rounded_speed_that_stands_still_is_not_taken_as_exact(resolution, counts, cruising):
    noise = SensorNoise(DataSheet())
    for count in [*counts, cruising + 1, *[cruising] * 100]:
        noise.add_speed_reading(count * resolution)
        noise.add(0.0, 0.0, 0.0, 1.0)
    assert noise.speed_sd == pytest.approx(resolution / math.sqrt(12), rel=1e-3)


def test_a_speed_that_is_not_rounded_has_no_resolution():
    noise, dice = SensorNoise(DataSheet()), random.Random(0)
    for _ in range(100):
        noise.add_speed_reading(dice.uniform(0, 30))
        noise.add(0.0, 0.0, 0.0, 1.0)
    assert noise.speed_sd < 0.003


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("short", [2.5, 4])
@pytest.mark.parametrize("drive", [{"dead_time": 3.0}, {"dead_time": 2.2, "jerk_limit": 0.5, "brake_lag": 1.2}])
def test_a_slow_train_that_has_halted_short_is_not_sent_past_the_mark(kind, short, drive):
    train = Ideal(**drive)
    train.t, train.x = 115.0, 1500.0 - short
    driven(sbpc.Controller(**OWN, **KINDS[kind], **drive, start_position=train.x, start_time=train.t), train, 135)
    assert (train.v, train.moved < 130) == (0, True)
    assert -2 <= train.x - 1500 <= 0.3


def test_a_better_speedometer_costs_no_energy():
    options = REAL | KINDS["continuous"] | {"position_noise": 0.1, "mass_error": 5}
    energies = [sbpc.simulate("metro", **options, speed_noise=sd).summary["energy_kwh"] for sd in (0.05, 0.015, 0.004)]
    assert max(energies[1:]) < 1.01 * energies[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("period", [0.5, 1.0, 2.0, further(0.2), further(0.7)])
def test_time_stamps_may_jitter_or_come_at_another_rate(kind, period):
    train, dice, controller = Ideal(), random.Random(1), sbpc.Controller(**OWN, **KINDS[kind])
    driven(controller, train, 130, period=lambda _: period + dice.uniform(-0.02, 0.02))
    # Six modes cannot place a train that is advised less often than its brake must be released.
    assert train.x == pytest.approx(1500, abs=METRES[kind] * max(period, 1))
    assert train.moved <= 120 + 2.5 * max(period, 1)
    assert controller.estimates["traction_gain"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("time", [113, 122, *map(further, range(114, 122))])
def test_six_modes_plan_no_release_that_is_shorter_than_the_time_between_calls(time):
    train, dice = Ideal(), random.Random(time)
    driven(sbpc.Controller(**OWN | {"time": time}), train, 135, period=lambda _: 2 + dice.uniform(-0.02, 0.02))
    assert train.x == pytest.approx(1500, abs=METRES["modes"])


@pytest.mark.parametrize(
    "read",
    [
        lambda train: (train.x, train.v * (0.8 if 108 < train.t < 113 else 1)),
        lambda train: (train.x, train.v * (0.0 if 108 < train.t < 111 else 1)),
        lambda train: (train.frozen if 104 < train.t < 113 else train.x, train.v),
    ],
    ids=["sliding wheel", "locked wheel", "frozen position"],
)
def test_a_reading_that_the_other_sensor_contradicts_is_ignored(read):
    def freeze(_, train):
        train.frozen = train.x if train.t < 104.5 else train.frozen

    honest, lied_to = Ideal(), Ideal()
    driven(sbpc.Controller(**OWN, **KINDS["continuous"]), honest, 125)
    driven(sbpc.Controller(**OWN, **KINDS["continuous"]), lied_to, 125, read, before=freeze)
    assert (lied_to.x, lied_to.moved, lied_to.work) == pytest.approx((honest.x, honest.moved, honest.work), abs=0.3)


@pytest.mark.parametrize(
    "read",
    [
        lambda train: (train.x, train.v or 0.03 * (train.t > 0)),
        lambda train: (None if 650 < train.x < 750 else train.x, train.v),
    ],
    ids=["not quite zero at rest", "no fix at the platform"],
)
def test_a_journey_goes_on_from_a_platform(read):
    train = Ideal()
    driven(sbpc.Controller(**OWN | THREE_STOPS, landing="graded"), train, 175, read)
    assert (train.x, train.v) == (pytest.approx(1500, abs=1), 0)


@pytest.mark.parametrize(("kind", "point"), [("graded", "passing"), ("continuous", "passing"), ("continuous", "stop")])
def test_a_missed_window_shows_in_the_status_the_summary_and_the_report(kind, point, tmp_path):
    rows = {"passing": [[600, 50, 58, None, None]], "stop": [[700, None, 72, 0, 0], [700, 80, None, 0, 0]]}[point]
    journey = journey_file(tmp_path, [0, 0, 0, 0, 0], *rows, [1500, None, 230, 0, 0])
    options = {"track": THREE_STOPS["track"], "train": RAILCAR, "journey": journey} | REAL | KINDS[kind]
    assert sbpc.simulate(**options).summary["missed_windows"] == []
    run = sbpc.simulate(**options, stop_delay=[0, 30])
    (miss,) = run.summary["missed_windows"]
    assert (run.summary["status"], miss["late_s"]) == ("missed_window", pytest.approx(20, abs=12))
    assert any("after its window" in note for note in run.log.note)
    sbpc.save(run, tmp_path / "out")
    assert "Missed windows" in (tmp_path / "out/report.html").read_text()


def test_no_plan_after_the_first_may_take_its_time(monkeypatch):
    allowed, usual = [], SearchPlanner._first_plan

    def first_plan(self, problem):
        allowed.append((self.options.seconds, self.options.is_urgent))
        return usual(self, problem)

    monkeypatch.setattr(SearchPlanner, "_first_plan", first_plan)
    sbpc.simulate(**LEG, **REAL, landing="graded", new_time=[20, 150], new_limit=[40, 1500, 1700, 30])
    assert allowed[-2:] == [(1.0, True)] * 2


@pytest.mark.parametrize("stops", [{}, THREE_STOPS], ids=["leg", "journey"])
def test_no_garbage_is_collected_during_a_step(stops, monkeypatch):
    collecting, usual = [], Estimator.observe

    def observe(*arguments):
        collecting.append(gc.isenabled())
        return usual(*arguments)

    monkeypatch.setattr(Estimator, "observe", observe)
    driven(sbpc.Controller(**OWN | stops, landing="graded"), Ideal(), 3)
    assert (set(collecting), gc.isenabled()) == ({False}, True)


def no_time_left(monkeypatch):
    monkeypatch.setattr(driving, "Countdown", lambda _: Countdown(-1.0))


def solver_out_of_time(monkeypatch):
    solver = type(require("highs").attach(pyo.ConcreteModel()))
    solve = solver.solve
    monkeypatch.setattr(solver, "solve", lambda self, seconds: Result(Stop.LIMIT) if seconds else solve(self))


@pytest.mark.parametrize(
    ("held", "hurry"), [(0, no_time_left), (20, no_time_left), (90, no_time_left), (20, solver_out_of_time)]
)
def test_a_journey_keeps_its_earlier_times_if_there_is_no_time_to_share_them(held, hurry, monkeypatch):
    options = OWN | THREE_STOPS | REAL | KINDS["continuous"] | {"stop_delay": [1, held], "time_limit": 30}
    usual = sbpc.simulate(**options)
    hurry(monkeypatch)
    hurried = sbpc.simulate(**options)
    assert [any("too short to share" in note for note in run.summary["notes"]) for run in (usual, hurried)] == [
        False,
        True,
    ]
    assert abs(hurried.summary["rest_error_m"]) <= METRES["continuous"]
    assert hurried.summary["delay_s"] == pytest.approx(usual.summary["delay_s"], abs=3)


@pytest.mark.parametrize("owner", [(SearchPlanner, "plan"), (Estimator, "observe")], ids=["solve", "estimate"])
def test_a_programming_error_gives_a_safe_input_and_no_plain_arrival(owner, monkeypatch):
    calls, usual = [], getattr(*owner)

    def faulty(*arguments):
        calls.append(None)
        return usual(*arguments) if len(calls) != 10 else 1 / 0

    monkeypatch.setattr(*owner, faulty)
    with pytest.warns(RuntimeWarning, match="internal error.*ZeroDivisionError"):
        run = sbpc.simulate(**LEG, **REAL, inputs="continuous", mass_error=3)
    assert (run.summary["status"], run.summary["fallback_steps"]) == ("error", 1)
    assert "ZeroDivisionError" in run.log.note.iloc[-1] + "".join(run.summary["notes"])
    assert abs(run.summary["rest_error_m"]) <= 1


def test_a_programming_error_in_a_journey_s_estimator_is_reported_too(monkeypatch):
    calls, usual = [], Estimator.observe

    def faulty(*arguments):
        calls.append(None)
        return usual(*arguments) if len(calls) != 11 else 1 / 0  # a journey's step observes twice

    monkeypatch.setattr(Estimator, "observe", faulty)
    with pytest.warns(RuntimeWarning, match="internal error.*ZeroDivisionError"):
        advice = driven(sbpc.Controller(**OWN | THREE_STOPS, landing="graded"), train := Ideal(), 175)
    assert advice[-1].status == "arrived"
    assert "ZeroDivisionError" in advice[-1].note
    assert train.x == pytest.approx(1500, abs=1)


def test_a_lifted_limit_no_longer_holds():
    def speed_in_zone(**lift):
        options = {"track": line(2000), "train": RAILCAR, "time": 190, "new_limit": [0, 1000, 1400, 25]}
        table = sbpc.simulate(**options, **REAL, inputs="continuous", **lift).trajectory
        return [3.6 * table.speed_m_s[table.position_m.between(a, b)].max() for a, b in ((1000, 1190), (1300, 1400))]

    assert max(speed_in_zone()) < 25.5 < min(speed_in_zone(lift_limit=[20, 1000, 1400]))
    first, last = speed_in_zone(lift_limit=[20, 1200, 1500])
    assert first < 25.5 < last


@given(
    kind=st.sampled_from(list(KINDS)),
    place=st.floats(300, 1700),
    clears=st.integers(40, 160),
    told=st.booleans(),
    heavier=st.floats(-5, 10),
)
@settings(max_examples=8)
def test_a_signal_at_danger_is_never_passed(kind, place, clears, told, heavier):
    run = sbpc.simulate(
        **LEG, **REAL | KINDS[kind], **DRIVE, mass_error=heavier, signal=[0, place, clears], tell_clearing=told
    )
    assert run.trajectory.position_m[run.trajectory.time_s <= clears].max() < place
    assert run.summary["status"] in ("arrived", "late")
    assert abs(run.summary["rest_error_m"]) <= 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("place", "clears"), [(1000, 100), further(600, 60), further(1500, 140)])
def test_a_known_clearing_time_saves_energy_and_loses_no_time(kind, place, clears):
    options = {"track": line(2500), "train": RAILCAR, "time": 200, "signal": [0, place, clears]} | REAL | KINDS[kind]
    told, untold = (sbpc.simulate(**options, tell_clearing=tells) for tells in (True, False))
    assert told.summary["energy_kwh"] < untold.summary["energy_kwh"]
    assert told.summary["delay_s"] <= untold.summary["delay_s"]
    assert told.loop.trajectory.halts() == []


def test_a_signal_stays_at_danger_after_its_expected_time():
    def news(controller, train):
        if round(train.t) in (5, 100):
            controller.update(signal=(700, 60 if train.t < 50 else 0))
        assert train.x < 700 or train.t > 100

    train = Ideal()
    advice = driven(sbpc.Controller(**OWN, landing="graded"), train, 200, before=news)
    assert "is at danger" in advice[95].note
    assert train.x == pytest.approx(1500, abs=1)


def test_a_signal_that_comes_too_late_is_reported():
    run = sbpc.simulate(**OWN, plant="continuous", method="search", signal=[40, 520, 90])
    assert (run.log.status[40], run.summary["status"]) == ("too_fast", "passed_signal")
    assert np.ptp(run.trajectory.position_m[70:90]) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dead_time": -1}, "option --dead-time"),
        ({"brake_lag": 1e3}, "option --brake-lag"),
        ({"jerk_limit": 0}, "option --jerk-limit"),
        ({"latency": 500}, "option --latency"),
        ({"speed_sd": -0.1}, "option --speed-sd"),
        ({"train": RAILCAR | {"dead_time_s": 400}}, "dead_time_s"),
        ({"lift_limit": [10, 100, 200]}, "--lift-limit: To lift a limit.*there are none"),
        ({"signal": [50, 900, 40]}, "--signal 50,900,40: needs .* a clearing time"),
    ],
)
def test_a_bad_fact_or_event_is_refused_by_name(options, words):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.simulate(**LEG | options)


def test_bad_news_is_refused_and_changes_nothing():
    with sbpc.Controller(**OWN, start_position=400, start_time=40) as controller:
        controller.step(400, 14)
        for news, words in (({"signal": (100, None)}, "behind the train"), ({"signal": (900,)}, "A signal needs")):
            with pytest.raises(sbpc.InputError, match=words):
                controller.update(**news)
        with pytest.raises(sbpc.InputError, match="position_sd"):
            controller.step(414, 14, position_sd=-1)
        assert controller.step(414, 14).status in ("solved", "kept")
