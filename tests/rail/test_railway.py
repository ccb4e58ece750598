"""What railways pay for and run under: losses, ETCS, neutral sections, their own notches, and RailJSON trains."""

import itertools
import json

import numpy as np
import openpyxl
import pandas
import pyomo.environ as pyo
import pytest
from reference import SHARED, TTOBENCH
from support import IDEAL, MASS, RAILCAR, line, problem_of, run_sbpc, worst_violation

import sbpc_pyomo as sbpc

FLIRT, WIL = TTOBENCH / "trains/CH_Stadler_FLIRT_TPF.json", TTOBENCH / "tracks/CH_StGallen_Wil.json"
DRIVE = {key: value for key, value in RAILCAR.items() if not key.endswith("efficiency")}
BRAKES = {"emergency_m_s2": [[0, 1.0]], "service_m_s2": [[0, 0.6]], "k_dry": 0.9, "k_wet": 0.9}
BRAKES |= {"t_traction_s": 1, "t_be_s": 2, "t_bs_s": 2, "v_uncertainty_pct": 2}


def loss_kw(speed_kmh, force_kn):
    return 8 + 0.1 * speed_kmh + 0.012 * force_kn**2


def loss_rows(speeds=range(0, 101, 20), forces=range(-60, 101, 5)):
    return [["speed [km/h]", "force [kN]", "loss [kW]"], *([v, f, loss_kw(v, f)] for v in speeds for f in forces)]


