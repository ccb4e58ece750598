"""Programs and files from every release keep working."""

import json
import runpy
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pandas
import pyomo.environ as pyo
import pytest
from support import ROOT, further

import sbpc_pyomo as sbpc
from sbpc_pyomo.solvers.discovery import require

STORED, SECOND = ROOT / "tests/stored/1", ROOT / "tests/stored/1-64f2668"
THIRD = ROOT / "tests/stored/1-1da89e9"
each_release = pytest.mark.parametrize("release", [STORED, SECOND, THIRD], ids=["0d89831", "64f2668", "1da89e9"])


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@each_release
@pytest.mark.parametrize("part", [further("functions"), further("models"), "controllers", further("commands")])
def test_a_releases_program_runs(release, part, tmp_path):
    run = subprocess.run([sys.executable, release / "program.py", part], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_files_of_format_1_still_open(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/1", tmp_path / "stored")
    assert abs(sbpc.solve(folder / "summary.json").summary["stop_error_m"]) <= 1
    resumed = sbpc.study(folder / "study.toml", out=folder / "study")
    assert (resumed.summary["resumed"], len(resumed.results)) == (1, 2)


@each_release
@pytest.mark.parametrize(
    ("command", "job"),
    [
        ("solve", sbpc.solve),
        ("simulate", sbpc.simulate),
        ("mintime", sbpc.min_time),
        ("curve", sbpc.energy_curve),
        ("compare", sbpc.compare),
    ],
)
@pytest.mark.usefixtures("node_limit")
def test_a_stored_result_runs_again_and_loses_no_key_or_column(release, command, job, tmp_path):
    before = json.loads((release / command / "summary.json").read_text())
    again = job(release / command / "summary.json")
    assert set(before) <= set(again.summary)
    assert {key: again.summary["settings"][key] for key in before["settings"]} == before["settings"]
    assert again.summary["settings"]["dynamics"] == before["settings"].get("dynamics", "euler")
    sbpc.save(again, tmp_path)
    tables = list((release / command).glob("*.csv"))
    assert tables
    for table in tables:
        columns = pandas.read_csv(table).columns.tolist()
        assert pandas.read_csv(tmp_path / table.name).columns.tolist()[: len(columns)] == columns


@pytest.mark.parametrize("name", ["continuous", "relaxed", "modes", "exact"])
def test_a_stored_export_rebuilds_its_model(name):
    model = sbpc.abstract_model().create_instance(str(STORED / f"{name}.dat"))
    assert len(model.steps) == 25
    assert bool(len(model.choice)) == (name != "continuous")
    if name in ("continuous", "relaxed"):
        assert require("ipopt").attach(model).solve().converged
        planned = sbpc.solve(STORED / "instance.toml", time=50, ts=2, inputs="continuous", dynamics="euler").summary
        assert pyo.value(model.energy) == pytest.approx(planned["energy_kwh"], rel=0.05)


@pytest.mark.parametrize("name", ["continuous", "modes", "exact"])
def test_an_export_of_the_second_release_rebuilds_its_model(name):
    model = sbpc.abstract_model().create_instance(str(SECOND / f"{name}.dat"))
    assert (model.accurate.value, len(model.steps)) == (1, 25 if name == "continuous" else 31)
    assert ("brake_50" in model.modes) == (name != "continuous")


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=["64f2668", "1da89e9"])
def test_a_stored_journey_runs_again(release):
    before = json.loads((release / "journey/summary.json").read_text())
    again = sbpc.simulate(release / "journey/summary.json")
    assert set(before) <= set(again.summary)
    assert set(before["legs"][0]) <= set(again.summary["legs"][0])


@pytest.mark.parametrize("kind", ["study", further("file_study"), further("object_study")])
def test_a_study_of_the_second_release_is_resumed(kind, tmp_path):
    folder = shutil.copytree(SECOND / kind, tmp_path / kind)
    options = {"out": folder, "workers": 1}
    if kind != "study":
        options |= {"grid": {"seed": [0, 1]}, "inputs": "continuous", "time": 100, "abstract": SECOND / "model.py"}
    with pytest.warns(sbpc.InputWarning, match="cannot be compared") if kind == "object_study" else nullcontext():
        if kind == "object_study":
            options["abstract"] = runpy.run_path(SECOND / "model.py")["abstract"]
        resumed = sbpc.study(SECOND / "study.toml" if kind == "study" else "metro", **options)
    assert (resumed.summary["resumed"], len(resumed.results)) == (1, 2)
    assert (folder / "results.csv").read_text().startswith((SECOND / kind / "results.csv").read_text())


@pytest.mark.parametrize("step", [{}, {"dynamics": "euler"}])
def test_a_half_finished_study_is_finished_with_the_step_that_it_began_with(step, tmp_path):
    folder = shutil.copytree(THIRD / "study", tmp_path / "study")
    with pytest.raises(sbpc.InputError, match="changed: dynamics"):
        sbpc.study(THIRD / "study.toml", out=folder, dynamics="accurate")
    resumed = sbpc.study(THIRD / "study.toml", out=folder, workers=1, **step)
    assert (resumed.summary["resumed"], resumed.summary["settings"]["dynamics"]) == (1, "euler")
    alone = sbpc.simulate(folder / "study.json", seed=1).summary
    assert (alone["settings"]["dynamics"], alone["energy_kwh"]) == (
        "euler",
        pytest.approx(resumed.results.energy_kwh[1]),
    )
    assert resumed.results.energy_kwh[1] == pytest.approx(
        pandas.read_csv(THIRD / "study_rows.csv").energy_kwh[1], rel=0.02
    )


def test_a_finished_study_of_an_earlier_release_opens_without_force(tmp_path):
    folder = shutil.copytree(THIRD / "study", tmp_path / "study")
    shutil.copy(THIRD / "study_rows.csv", folder / "results.csv")
    (folder / "report.html").write_text("as that release wrote it")
    assert sbpc.study(THIRD / "study.toml", out=folder).summary["resumed"] == 2


def test_a_stored_line_a_fitted_train_and_an_export_open():
    assert abs(sbpc.solve(THIRD / "line/line.toml", train=THIRD / "fitted.toml").summary["stop_error_m"]) <= 1
    model = sbpc.abstract_model().create_instance(str(THIRD / "modes.dat"))
    assert (model.accurate.value, len(model.steps)) == (0, 20)


def test_a_summary_records_the_bundled_name(tmp_path):
    by_name = sbpc.min_time(track="metro", train=ROOT / "instances/mountain.toml").summary["settings"]
    assert (by_name["track"], by_name["train"]) == ("metro", "mountain")
    sbpc.study(out=tmp_path, grid={"seed": [0]}, track="metro", train="metro", to_stop=1, time=100, workers=1)
    for name in ("study.json", "summary.json", "report.html"):
        assert "metro.toml" not in (tmp_path / name).read_text()


def test_a_summary_outlives_the_installation_that_wrote_it():
    before = json.loads((STORED / "bundled_summary.json").read_text())
    assert not Path(before["settings"]["track"]).exists()
    again = sbpc.solve(STORED / "bundled_summary.json").summary
    assert (again["settings"]["track"], again["settings"]["train"]) == ("metro", "mountain")
    assert again["min_time_s"] == pytest.approx(before["min_time_s"])


def test_a_study_outlives_the_installation_that_wrote_it(stored):
    kept = pandas.read_csv(stored / "bundled_study/results.csv")
    assert sbpc.min_time(stored / "bundled_study/study.json", train="metro").summary["settings"]["track"] == "metro"
    resumed = sbpc.study(stored / "bundled_study.toml", out=stored / "bundled_study")
    assert (resumed.summary["resumed"], len(resumed.results)) == (2, 4)
    assert resumed.summary["settings"]["track"] == "metro"
    assert pandas.read_csv(stored / "bundled_study/results.csv")[:2][kept.columns].equals(kept)


def summary_naming(track, folder):
    summary = json.loads((STORED / "bundled_summary.json").read_text())
    summary["settings"]["track"] = track
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder / "summary.json"


def test_the_lost_installation_may_be_on_windows_or_a_clone(tmp_path):
    windows = summary_naming(r"C:\env\Lib\site-packages\sbpc_pyomo\instances\metro.toml", tmp_path)
    assert sbpc.min_time(windows).summary["settings"]["track"] == "metro"
    # A clone's folder looks like any user's, so the reader is told.
    with pytest.warns(sbpc.InputWarning, match="is gone, so the bundled 'metro' is used"):
        assert sbpc.min_time(summary_naming("/removed/instances/metro.toml", tmp_path)).summary["distance_m"] == 1350


def test_a_users_own_lost_file_is_not_replaced(tmp_path):
    with pytest.raises(sbpc.InputError, match=r"metro\.toml: no such file"):
        sbpc.min_time(summary_naming("/removed/lines/metro.toml", tmp_path))
    with pytest.raises(sbpc.InputError, match=r"metro\.toml: no such file"):
        sbpc.min_time(track=tmp_path / "instances/metro.toml", train="metro")
