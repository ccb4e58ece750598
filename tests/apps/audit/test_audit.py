"""`audit` and `fit`, against runs whose truth is known."""

import json
import re
import tomllib

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import SHARED, recordings
from sample_log import as_gpx, bundled, ride, with_receiver
from support import IDEAL, further, line, run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats.reading import load_train

TRACK, TRAIN = bundled("regional")
STOPS = TRACK["stops_m"]
KNOWN = {"track": "regional", "train": "regional", "point_mass": True}
UNITS = {"time": "s", "distance": "m", "speed": "m/s", "handle": "-", "force": "N", "power": "W"}


def log_of(folder, table, *columns, name="log.csv"):
    table = table.assign(power=table.force * table.speed)[["time", *(columns or ("distance", "speed"))]]
    table.rename(columns=lambda title: f"{title} [{UNITS[title]}]").to_csv(folder / name, index=False)
    return folder / name


def gpx_of(folder, table, seed=0):
    (folder / f"{seed}.gpx").write_text(as_gpx(with_receiver(table, TRACK, seed)))
    return folder / f"{seed}.gpx"


def kwh(table):
    return table.work.iloc[-1] / 3.6e6


@given(top=st.floats(12, 25), rising=st.floats(0.4, 0.9), slowing=st.floats(0.4, 0.9), late=st.floats(0, 1))
@settings(max_examples=10)
def test_the_closed_form_of_a_train_with_no_resistance(top, rising, slowing, late, tmp_path_factory):
    """The least energy is that of the lowest top speed with which 1 m/s² and the braking keep the time."""
    length, time = 2000, np.arange(400.0)
    seconds = length / top + top / 2 * (1 / rising + 1 / slowing)
    speed = np.clip(np.minimum(rising * (time - 20 - late), slowing * (20 + late + seconds - time)), 0, top)
    file = tmp_path_factory.mktemp("log") / "log.csv"
    pandas.DataFrame({"time": time, "speed [m/s]": speed}).to_csv(file, index=False)
    summary = sbpc.audit(file, track=line(length, [[0, 120]]), train=IDEAL, from_stop=0).summary

    def energy(braking):
        return 1e5 * min(np.roots([(1 + 1 / braking) / 2, -seconds, length])) ** 2 / 2 / 3.6e6

    assert summary["running_time_s"] == pytest.approx(seconds, abs=0.3)
    assert summary["energy_kwh"] == pytest.approx(1e5 * top**2 / 2 / 3.6e6, rel=0.01)
    assert summary["advised_energy_kwh"] == pytest.approx(energy(slowing), rel=0.01)
    assert summary["least_energy_kwh"] == pytest.approx(energy(1.0), rel=0.01)
    assert summary["saving_range_pct"][0] <= summary["saving_pct"] < summary["saving_range_pct"][1]


def recorded(folder, seed, differs=False):
    truth = recordings().write(folder, seed, differs)
    options = {"track": truth["track"], "train": truth["train"]}
    return truth, options | {"from_stop": truth["stops"][0], "to_stop": truth["stops"][-1]}


@pytest.mark.shared
@pytest.mark.parametrize("seed", [5, further(7), further(13), further(18)])
def test_the_recordings_judge(seed, tmp_path):
    truth, options = recorded(tmp_path, seed)
    for name, within in (("recorder.csv", 0.015), ("phone.gpx", 0.05)):
        summary = sbpc.audit(tmp_path / name, **options).summary
        assert [leg["from"] for leg in summary["legs"]] == truth["stops"][:-1]
        for key, times in (("energy_kwh", 1), ("least_energy_kwh", 2)):
            assert summary[key] == pytest.approx(sum(leg[key] for leg in truth["legs"]), rel=times * within)