@pytest.fixture
def losses(tmp_path):
    def saved(rows=None):
        (tmp_path / "losses.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows or loss_rows()))
        return str(tmp_path / "losses.csv")

    return saved


def drawn_kwh(run, loss, electric_kn, auxiliary_kw=0.0):
    """From the table of an accurate run alone: force × speed + loss."""
    speed = run.speed_m_s.rolling(2).mean().to_numpy()[1:]
    force = (run.traction_n - np.minimum(run.braking_n, 1e3 * electric_kn))[:-1].to_numpy() / 1e3
    moving = np.diff(run.position_m) / np.maximum(speed, 1e-9)
    lost = moving * loss(3.6 * speed, force) + (1 - moving) * loss(0, 0)
    return (force @ np.diff(run.position_m) + lost.sum() + auxiliary_kw * len(speed)) / 3600


@pytest.fixture
def everything(losses):
    """A leg with every feature at once."""
    track = line(900, [[0, 60], [600, 40]], [[0, 4], [300, -8]], neutral_sections_m=[[60, 30]])
    train = DRIVE | {"losses": losses(), "auxiliary_kw": 20, "etcs": BRAKES}
    return {"track": track, "train": train, "etcs": True, "release_speed": 15, "objective": "net", "time": 112}


def check_features(result, dynamics):
    run, summary = result.trajectory, result.summary
    touches = (run.position_m < 90) & (run.position_m.shift(-1) > 60)
    assert touches.any()
    assert (run.traction_n[touches] == 0).all()
    # The service curve alone, on a descent that only weakens the brakes.
    fast = run[run.speed_m_s > 15 / 3.6 + 0.01]
    assert (fast.position_m + 6 * fast.speed_m_s + fast.speed_m_s**2 / 1.2 <= 900).all()
    assert set(run["mode"]) <= {"accelerate_90", "accelerate_40", "cruise", "coast", "brake_30", "brake", ""}
    assert run.input.max() <= 0.9 or not run["mode"][0]
    assert sum(summary["energy_split_kwh"].values()) == pytest.approx(summary["net_energy_kwh"])
    if dynamics == "accurate":
        assert summary["net_energy_kwh"] == pytest.approx(drawn_kwh(run, loss_kw, 60, 20), rel=0.005)


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
@pytest.mark.usefixtures("node_limit")
@pytest.mark.parametrize("method", ["search", "round", "minlp", "nlp", "continuous search"])
def test_every_method_plans_with_every_feature_and_the_model_agrees(method, dynamics, everything):
    inputs = {"inputs": "continuous"} if method in ("nlp", "continuous search") else {"notches": "90,40,-30,-100"}
    options, method = everything | inputs | {"dynamics": dynamics}, method.split()[-1]
    plan = sbpc.solve(**options, method=method)
    assert plan.summary["method"] == method
    check_features(plan, dynamics)
    if method == "search":
        leg = sbpc.build_model(**options, exact=True)
        leg.load(plan)
        assert worst_violation(leg.pyomo) < 1e-4
        assert pyo.value(leg.pyomo.energy) == pytest.approx(plan.summary["objective_kwh"], rel=0.005)


@pytest.mark.parametrize(
    "more",
    [
        {"notches": [90, 40, -30, -100], "disturbance": 0.01},
        {"inputs": "continuous", "method": "search", "dynamics": "accurate", "plant": "continuous"},
    ],
)
def test_the_closed_loop_keeps_every_feature(more, everything):
    run = sbpc.simulate(**everything, **more)
    assert (run.summary["status"], run.summary["fallback_steps"]) == ("arrived", 0)
    assert run.summary["max_overspeed_m_s"] < 0.1
    advised = run.log.advised_input[run.trajectory.position_m[:-1].between(60, 90)]
    assert len(advised)
    assert (advised <= 0).all()


def test_check_reports_every_feature(everything, tmp_path):
    given = {key: everything[key] for key in ("track", "train", "etcs", "time")} | {"notches": "90,-30,-100"}
    (tmp_path / "leg.json").write_text(json.dumps(given))
    found = sbpc.check(tmp_path / "leg.json")
    track, train = found["tracks"][0], found["trains"][0]
    assert (track["neutral_sections_m"], train["auxiliary_kw"], train["etcs_data"]) == ([[60, 30]], 20, True)
    assert train["loss_table"] == "198 rows, to 100 km/h, from -60 to 100 kN; 8 kW at rest"
    assert found["assumed"][0] == "modes: accelerate_90, cruise, coast, brake_30, brake"
    assert found["assumed"][1].startswith("ETCS: 2 permitted curves")


def test_each_part_of_the_energy_has_its_closed_form():
    train = IDEAL | {"davis_kn": [2, 0, 0], "traction_efficiency": 0.8, "auxiliary_kw": 36}
    options = {"time": 100, "dynamics": "accurate", "inputs": "continuous", "method": "search"}
    plan = sbpc.solve(track=line(1000, gradients=[[0, 10]]), train=train, **options)
    run, wheel = plan.trajectory, plan.summary["energy_kwh"]
    expected = {"resistance": 2e3 * 1000, "height": MASS * 9.81 * 10, "motion": 0, "auxiliaries": 36e3 * 100}
    expected |= {"brakes": run.braking_n[:-1] @ np.diff(run.position_m), "losses": 0.25 * wheel * 3.6e6}
    assert plan.summary["energy_split_kwh"] == pytest.approx({k: v / 3.6e6 for k, v in expected.items()}, abs=1e-4)


def test_a_diesel_draws_from_its_tank():
    sources = [sbpc.solve(name, method="search").summary["energy_source"] for name in ("freight", "metro")]
    assert sources == ["tank", "pantograph"]
    assert "From the tank" in run_sbpc("solve", "freight", "--method", "search").stdout


def test_a_loss_table_may_be_a_workbook(losses, tmp_path):
    book = openpyxl.Workbook()
    for row in loss_rows():
        book.active.append(row)
    book.save(tmp_path / "losses.xlsx")
    first, second = (
        sbpc.solve(track=line(300), train=DRIVE | {"losses": file}, time=50, method="search").summary["net_energy_kwh"]
        for file in (losses(), tmp_path / "losses.xlsx")
    )
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (loss_rows(forces=range(-60, 81, 20)), "does not cover the train's traction: at 0 km/h it reaches 80.0 kN"),
        (loss_rows(forces=range(0, 101, 20)), "does not cover the train's electric braking.*as negative forces"),
        (loss_rows(speeds=[0, 60]), "covers 0 to 60 km/h, and the train runs from 0 to 100"),
        ([*loss_rows(), [20, 0, 1]], "line 200.*a second loss for the same speed and force"),
    ],
)
def test_a_loss_table_that_falls_short_is_refused(rows, words, losses):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.min_time(track=line(300), train=DRIVE | {"losses": losses(rows)})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"etcs": True}, "--etcs: the train 'Six-car metro' has no ETCS braking data"),
        ({"notches": "120,-100"}, "--notches: is 120, and must be at most 100"),
        ({"notches": "100,-101"}, "--notches: is -101, and must be at least -100"),
        ({"notches": "100,50"}, "--notches: has no position that brakes"),
        ({"notches": "full"}, "--notches: must be a number"),
    ],
)
def test_a_bad_option_says_what_is_missing(options, words):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.solve("metro", **options)


def test_the_usual_notches_in_any_order_are_the_default():
    usual, given = (sbpc.solve("metro", method="search", notches=notches) for notches in (None, "-100,50,0,100,75"))
    assert usual.trajectory.equals(given.trajectory)


