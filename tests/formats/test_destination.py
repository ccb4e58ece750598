"""The rule for output: no command destroys what a user made, and none leaves its own results stale."""

import json
import shutil

import pytest
from support import ROOT, run_sbpc

import sbpc_pyomo as sbpc

MAP = ROOT / "tests/stored/1-1da89e9/branch.osm"
# Each command with its --out, and one of the files that it writes.
COMMANDS = {
    "solve": ("solve metro --method search --out out", "out/advice.csv"),
    "mintime": ("mintime metro --out out", "out/summary.json"),
    "simulate": ("simulate metro --method search --out out", "out/log.csv"),
    "line": ("line --osm map.osm --stops Mill;Quarry --out out", "out/line.toml"),
    "audit": ("audit sample --out out", "out/line.toml"),
    "fit": ("fit sample --track regional --out out/train.toml", "out/train.toml"),
    "export": ("export metro --ts 4 --inputs continuous --out out/model.nl", "out/model.row"),
    "study": ("study study.toml --workers 1 --out out", "out/report.html"),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(MAP, "map.osm")
    (tmp_path / "study.toml").write_text("track = 'metro'\ntrain = 'metro'\nto = 1\ntime = 100\n[grid]\nseed = [0]")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def is_refused(run, *words):
    return run.returncode == 2 and all(word in run.stderr for word in words)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_replaces_its_own_results_but_not_an_edited_one(command, tmp_path):
    words, file = COMMANDS[command][0].split(), tmp_path / COMMANDS[command][1]
    assert [run_sbpc(*words).returncode for _ in range(2)] == [0, 0]
    file.write_text(file.read_text() + "# checked on site\n")
    before = contents(file.parent)
    assert is_refused(run_sbpc(*words), file.name, "edited", "--force")
    assert contents(file.parent) == before
    assert run_sbpc(*words, "--force").returncode == 0
    assert "checked on site" not in file.read_text()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_users_file_under_a_results_name_is_kept(command, tmp_path):
    file = tmp_path / COMMANDS[command][1]
    file.parent.mkdir()
    file.write_text("mine")
    assert is_refused(run_sbpc(*COMMANDS[command][0].split()), file.name, "--force")
    assert contents(file.parent) == {file.name: b"mine"}


def test_the_refusal_comes_before_the_work(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    assert is_refused(run_sbpc("solve", "metro", "--time", 60, "--out", "."), "summary.json")
    assert run_sbpc("solve", "metro", "--time", 60, "--out", "other").returncode == 3


def test_another_commands_results_go_only_by_force_and_leave_nothing_stale(tmp_path):
    out, fastest = tmp_path / "out", sbpc.min_time("metro")
    sbpc.save(sbpc.solve("metro", method="search"), out)
    (out / "notes.csv").write_text("mine")
    with pytest.raises(sbpc.InputError, match=r"advice\.csv \(written by `solve`\)"):
        sbpc.save(fastest, out)
    sbpc.save(fastest, out, force=True)
    assert {path.name for path in out.glob("*.csv")} == {"flat_out.csv", "notes.csv"}


def test_no_input_is_replaced_or_removed_even_by_force(tmp_path):
    out = tmp_path / "out"
    sbpc.line(osm="map.osm", stops="Mill;Quarry", out=out)
    line = (out / "line.toml").read_bytes()
    assert run_sbpc("mintime", out / "line.toml", "--train", "tram", "--out", out, "--force").returncode == 0
    assert (out / "line.toml").read_bytes() == line
    assert is_refused(run_sbpc("mintime", out / "summary.json", "--out", out, "--force"), "summary.json: is an input")

    # A file that another file names is an input too, by whatever path.
    (out / "curve.csv").write_text("speed [km/h],traction [kN],braking [kN]\n0,100,90\n100,40,90\n")
    (tmp_path / "link").symlink_to(out)
    train = {"mass_t": 100, "max_speed_kmh": 100, "davis_kn": [2, 0, 0], "forces": "link/curve.csv"}
    curve = sbpc.energy_curve(track="tram", to_stop=1, train=train, supplements=[20], method="search")
    with pytest.raises(sbpc.InputError, match=r"curve\.csv: is an input"):
        sbpc.save(curve, out, force=True)


def test_an_audit_keeps_its_log_and_the_line_that_it_was_given(tmp_path):
    sbpc.audit("sample", out="out")
    edited = (tmp_path / "out/line.toml").read_text() + "# checked\n"
    (tmp_path / "out/line.toml").write_text(edited)
    sbpc.audit("sample", track="out/line.toml", out="out")
    assert (tmp_path / "out/line.toml").read_text() == edited
    with pytest.raises(sbpc.InputError, match=r"speeds\.csv: is an input"):
        sbpc.audit("out/speeds.csv", out="out", force=True)


def test_a_record_cannot_name_a_file_elsewhere(tmp_path):
    result, record = sbpc.min_time("metro"), tmp_path / "out/.summary.json.sbpc"
    sbpc.save(result, "out")
    forged = json.loads(record.read_text())
    forged["sha256"]["../map.osm"] = ""
    record.write_text(json.dumps(forged))
    sbpc.save(result, "out", force=True)
    assert (tmp_path / "map.osm").exists()


def test_force_is_not_saved_with_the_settings():
    assert "force" not in sbpc.min_time("metro", force=True).summary["settings"]


def test_force_begins_another_study_anew_and_resumes_the_same(tmp_path):
    sbpc.study("study.toml", out="out", workers=1)
    assert sbpc.study("study.toml", out="out", force=True).summary["resumed"] == 1
    with pytest.raises(sbpc.InputError, match=r"results\.csv is of a study with another definition.*--force"):
        sbpc.study("study.toml", out="out", time=110)
    anew = sbpc.study("study.toml", out="out", time=110, workers=1, force=True)
    assert (anew.summary["resumed"], len(anew.results), anew.summary["settings"]["time"]) == (0, 1, 110)