@pytest.mark.shared
@pytest.mark.parametrize("seed", [5, further(0), further(12)])
def test_the_judge_s_other_train_is_fitted_and_within_the_range(seed, tmp_path):
    truth, options = recorded(tmp_path, seed, differs=True)
    stated = load_train(truth["train"])
    found = sbpc.fit(tmp_path / "metered.csv", **options, out=tmp_path / "fitted.toml").summary
    assert found["mass_t"] == pytest.approx(stated.mass / 1e3 * (1 + truth["heavier"]), rel=0.01)
    resistance = np.polyval(stated.davis[::-1], 70 / 3.6) / 1e3 * (1 + truth["rougher"])
    assert np.polyval(found["davis_kn"][::-1], 70) == pytest.approx(resistance, rel=0.05)
    low, high = sbpc.audit(tmp_path / "recorder.csv", **options).summary["saving_range_pct"]
    fitted = sbpc.audit(tmp_path / "recorder.csv", **options | {"train": tmp_path / "fitted.toml"}).summary
    assert low <= fitted["saving_pct"] <= high < low + 12


@pytest.mark.parametrize("options", [{"inputs": "continuous"}, further({"landing": "graded", "mass_error": 6})])
def test_an_efficient_run_is_not_told_that_it_could_save_much(options, tmp_path):
    run = sbpc.simulate("regional", dynamics="accurate", plant="continuous", method="search", **options)
    run.trajectory.to_csv(tmp_path / "trajectory.csv", index=False)
    summary = sbpc.audit(tmp_path / "trajectory.csv", track="regional", train="regional", from_stop=0).summary
    assert summary["saving_pct"] == pytest.approx(run.summary["excess_pct"], abs=2)
    assert summary["energy_kwh"] == pytest.approx(run.summary["energy_kwh"], rel=0.015)


def test_a_halt_at_a_signal_is_no_stop_and_no_loss(tmp_path):
    table = ride(TRACK, TRAIN, [12600, 10300, 7300, 0])  # backwards, and through the stop at 4,200 m
    summary = sbpc.audit(log_of(tmp_path, table), **KNOWN).summary
    assert [(leg["from"], leg["to"]) for leg in summary["legs"]] == [(3, 2), (2, 0)]
    (halt,) = summary["legs"][0]["signal_halts"]
    assert (halt["km"], halt["seconds"]) == (pytest.approx(10.3, abs=0.01), pytest.approx(30, abs=1.5))
    assert summary["energy_kwh"] == pytest.approx(kwh(table), rel=0.01)
    split = TRACK | {"stops_m": [0, 7300, 10300, 12600]}
    as_stop = sbpc.audit(tmp_path / "log.csv", **KNOWN | {"track": split}).summary
    assert summary["advised_energy_kwh"] == pytest.approx(as_stop["advised_energy_kwh"], rel=0.005)


def test_a_day_that_shuttles_with_a_worn_wheel(tmp_path):
    track, train = bundled("tram")
    there_and_back = track["stops_m"][1:] + track["stops_m"][-2::-1]
    table = ride(track, train, [0, *there_and_back])
    day = pandas.concat([table] * 12).assign(
        time=lambda rows: np.arange(len(rows)), speed=lambda rows: 1.02 * rows.speed
    )
    counts = []
    result = sbpc.audit(
        log_of(tmp_path, day, "speed"),
        track="tram",
        train="tram",
        point_mass=True,
        progress=lambda *n: counts.append(n),
    )
    assert result.legs.to.tolist() == [1, 2, 3, 2, 1, 0] * 12
    assert result.summary["energy_kwh"] == pytest.approx(12 * kwh(table), rel=0.01)
    assert counts == sorted(counts)
    assert counts[-1] == (72, 72)