def test_the_exact_search_proves_an_optimum_over_other_notches():
    options = {"time": 12, "blocking": "fixed", "block": 2, "stop_tolerance": 1, "speed_tolerance": 0.3}
    plan = sbpc.solve(track=line(20), train=IDEAL, notches=[80, 30, -25, -60], method="minlp", **options)
    inputs = np.repeat(np.array(list(itertools.product([0.8, 0.3, 0, -0.25, -0.6], repeat=6))), 2, axis=1)
    x, v, work = np.zeros((3, len(inputs)))
    for u in inputs.T:
        after = np.maximum(v + u, 0)
        x, v, work = x + v, after, work + MASS * np.maximum(u, 0) * (v + after) / 2 / 3.6e6
    best = work[(abs(x - 20) <= 1 + 1e-9) & (v <= 0.3 + 1e-9)].min()
    assert (plan.summary["status"], plan.summary["energy_kwh"]) == ("optimal", pytest.approx(best))


def test_a_neutral_section_in_a_table_holds_in_both_directions(tmp_path):
    (tmp_path / "line.csv").write_text("position [m],limit [km/h],neutral section\n0,72,no\n50,,yes\n150,,no\n1000,,\n")
    there, back = (
        sbpc.min_time(track=tmp_path / "line.csv", train=IDEAL, from_stop=first, to_stop=1 - first) for first in (0, 1)
    )
    # It rolls 100 m at 10 m/s, which is 5 s more than at 20; and the other way it is braking there anyway.
    assert [run.summary["min_time_s"] for run in (there, back)] == pytest.approx([75, 70], abs=0.01)


def test_a_stranded_train_gets_the_place():
    track = line(2000, [[0, 36]], [[0, 0], [500, 20]], neutral_sections_m=[[500, 400]])
    with pytest.raises(sbpc.InfeasibleError, match=r"stranded at 0\.75\d km from the departure.*neutral section"):
        sbpc.solve(track=track, train=IDEAL, supplement=10)  # 10² / (2 × 9.81 × 0.02) = 255 m


@pytest.mark.shared
def test_the_loss_map_case():
    train = {"mass_t": 391, "rotating_mass_factor": 1.06, "max_speed_kmh": 140, "davis_kn": [5.854, 0.0206, 0.001]}
    for name in ("traction", "braking", "electric_braking"):
        train |= {f"{name}_kn": 213.9, f"{name}_kw": 3129.277}
    file = SHARED / "data/losses/virm6.csv"
    case = {"track": TTOBENCH / "tracks/00_var_speed_limit_100.json", "time": 1541, "start_speed": 1, "end_speed": 1}
    case |= {"objective": "net"}
    rows = [(speed, part.to_numpy()) for speed, part in pandas.read_csv(file).groupby("speed [km/h]")]

    def under_the_table(plan):
        run, total = plan.trajectory, 0.0
        for speed, force in zip(
            run.speed_m_s.rolling(2).mean()[1:], (run.traction_n - run.braking_n) / 1e3, strict=False
        ):
            by_speed = [np.interp(force, row[:, 1], row[:, 2]) for _, row in rows]
            total += force * speed + np.interp(3.6 * speed, [at for at, _ in rows], by_speed)
        return total / 3600

    constant = train | {"traction_efficiency": 0.73, "regeneration_efficiency": 0.73}
    usual = under_the_table(sbpc.solve(**case, train=constant, inputs="continuous"))
    assert usual == pytest.approx(405.67, rel=0.01)
    for options, within in (({"inputs": "continuous"}, 0.01), ({"method": "search"}, 0.03)):
        plan = sbpc.solve(**case, train=train | {"losses": file}, **options)
        assert plan.summary["net_energy_kwh"] == pytest.approx(393.09, rel=within)
        assert plan.summary["net_energy_kwh"] == pytest.approx(under_the_table(plan), rel=0.003)
        assert plan.summary["net_energy_kwh"] < usual


@pytest.mark.shared
def test_the_flirts_permitted_curve():
    track = line(9000, [[0, 160]], etcs={"m_nvavadh": 0, "kt_int": 1.15})
    leg, ahead = problem_of(track=track, train=FLIRT, etcs=True, supplement=10).leg, np.arange(200.0, 2000)
    found = np.interp([50, 100, 140], 3.6 * leg.top_speed_at(9000 - ahead), ahead)
    assert found == pytest.approx([272.6, 929.6, 1748.1], rel=0.01)


