"""A battery train's journey: against closed forms, against the judge, and in closed loop."""

import tomllib

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import IDEAL, MASS, ROOT, line, run_sbpc

import sbpc_pyomo as sbpc

BUNDLED = tomllib.loads((ROOT / "instances/battery.toml").read_text())
RAILCAR = BUNDLED["train"]
HILL = line(3000, [(0, 100)], [(0, 0), (1000, 8), (2000, 0)], unwired_m=[[300, 2400]])
LEG = {"track": HILL, "time": 175}


def railcar(capacity, **more):
    return RAILCAR | {"battery": RAILCAR["battery"] | {"capacity_kwh": capacity} | more}


def charge_by_hand(run, train, gaps, first=100.0):
    """In per cent, from the forces alone."""
    battery, way, hours = train["battery"], np.diff(run.position_m), np.diff(run.time_s) / 3600
    middle, speed = run.position_m[:-1] + way / 2, way / np.diff(run.time_s)
    pull, brake = (run[name].to_numpy()[:-1] / 1e3 for name in ("traction_n", "braking_n"))
    fed = np.minimum(np.minimum(brake, train["electric_braking_kn"]) * speed, train["electric_braking_kw"])
    drawn = pull * speed / train["traction_efficiency"] - fed * train["regeneration_efficiency"] + train["auxiliary_kw"]
    wired = ~np.any([(middle > start) & (middle < start + length) for start, length in gaps], axis=0)
    offered = wired * np.where(way > 0, battery["pantograph_kw"], battery["standstill_kw"])
    assert (drawn - offered).max() < 1.01 * battery["discharge_kw"]
    taken, charges = np.minimum(offered - drawn, battery["charge_kw"]) * hours, [first]
    for gain in np.minimum(taken * battery["efficiency"], taken / battery["efficiency"]):
        charges.append(min(charges[-1] + 100 * gain / battery["capacity_kwh"], 100))
    return np.array(charges)


def test_the_smallest_battery_of_an_ideal_train_holds_its_kinetic_energy():
    """With no resistance, the train pulls to the least speed that keeps the time, and coasts."""
    battery = {"capacity_kwh": 50, "min_pct": 20, "efficiency": 0.9}
    battery |= dict.fromkeys(("charge_kw", "discharge_kw", "pantograph_kw", "standstill_kw"), 5000)
    track, seconds = line(4000, [(0, 140)], unwired_m=[[0, 4100]]), 200
    pulling, braking = (IDEAL[key] * 1e3 / MASS for key in ("traction_kn", "braking_kn"))
    speed = min(np.roots([(1 / pulling + 1 / braking) / 2, -seconds, 4000]))
    needed = MASS * speed**2 / 2 / 3.6e6 / 0.9 / 0.8
    train = IDEAL | {"traction_efficiency": 1, "battery": battery}
    found = sbpc.min_capacity(track=track, train=train, time=seconds).summary["min_capacity_kwh"]
    assert needed * 0.999 < found < needed * 1.02


@settings(max_examples=10)
@given(st.integers(0, 2200), st.integers(300, 2500), st.integers(60, 100), st.sampled_from(["continuous", "modes"]))
def test_the_charge_follows_from_the_forces_and_keeps_the_floor(start, length, first, inputs):
    gaps, train = [[start, length]], railcar(40)
    track = HILL | {"stops_m": [0, 1400, 3000], "unwired_m": gaps}
    result = sbpc.solve(track=track, train=train, all_stops=True, supplement=15, start_charge=first, inputs=inputs)
    run, summary = result.trajectory, result.summary
    assert run.charge_pct.to_numpy() == pytest.approx(charge_by_hand(run, train, gaps, first), abs=0.6)
    assert summary["lowest_charge_pct"] == pytest.approx(run.charge_pct.min())
    assert summary["lowest_charge_pct"] >= 25
    restoring = (first - summary["end_charge_pct"]) / 100 * 40 / 0.95
    assert summary["net_energy_kwh"] == pytest.approx(summary["wire_kwh"] + restoring)


def test_a_plan_that_knows_the_battery_gets_through_where_a_blind_one_does_not():
    blind, careful = (sbpc.solve("battery", train=railcar(size)) for size in (500, 58))
    gaps = BUNDLED["track"]["unwired_m"]
    assert charge_by_hand(blind.trajectory, railcar(58), gaps).min() < 22
    assert charge_by_hand(careful.trajectory, railcar(58), gaps).min() > 24.7
    assert careful.summary["net_energy_kwh"] < 1.03 * blind.summary["net_energy_kwh"]