def test_a_line_is_built_from_several_rides(tmp_path):
    courses = [STOPS, STOPS[::-1], STOPS[1:], [0, 4200, 5800, 7300, 12600], STOPS[::-1]]
    tables = [ride(TRACK, TRAIN, halts) for halts in courses]
    files = [gpx_of(tmp_path, table, seed) for seed, table in enumerate(tables)]
    summary = sbpc.audit(files, train="regional", out=tmp_path / "out").summary
    assert [one["legs"] for one in summary["rides"]] == [3, 3, 2, 3, 3]
    assert sum(len(leg["signal_halts"]) for leg in summary["legs"]) == 1
    assert summary["energy_kwh"] == pytest.approx(sum(map(kwh, tables)), rel=0.03)
    built = tomllib.loads((tmp_path / "out/line.toml").read_text())["track"]
    stops = np.array(built["stops_m"]) - built["stops_m"][0]
    is_forwards = stops[1] < 4700
    assert (stops if is_forwards else stops[-1] - stops[::-1]) == pytest.approx(STOPS, abs=25)
    assert max(limit for _, limit in built["limits_kmh"]) <= 3.6 * max(table.speed.max() for table in tables) + 0.5
    assert min(abs(radius) for _, radius in built["curves_m"]) == pytest.approx(450, rel=0.25)
    way = {"train": "regional", "time": 200, "inputs": "continuous", "method": "search", "dynamics": "accurate"}
    ends = {"to_stop": 1} if is_forwards else {"from_stop": 3, "to_stop": 2}
    true = sbpc.solve(track="regional", to_stop=1, **way).summary["energy_kwh"]
    assert sbpc.solve(track=tmp_path / "out/line.toml", **ends, **way).summary["energy_kwh"] == pytest.approx(
        true, rel=0.05
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "The spread between rides" in page
    known = sbpc.audit(files, **KNOWN).summary["saving_pct"]
    assert 0.6 * known < summary["saving_pct"] < known  # the true limits leave a plan more freedom


@pytest.mark.parametrize("meter", ["force", "power"])
def test_a_meter_gives_the_energy_and_a_wrong_mass_is_no_saving(meter, tmp_path):
    heavy = TRAIN | {"mass_t": 168}
    table = ride(TRACK, heavy, STOPS)
    summary = sbpc.audit(log_of(tmp_path, table, "speed", meter), **KNOWN).summary
    true = sbpc.audit(log_of(tmp_path, table), **KNOWN | {"train": heavy}).summary
    assert (summary["basis"]["energy_kwh"], true["basis"]["energy_kwh"]) == ("metered", "modelled")
    assert summary["energy_kwh"] == pytest.approx(kwh(table), rel=0.02)
    assert summary["saving_pct"] == pytest.approx(true["saving_pct"], abs=1)
    assert re.search(r"shows 1.1\d times the file's mass", " ".join(summary["notes"]))


def test_the_range_follows_a_plan_with_another_resistance(tmp_path):
    file, exact = log_of(tmp_path, ride(TRACK, TRAIN, STOPS)), KNOWN | {"mass_uncertainty": 0}
    summary = sbpc.audit(file, **exact, resistance_uncertainty=30).summary
    lighter = TRAIN | {"davis_kn": [0.7 * part for part in TRAIN["davis_kn"]]}
    other = sbpc.audit(file, **exact | {"train": lighter}).summary["saving_pct"]
    assert summary["range_points"]["resistance"][1] == pytest.approx(other - summary["saving_pct"], rel=0.35)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": "freight"}, r"line \d+ \([\d.]+\): the train '.*' could not have driven this: it needs a"),
        ({"track": "metro"}, r"line \d+ .*does not fit the track 'Metro line'"),
        ({"from_stop": 1}, r"line \d+ .*does not fit the track .* from stop 1"),
        ({"from_stop": 0, "to_stop": 2}, "last stop that the train reaches is ., not 2|does not fit"),
        ({"track": TRACK | {"limits_kmh": [[0, 60]]}}, r"runs at \d+ km/h where the limit is 60"),
        ({"track": None, "to_stop": 2}, "--to names a stop of a track"),
        ({"max_gap": -1}, "option --max-gap"),
    ],
)
def test_a_log_that_does_not_fit_is_refused_with_the_place(options, message, tmp_path):
    with pytest.raises(sbpc.InputError, match=message):
        sbpc.audit(log_of(tmp_path, ride(TRACK, TRAIN, STOPS)), **KNOWN | options)


def test_the_command_and_its_report(tmp_path):
    name = "=<b>ride.gpx"
    (tmp_path / name).write_text(gpx_of(tmp_path, ride(TRACK, TRAIN, STOPS)).read_text())
    run = run_sbpc("audit", tmp_path / name, "--mass", 300, "--out", tmp_path / "out", "--json")
    summary, usual = json.loads(run.stdout), sbpc.audit(tmp_path / name).summary
    assert summary["energy_kwh"] == pytest.approx(2 * usual["energy_kwh"], rel=0.01)
    assert re.fullmatch(r"Coast from km [\d.]+ \(driven: km [\d.]+\): [\d.]+ kWh\..*", summary["legs"][0]["advice"])
    assert sum(summary["energy_split_kwh"].values()) == pytest.approx(summary["energy_kwh"])
    page = (tmp_path / "out/report.html").read_text()
    assert re.search(
        rf'"conclusion">In the same running times, these 3 legs .* {summary["saving_pct"]:.0f} % less', page
    )
    assert "<b>" not in page
    assert pandas.read_csv(tmp_path / "out/legs.csv").energy_kwh.sum() == pytest.approx(summary["energy_kwh"])
    assert run_sbpc("audit", tmp_path / name, "--train", "tram").returncode == 2


