"""The command's contract, and the files that it writes."""

import inspect
import json
import re
import shutil
import subprocess
import sys

import pandas
import pytest
from support import RAILCAR, ROOT, further, line, run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.commands import COMMANDS, INSTANCE_KINDS
from sbpc_pyomo.formats.settings import keys_of

COLUMNS = ["time_s", "position_m", "speed_m_s", "mode", "input", "traction_n", "braking_n"]
SUMMARY_KEYS = {
    "solve": "status method solver energy_kwh net_energy_kwh objective_kwh relaxation_kwh bound_kwh stop_error_m "
    "final_speed_m_s mode_changes solve_seconds",
    "mintime": "min_time_s energy_kwh",
    "compare": "results",
    "curve": "points",
    "simulate": "energy_kwh mode_changes stop_error_m final_speed_m_s delay_s max_overspeed_m_s fallback_steps "
    "protection_steps step_seconds",
}


@pytest.mark.parametrize("command", SUMMARY_KEYS)
@pytest.mark.usefixtures("node_limit")
@pytest.mark.main_job
def test_each_command_writes_what_it_prints(command, tmp_path):
    run = run_sbpc(
        command,
        "metro",
        "--json",
        "--out",
        tmp_path,
    )
    summary = json.loads(run.stdout)
    assert run.returncode == 0
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert {"format_version", "settings", *SUMMARY_KEYS[command].split()} <= set(summary)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert 'src="data:image/png' in (tmp_path / "report.html").read_text()
    if command in ("solve", "simulate"):
        assert pandas.read_csv(tmp_path / "trajectory.csv").columns.tolist() == COLUMNS


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("solve metro", "Accelerate, full power"), ("check mountain", "tightest_radius_m"), ("solvers", "couenne")],
)
def test_the_terminal_shows_the_result(arguments, words):
    assert words in run_sbpc(*arguments.split(), fresh=True).stdout


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("solve metro --time 60", 3, "minimum running time is 84.8 s"),
        ("solve metro --from 1 --to 1", 2, "both stop 1"),
        ("solve --track nowhere.json --train metro --time 9", 2, "nowhere.json: no such file"),
        ("solve metro --solver couenne", 4, "idaes get-extensions"),
        ("solve metro --ts nan", 2, "--ts"),
    ],
)
def test_exit_statuses(arguments, status, words, tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    if status == 4 and shutil.which("couenne"):
        pytest.skip("this machine has Couenne")
    run = run_sbpc(*arguments.split(), "--json", "--out", tmp_path / "out")
    assert (run.returncode, run.stdout) == (status, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"method": "nlp"}, "needs --inputs continuous"),
        ({"inputs": "continuous", "method": "round"}, "needs --inputs modes"),
        ({"method": "round", "solver": "scip"}, "does not go with"),
        ({"inputs": "continuous", "max_changes": 3}, "rule for modes"),
        ({"solver": "gurobi"}, "not known"),
        ({"time": 100, "supplement": 5}, "Keep one"),
        ({"to_stop": 9}, "stops 0 to 3"),
        ({"ts": 0.001, "time": 500}, "limit is 200,000"),
        ({"block": 0}, "--block"),
        ({"blocking": "even"}, "'refined', 'fixed' or 'constant'"),
        ({"blok": 3}, "Did you mean 'block'"),
    ],
)
@pytest.mark.main_job
def test_bad_options_are_named(bad, words):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.solve("metro", **bad)


@pytest.mark.main_job
def test_a_summary_reproduces_its_run(tmp_path):
    first = sbpc.solve("mountain", method="search", supplement=14)
    sbpc.save(first, tmp_path)
    assert sbpc.solve(tmp_path / "summary.json").trajectory.equals(first.trajectory)
    written = pandas.read_csv(tmp_path / "trajectory.csv", dtype=str)
    assert [float(text) for text in written.speed_m_s] == first.trajectory.speed_m_s.tolist()