def test_the_card_has_a_long_coast_before_more_traction(tmp_path):
    advice = sbpc.solve("battery", out=tmp_path).advice
    last, card = advice[advice.station == "Upper Town"], (tmp_path / "card.html").read_text()
    coast = last.for_s.where(last.action == "coast").idxmax()
    assert f"{last.from_km[coast]:.2f} to {last.from_km[coast + 1]:.2f}" in card
    assert f">{last.from_km[last.action.str.startswith('brake')].min():.2f}<" in card


def test_more_time_needs_a_smaller_battery_and_solve_plans_with_it(tmp_path):
    result = sbpc.min_capacity(train=railcar(99), **LEG, supplements=[10, 20], out=tmp_path)
    least, sizes = result.summary["min_capacity_kwh"], result.table.min_capacity_kwh.tolist()
    assert sizes[0] > sizes[1] > least
    assert (tmp_path / "capacity.csv").read_text().count("\n") == 3
    assert sbpc.solve(train=railcar(least), **LEG, inputs="continuous").summary["lowest_charge_pct"] >= 25
    with pytest.raises(
        sbpc.InfeasibleError, match=r"under min_pct at km \d\.\d of the line, and 0\.\d kWh are missing"
    ):
        sbpc.solve(train=railcar(least - 1), **LEG, inputs="continuous")


def test_the_minimum_time_and_the_curve_mind_the_battery():
    (note,) = sbpc.min_time(track=HILL, train=railcar(8)).summary["notes"]
    seconds = int(note.split()[-2])
    assert (
        sbpc.solve(track=HILL, train=railcar(8), time=seconds + 2, inputs="continuous").summary["status"] == "feasible"
    )
    assert sbpc.min_time(track=HILL, train=railcar(80)).summary["notes"] == []
    points = sbpc.energy_curve(track=HILL, train=railcar(8), supplements=[2, 30], inputs="continuous").summary["points"]
    assert [point["status"] for point in points] == ["no_plan", "feasible"]


@pytest.mark.thorough
@pytest.mark.usefixtures("node_limit")
@pytest.mark.parametrize("method", ["nlp", "round", "minlp"])
def test_each_method_keeps_the_floor_and_its_bound_is_under_every_plan(method):
    inputs, train = "continuous" if method == "nlp" else "modes", railcar(6.5)
    result = sbpc.solve(train=train, **LEG, method=method, inputs=inputs, block=5)
    assert result.summary["method"] == method
    assert charge_by_hand(result.trajectory, train, HILL["unwired_m"]).min() > 24.5
    best = sbpc.solve(train=train, **LEG, inputs="continuous").summary["net_energy_kwh"]
    assert 0.8 * best < result.summary["bound_kwh"] <= best


def test_a_users_constraint_on_the_charge_holds():
    abstract, options = sbpc.abstract_model(), {"train": railcar(16), **LEG, "inputs": "continuous", "block": 5}
    abstract.reserve = pyo.Constraint(abstract.samples, rule=lambda m, k: m.charge[k] >= 11.8)
    assert sbpc.solve(**options).summary["lowest_charge_pct"] < 100 * 11.7 / 16
    assert sbpc.solve(**options, abstract=abstract).summary["lowest_charge_pct"] >= 100 * 11.8 / 16 - 1e-3


def test_one_solve_of_the_model_replays():
    leg = sbpc.build_model(train=railcar(15), **LEG, inputs="continuous", block=5)
    pyo.SolverFactory("sbpc.ipopt").solve(leg.pyomo)
    result, modelled = leg.replay(), [charge.value for charge in leg.pyomo.charge.values()]
    assert result.trajectory.charge_pct.to_numpy() * 0.15 == pytest.approx(modelled, abs=0.4)
    assert result.summary["net_energy_kwh"] == pytest.approx(pyo.value(leg.pyomo.objective), rel=0.01)