def braked_to(target_speed, position, speed, decelerations, slopes):
    """Where each of these states is down to a speed, metre by metre."""
    position, squares = position.copy(), speed**2
    while (fast := squares > target_speed**2).any():
        slowing = decelerations[np.searchsorted([0, 20, 40, 60], np.sqrt(squares[fast]), "right") - 1]
        gravity = 9.81e-3 * slopes[np.searchsorted(slopes[:, 0], position[fast] + 0.5) - 1, 1]
        slowing = slowing + gravity / np.where(gravity < 0, 1.02, 1.15)  # Subset-026's rotating masses
        way = np.minimum((squares[fast] - target_speed**2) / 2 / slowing + 1e-9, 1)
        position[fast], squares[fast] = position[fast] + way, squares[fast] - 2 * slowing * way
    return position


def metres_over_the_curve(run):
    """For the FLIRT from St. Gallen to Wil: how far beyond a target a driver who reacts in 4 s would brake to."""
    track = json.loads(WIL.read_text())
    limits, slopes = (np.array(track[key]["values"]) for key in ("speed limits", "gradients"))
    targets = [(at, limit / 3.6) for (_, before), (at, limit) in itertools.pairwise(limits) if limit < before]
    worst = -np.inf
    for place, limit in [*targets, (track["stops"]["values"][-1], 0.0)]:
        near = run[run.position_m.between(place - 2500, place) & (run.speed_m_s > (limit or 40 / 3.6) + 1e-3)]
        x, v = (near.position_m + (4 + 3) * near.speed_m_s).to_numpy(), near.speed_m_s.to_numpy()
        service = braked_to(limit, x, v, np.array([0.55, 0.5, 0.45, 0.4]), slopes)
        real, delay = 1.0298 * v, 4 * 1.15
        safe = 0.8 * 0.9 * np.array([0.9, 0.85, 0.8, 0.75])
        margin, overlap = (7.5 / 3.6, 0) if limit else (0, 100)
        emergency = braked_to(limit + margin, x + delay * (real + 0.05 * delay), real + 0.1 * delay, safe, slopes)
        worst = max(worst, *(service - place), *(emergency - place - overlap), -np.inf)
    return worst


@pytest.mark.shared
@pytest.mark.parametrize("more", [{"method": "search"}, {"inputs": "continuous", "dynamics": "accurate"}])
def test_st_gallen_to_wil_keeps_under_the_permitted_curve(more):
    options = {"track": WIL, "train": FLIRT, "point_mass": True, "supplement": 3} | more
    assert -20 < metres_over_the_curve(sbpc.solve(**options, etcs=True).trajectory) <= 0.1
    assert metres_over_the_curve(sbpc.solve(**options | {"method": "search"}).trajectory) > 50


def plain_minimum_time(stock, mode, length, limit, slope):
    """Full traction, cut by the limit and by a parabola of constant braking, in steps of half a metre."""
    curve, (a, b, c) = (
        stock["effort_curves"]["modes"][mode]["default_curve"],
        map(stock["rolling_resistance"].get, "ABC"),
    )
    speed = seconds = 0.0
    for x in np.arange(0.5, length + 0.25, 0.5).tolist():
        force = np.interp(speed, curve["speeds"], curve["max_efforts"]) - a - b * speed - c * speed**2
        pulled = speed**2 + (force - stock["mass"] * 9.81 * slope) / (stock["mass"] * stock["inertia_coefficient"])
        after = min(pulled**0.5, limit, stock["max_speed"], (2 * stock["const_gamma"] * (length - x)) ** 0.5)
        speed, seconds = after, seconds + 1 / (speed + after)
    return seconds


@pytest.mark.shared
def test_every_railjson_file_runs_as_a_plain_integration_does():
    files, track = sorted((SHARED / "railjson").glob("*.json")), line(12_000, [[0, 200]], [[0, 4]])
    assert len(files) >= 4
    for file in files:
        stock = json.loads(file.read_text())
        for mode in (None, *stock["effort_curves"]["modes"]):
            found = sbpc.min_time(track=track, train=file, train_id=mode).summary["min_time_s"]
            plain = plain_minimum_time(stock, mode or stock["effort_curves"]["default_mode"], 12_000, 200 / 3.6, 0.004)
            assert found == pytest.approx(plain, rel=0.003)
        options = {"supplement": 10, "method": "search", "etcs": "etcs_brake_params" in stock}
        assert abs(sbpc.solve(track=line(3000), train=file, **options).summary["stop_error_m"]) <= 1