def test_files_are_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(sbpc.InputError, match=r"report\.html: cannot be written"):
        sbpc.save(sbpc.solve("metro", method="search"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


@pytest.mark.main_job
def test_a_name_stays_text_in_the_report(tmp_path):
    sbpc.save(sbpc.solve(track=line(500, name=r"<script>$\frac$"), train=RAILCAR, time=70, method="search"), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>$" not in page


def flags_of(command, help="--help-all"):
    return {flag.replace("-", "_") for flag in re.findall(r"^  --([\w-]+)", run_sbpc(command, help).stdout, re.M)}


def test_every_key_has_a_flag_and_a_line_in_the_docs():
    keys, flags = keys_of(INSTANCE_KINDS), set().union(*map(flags_of, ("solve", "curve", "compare", "study")))
    assert flags - {"json", "out", "verbose", "help", "help_all", "model", "workers", "scheduler"} == set(keys) - {
        "name"
    }
    page = (ROOT / "docs/options.md").read_text()
    assert [key for key in keys if f"`{key}`" not in page] == []


@pytest.mark.parametrize("command", [*COMMANDS, "check", "solvers"])
def test_every_command_has_a_short_help(command):
    run = run_sbpc(command, "--help")
    assert (run.returncode, "--json" in run.stdout) == (0, True)
    assert len(run.stdout.splitlines()) < 90


def test_a_command_takes_only_its_own_options_but_an_instance_holds_any(tmp_path):
    assert "No such option" in run_sbpc("mintime", "metro", "--method", "search").stderr
    with pytest.warns(sbpc.InputWarning, match="method"):
        usual = sbpc.min_time("metro", method="search").summary["min_time_s"]
    (tmp_path / "leg.toml").write_text("track = 'metro'\ntrain = 'metro'\nto = 1\nwind = 5\nblocks = [1, 5]")
    assert json.loads(run_sbpc("mintime", tmp_path / "leg.toml", "--json").stdout)["min_time_s"] == usual


def test_planning_does_not_wait_for_the_statistics_of_scipy():
    program = "import sys, sbpc_pyomo; sbpc_pyomo.solve('metro', inputs='continuous'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert ("pyomo.core" in loaded, "scipy" in loaded, "scipy.stats" in loaded) == (True, True, False)


def test_a_model_file_may_import_scipy(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo, scipy.optimize, sbpc_pyomo\n"
        "abstract = sbpc_pyomo.abstract_model()\n"
        "abstract.slow = pyo.Constraint(rule=lambda m: m.speed[10] <= scipy.optimize.brentq(lambda v: v - 7, 0, 9))\n"
    )
    flags = "--time", 105, "--inputs", "continuous", "--model", tmp_path / "model.py", "--out", tmp_path / "out"
    assert run_sbpc("solve", "metro", *flags, fresh=True).returncode == 0
    assert pandas.read_csv(tmp_path / "out/trajectory.csv").speed_m_s[10] == pytest.approx(7, abs=0.01)
    # The summary cannot hold the model, and must not repeat the run without it.
    with pytest.raises(sbpc.InputError, match=r"had the model '.*model\.py'"):
        sbpc.solve(tmp_path / "out/summary.json")


FEW_BLOCKS = "--blocking fixed --block 5 --stop-tolerance 15 --speed-tolerance 3"


@pytest.mark.parametrize(
    "words", ["mintime", "solve --inputs continuous --method search", further(f"solve --method search {FEW_BLOCKS}")]
)
def test_the_kernels_also_run_as_plain_python(words, monkeypatch, tmp_path):
    (tmp_path / "leg.toml").write_text("train = 'metro'\ntime = 22\n[track]\nstops_m = [0, 60]\nlimits_kmh = [[0, 60]]")
    compiled = json.loads(run_sbpc(*words.split(), tmp_path / "leg.toml", "--json").stdout)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    plain = run_sbpc(*words.split(), tmp_path / "leg.toml", "--json", fresh=True)
    assert plain.returncode == 0, plain.stderr
    assert json.loads(plain.stdout)["energy_kwh"] == pytest.approx(compiled["energy_kwh"], rel=1e-3)


def test_a_curve_gives_each_row_the_supplement_of_its_own_time():
    curve = sbpc.energy_curve(track=line(400), train=RAILCAR, supplements=[3, 10], inputs="continuous", method="search")
    assert curve.table.supplement_pct.tolist() == pytest.approx(
        100 * (curve.table.time_s / curve.summary["min_time_s"] - 1)
    )
    assert curve.table.supplement_pct.tolist() != pytest.approx([3, 10], abs=0.1)


@pytest.mark.usefixtures("node_limit")
def test_a_comparison_says_how_far_above_the_relaxation_as_a_share_of_it(tmp_path):
    run = run_sbpc("compare", "metro", "--blocks", 10, "--stop-tolerance", 5, "--speed-tolerance", 1, "--out", tmp_path)
    relaxed, *plans = pandas.read_csv(tmp_path / "comparison.csv").objective_kwh
    assert f"{100 * (min(plans) / relaxed - 1):.2f} % above the relaxation" in " ".join(run.stdout.split())


def test_functions_show_their_options():
    assert inspect.signature(sbpc.solve).parameters["ts"].default == 1.0
    assert "mass_error" in inspect.signature(sbpc.Controller).parameters
    assert "mass_error" not in inspect.signature(sbpc.solve).parameters


def test_help_imports_nothing_heavy():
    code = "import sys, sbpc_pyomo.cli.main; print([m for m in ('numpy', 'pyomo', 'pydantic') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_every_public_name_exists():
    assert all(getattr(sbpc, name) for name in sbpc.__all__)