@pytest.mark.parametrize("trouble", [{"mass_error": 15}, {"extra_auxiliary": 60}], ids=str)
def test_a_train_that_uses_more_keeps_its_reserve_gives_up_time_and_says_so_early(trouble):
    track = HILL | {"stops_m": [0, 1500, 3000], "unwired_m": [[100, 3000]]}
    options = {"track": track, "all_stops": True, "supplement": 4, "inputs": "continuous"}
    size = sbpc.min_capacity(train=railcar(99), **options).summary["min_capacity_kwh"]
    result = sbpc.simulate(train=railcar(1.02 * size), **options, **trouble)
    summary, told = result.summary, result.log.note.fillna("").str.contains("gives up time")
    assert (summary["faults"], summary["lowest_charge_pct"] > 24) == (["late"], True)
    assert 0 < told.argmax() < len(told) / 2


def test_a_train_at_its_floor_brakes_a_little_to_feed_its_auxiliaries():
    """Coasting down to the stop would be quicker, and would take the charge three points under the floor."""
    track = line(3600, [(0, 120)], [(0, -3.6), (770, -9.4), (1870, -3)], unwired_m=[[0, 3700]])
    train = railcar(14, min_pct=20) | {"mass_t": 140, "auxiliary_kw": 73, "davis_kn": [1.7, 0.012, 0.00045]}
    summary = sbpc.simulate(track=track, train=train, time=216, inputs="continuous", mass_error=8).summary
    assert 19.5 < summary["lowest_charge_pct"] < 21


def test_a_heavy_train_makes_up_its_charge_under_a_short_wire():
    track = line(6000, [(0, 100)], [(0, 0), (3000, 10)], unwired_m=[[0, 2500], [2600, 3500]])
    options = {"track": track, "time": 420, "inputs": "continuous", "start_charge": 70}
    size = sbpc.min_capacity(train=railcar(99), **options).summary["min_capacity_kwh"]
    summary = sbpc.simulate(train=railcar(size), **options, mass_error=8).summary
    assert summary["lowest_charge_pct"] > 24
    assert summary["delay_s"] < 30


def test_the_controller_believes_a_measured_charge():
    def first_step(charge):
        controller = sbpc.Controller(track=HILL | {"unwired_m": [[0, 3100]]}, train=railcar(60), time=160)
        return controller.step(0, 0, charge_pct=charge)

    assert first_step(100).delay == 0
    assert first_step(45).delay > 5
    with pytest.raises(sbpc.InputError, match="charge_pct must be a number from 0 to 100"):
        first_step(4500)


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("capacity_kwh", 5e6, "at most 100000"),
        ("min_pct", 0.2, "looks like a share"),
        ("efficiency", 96, "at most 1[.]"),
        ("charge_kw", 0, "at least 1[.]"),
        ("discharge_kw", 10, "draws at rest"),
        ("standstill_kw", 5000, "above pantograph_kw"),
    ],
)
def test_an_absurd_value_is_refused_by_its_key(key, value, reason):
    with pytest.raises(sbpc.InputError, match=f"battery > {key}: .*{reason}"):
        sbpc.solve(train=railcar(30, **{key: value}), **LEG)


def test_a_journey_that_nothing_gets_through_exits_3(tmp_path):
    text, file = (ROOT / "instances/battery.toml").read_text(), tmp_path / "journey.toml"
    for changed, told in (
        (text.replace("capacity_kwh = 58", "capacity_kwh = 30"), "falls under min_pct at km"),
        (text.partition("[train.battery]")[0], "has no battery, and is stranded at"),
    ):
        file.write_text(changed)
        run = run_sbpc("solve", file)
        assert (run.returncode, told in run.stderr, "kWh are missing" in run.stderr) == (3, True, True)


@pytest.mark.shared
@pytest.mark.thorough
def test_the_judge_finds_no_fault_and_a_cost_near_its_own(tmp_path):
    from battery_reference import judge, judged

    track = line(7000, [(0, 100)], [(0, 0), (1000, 6), (4000, -3)], unwired_m=[[1500, 4800]])
    track |= {"stops_m": [0, 3400, 7000]}
    train = {key: value for key, value in railcar(26).items() if key != "length_m"}
    case = {"track": track, "train": train, "all_stops": True, "dwell": 40, "time": 400}
    least, smallest = judge().optimum(case, "cost")["cost_kwh"], judge().optimum(case, "capacity")["needs_kwh"]
    seen = judged(tmp_path / "run", case, sbpc.solve(**case, inputs="continuous"))
    assert (seen["faults"], seen["cost_kwh"]) == ([], pytest.approx(least, rel=0.01))
    assert sbpc.min_capacity(**case).summary["min_capacity_kwh"] == pytest.approx(smallest, rel=0.02)