STOCK = {
    "railjson_version": "3.3",
    **{"length": 50, "mass": 1e5, "max_speed": 20, "inertia_coefficient": 1.0, "const_gamma": 0.5},
    "rolling_resistance": {"type": "davis", "A": 2000, "B": 0, "C": 0},
    "effort_curves": {
        "default_mode": "dc",
        "modes": {"dc": {"default_curve": {"speeds": [0], "max_efforts": [102e3]}}},
    },
}


@pytest.mark.parametrize(
    ("changes", "assumed"),
    [
        ({}, "the whole train"),
        ({"rolling_resistance": {"type": "davis", "A": 0.02, "B": 0, "C": 0}}, "each kg"),
        ({"const_gamma": None, "gamma": {"type": "CONST", "value": 0.5}}, "the whole train"),
    ],
)
def test_each_dialect_of_railjson_is_the_same_train(changes, assumed, tmp_path):
    (tmp_path / "stock.json").write_text(json.dumps(STOCK | changes))
    summary = sbpc.min_time(track=line(2000), train=tmp_path / "stock.json").summary
    assert summary["min_time_s"] == pytest.approx(2000 / 20 + 20 / 2 + 20 / 0.5 / 2, rel=1e-4)
    assert sbpc.check(tmp_path / "stock.json")["assumed"] == [f"by their size, the Davis terms are for {assumed}"]


@pytest.mark.parametrize("slope", [0, -20])
def test_the_permitted_curve_before_a_lower_limit_is_subset_026s(slope):
    """The descent ends 600 m before the limit. Its tail feels it for 400 m more, with 2 % of rotating mass."""
    brakes = BRAKES | {"service_m_s2": [[0, 1.5]], "t_be_s": 2.5}
    train = IDEAL | {"length_m": 400, "etcs": brakes}
    track = line(16_000, [[0, 160], [12_000, 80]], [[0, slope], [11_400, 0]], etcs={"m_nvavadh": 0, "kt_int": 1})
    leg, speed = problem_of(track=track, train=train, etcs=True, supplement=10).leg, 150 / 3.6
    real = 1.02 * speed
    squares = (real + 0.25) ** 2 - (87.5 / 3.6) ** 2 - 2 * 0.81 * 200
    ahead = 200 + squares / 2 / (0.81 + 9.81e-3 * slope / 1.02) + 2.5 * (real + 0.125) + (2 + 4) * speed
    assert leg.top_speed_at(np.array([12_000 - ahead]))[0] == pytest.approx(speed, abs=0.03)


def test_only_a_descent_on_the_leg_can_be_too_steep_for_etcs():
    train = IDEAL | {"etcs": BRAKES | {"service_m_s2": [[0, 0.35]]}}
    track = line(0, [[0, 40], [3000, 140]], [[0, -40], [1200, 0]], stops_m=[0, 1100, 1500, 2300, 9000])
    options = {"train": train, "etcs": True}
    level = sbpc.min_time(track=line(800, [[0, 40]]), **options).summary["min_time_s"]
    assert sbpc.min_time(track=track, from_stop=2, to_stop=3, **options).summary["min_time_s"] == pytest.approx(level)
    with pytest.raises(sbpc.InfeasibleError, match="steeper than the brakes that ETCS counts on"):
        sbpc.min_time(track=track, to_stop=1, **options)


def railjson(folder, electric=True, **keys):
    curve = {"speeds": [0, 40], "max_efforts": [2e5, 2e5]}
    stock = {
        "railjson_version": "3.4",
        "length": 0.1,
        "max_speed": 40,
        "mass": 4e5,
        "inertia_coefficient": 1.25,
        "const_gamma": 0.5,
        "rolling_resistance": {"type": "davis", "A": 5000, "B": 0, "C": 0},
        "effort_curves": {"default_mode": "m", "modes": {"m": {"is_electric": electric, "default_curve": curve}}},
    } | keys
    (folder / "stock.json").write_text(json.dumps({key: value for key, value in stock.items() if value is not None}))
    return folder / "stock.json"


@pytest.mark.parametrize(("kind", "slowing"), [("CONST", 0.5), ("MAX", 0.5 + 0.01 - 0.8 * 9.81 * 0.025)])
def test_a_railjson_gamma_is_net_only_if_it_is_constant(kind, slowing, tmp_path):
    train = railjson(tmp_path, const_gamma=None, gamma={"type": kind, "value": 0.5})
    run = sbpc.min_time(track=line(6000, [[0, 108]], [[0, -25]]), train=train).trajectory
    assert 6000 - run.position_m[run.speed_m_s > 29.999].max() == pytest.approx(450 / slowing, abs=10)