def test_fit_finds_the_mass_the_resistance_the_curve_and_the_delays(tmp_path):
    drive = {"dead_time_s": 0.4, "jerk_limit_m_s3": 0.7, "brake_lag_s": 0.8}
    real = TRAIN | drive | {"mass_t": 165, "davis_kn": [2.3, 0.017, 0.00062], "traction_kw": 2200}
    file = log_of(tmp_path, ride(TRACK, real, STOPS + STOPS[-2::-1], rate_hz=10), "speed", "force", "handle")
    arguments = "--track", "regional", "--train", "regional", "--point-mass", "--out", tmp_path / "fitted.toml"
    summary = json.loads(run_sbpc("fit", file, *arguments, "--json").stdout)
    assert summary["kept"] == []
    assert abs(summary["mass_t"] - 165) < 3 * summary["mass_t_sd"] < 1.65
    assert np.polyval(summary["davis_kn"][::-1], 90) == pytest.approx(np.polyval(real["davis_kn"][::-1], 90), rel=0.03)
    assert {key: summary[key] for key in drive} == pytest.approx(drive, rel=0.2)
    fitted = load_train(tmp_path / "fitted.toml")
    assert fitted.traction.at(np.array(25.0)) == pytest.approx(2200e3 / 25, rel=0.01)
    assert fitted.drive.dead_time == pytest.approx(0.4, abs=0.1)
    assert run_sbpc("solve", "regional", "--train", tmp_path / "fitted.toml", "--method", "search").returncode == 0


def test_what_a_log_cannot_show_keeps_its_value(tmp_path):
    table = ride(TRACK, TRAIN | {"mass_t": 165}, STOPS)
    summary = sbpc.fit(log_of(tmp_path, table), **KNOWN).summary
    assert (summary["mass_t"], summary["mass_t_sd"], summary["davis_kn"]) == (
        150,
        None,
        pytest.approx(TRAIN["davis_kn"]),
    )
    assert "the mass keeps its starting value" in summary["notes"][0]
    with_handle = sbpc.fit(log_of(tmp_path, table, "speed", "handle"), **KNOWN).summary
    assert with_handle["mass_t"] == pytest.approx(165, rel=0.02)
    assert with_handle["kept"] == ["traction curve", "dead time", "jerk limit", "brake lag"]
    with pytest.raises(sbpc.InputError, match="is an input"):
        sbpc.fit(tmp_path / "log.csv", **KNOWN, out=tmp_path / "log.csv")


@pytest.mark.parametrize(
    "start",
    [
        "mountain",
        "intercity",
        pytest.param(SHARED / "data/ttobench/trains/CH_Stadler_FLIRT_TPF.json", marks=pytest.mark.shared),
    ],
)
def test_a_fit_that_finds_nothing_writes_the_train_that_it_was_given(start, tmp_path):
    sbpc.fit(log_of(tmp_path, ride(TRACK, TRAIN, STOPS[:2])), track="regional", train=start, out=tmp_path / "same.toml")
    before, after = (sbpc.check(file)["trains"][0] for file in (start, tmp_path / "same.toml"))
    for key in before.keys() - {"id"}:
        assert after[key] == (pytest.approx(before[key], rel=0.003) if isinstance(before[key], float) else before[key])


@pytest.mark.shared
def test_the_belgian_logs_are_audited_though_they_start_on_the_move():
    for name in ("log_28554.csv", "log_29835.csv"):
        summary = sbpc.audit(SHARED / "open-data/gnss" / name).summary
        assert summary["legs"][0]["from"] is None
        assert summary["saving_pct"] is None or summary["saving_range_pct"][0] == 0
        assert any("have no heights" in note for note in summary["notes"])