def test_railjson_has_its_etcs_brakes_in_either_place(tmp_path):
    table = {key: {"boundaries": [], "values": [0.8]} for key in ("gamma_emergency", "gamma_service", "k_dry", "k_wet")}
    table |= dict.fromkeys(("t_traction_cut_off", "t_be", "t_bs1", "t_bs2"), 2)
    times = [
        sbpc.min_time(track=line(5000, [[0, 140]]), train=railjson(tmp_path, **keys), etcs=bool(keys)).summary[
            "min_time_s"
        ]
        for keys in (
            {},
            {"etcs_brake_params": table, "supported_signaling_systems": ["ETCS_LEVEL2"]},
            {"supported_signaling_systems": [{"type": "BAL"}, {"type": "ETCS_LEVEL2", "brake_params": table}]},
        )
    ]
    assert times[0] < times[1] == times[2]


@pytest.mark.parametrize(("electric", "efficiency"), [(True, 0.8), (False, 0.32)])
def test_a_railjson_mode_has_the_efficiency_of_its_source(electric, efficiency, tmp_path):
    kinds = {"Battery": 0.9, "PowerPack": 0.32, "Electrification": 0.8}
    sources = [{"energy_source_type": kind, "efficiency": value} for kind, value in kinds.items()]
    train = railjson(tmp_path, electric, energy_sources=sources)
    summary = sbpc.solve(track=line(1000), train=train, supplement=20, method="search").summary
    assert summary["net_energy_kwh"] == pytest.approx(summary["energy_kwh"] / efficiency)


def test_a_davis_a_in_the_wrong_unit_is_doubted(tmp_path):
    train = railjson(tmp_path, mass=2e6, rolling_resistance={"A": 24, "B": 65, "C": 10.4})
    with pytest.warns(sbpc.InputWarning, match="Davis A, is only 0.0012 ‰ of the weight"):
        sbpc.min_time(track=line(3000), train=train)


def test_a_diesel_feels_no_neutral_section():
    options = {"train": RAILCAR | {"energy_source": "tank"}}
    cut = sbpc.min_time(track=line(3000, neutral_sections_m=[[100, 400]]), **options)
    assert cut.summary["min_time_s"] == sbpc.min_time(track=line(3000), **options).summary["min_time_s"]


@pytest.mark.parametrize("job", [sbpc.solve, sbpc.simulate])
def test_a_driver_is_told_to_coast_through_a_neutral_section(job):
    track = line(3000, gradients=[[0, 8]], neutral_sections_m=[[1200, 200]])
    run = job(track=track, train=RAILCAR, supplement=8, dynamics="accurate", method="search").trajectory
    assert set(run["mode"][run.position_m.between(1200, 1400)]) == {"coast"}


@pytest.mark.parametrize("dynamics", ["euler", "accurate"])
def test_cruise_is_advised_only_where_it_holds_the_speed(dynamics):
    track = line(5000, gradients=[[0, 0], [1500, 45], [1600, 0], [2400, 45], [2430, 0]])
    run = sbpc.solve(track=track, train=RAILCAR, supplement=4, dynamics=dynamics, method="search").trajectory
    cruises = (run["mode"] == "cruise").to_numpy()[:-1]
    assert cruises.sum() > 20
    assert np.abs(np.diff(run.speed_m_s)[cruises]).max() < 1e-5


@pytest.mark.shared
def test_a_plan_over_climbs_that_cruise_cannot_hold_can_be_obeyed_blindly(monkeypatch):
    monkeypatch.syspath_prepend(SHARED)
    import field

    row = {"track": "SE_Vasteras_Kolback", "train": "NL_Intercity_VIRM6", "from": 1, "to": 0, "time_s": 635}
    assert abs(field.follow(row, dynamics="accurate", method="search")["stop_m"]) < 5


def test_inline_tables_are_described_in_the_title():
    track, train = ({key: value for key, value in table.items() if key != "name"} for table in (line(1800), RAILCAR))
    assert sbpc.min_time(track=track, train=train).summary["name"] == "100 t train on 1.8 km line"


def test_a_new_due_time_may_be_a_numpy_integer():
    with sbpc.Controller("metro") as controller:
        controller.update(time=np.int64(200))
        assert controller.step(0, 0).lateness == pytest.approx(0, abs=3)
