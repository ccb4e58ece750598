"""Solvers that are programs: a double of Couenne, and scripts that misbehave."""

import re
import signal
import subprocess
import sys
import tempfile

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from support import (
    ROOT,
    TINY_CASES,
    both_ways,
    brute_force,
    is_running,
    posix,
    tiny_case,
    wait_until,
)

import sbpc_pyomo as sbpc
from sbpc_pyomo.solvers import worker
from sbpc_pyomo.solvers.discovery import require
from sbpc_pyomo.solvers.result import Stop

pytestmark = posix
CASE = TINY_CASES[3]
DOUBLE = f'exec "{sys.executable}" "{ROOT}/tests/couenne_double.py" "$@"'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a script where IDAES would put Couenne, and gives the test a temporary folder of its own to watch."""
    for name in ("bin", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(worker, "_idle", [])  # earlier workers have an earlier environment

    def script(text):
        (tmp_path / "bin/couenne").write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin/couenne").chmod(0o755)

    yield script
    for process in worker._idle:
        process.end()
    assert list((tmp_path / "scratch").glob("sbpc-*")) == []


def test_the_exact_model_can_be_exported(tmp_path):
    sbpc.export("metro", out=tmp_path / "model.nl", exact=True)
    assert "o15" in (tmp_path / "model.nl").read_text().split()  # abs


def test_pyomos_own_scip_interface_still_takes_the_exact_model():
    model = sbpc.build_model(**tiny_case(*CASE), exact=True).pyomo
    found = SolverFactory("scip_direct").solve(model, rel_gap=1e-6)
    assert found.incumbent_objective == pytest.approx(brute_force(*CASE), rel=1e-4)


@both_ways
def test_couenne_finds_the_optimum_and_claims_no_proof(install, tmp_path):
    # The check on the path stands for the libraries that lie beside an IDAES executable.
    install(f'case "$LD_LIBRARY_PATH$DYLD_LIBRARY_PATH" in "{tmp_path}/bin"*) {DOUBLE};; esac; exit 127')
    summary = sbpc.solve(**tiny_case(*CASE), solver="couenne", warm_start=False, time_limit=120).summary
    assert (summary["status"], summary["method"], summary["solver"]) == ("feasible", "minlp", "couenne")
    assert summary["energy_kwh"] == pytest.approx(brute_force(*CASE), rel=1e-6)


@pytest.mark.thorough
def test_an_overrun_returns_the_incumbent(install, tmp_path, monkeypatch):
    install(DOUBLE)
    monkeypatch.setenv("DOUBLE_STALLS", str(tmp_path / "pid"))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(3, 3))
    model.objective = pyo.Objective(expr=model.x**2)
    result = require("couenne").attach(model).solve(4)
    assert (result.stop, result.loaded, model.x.value) == (Stop.LIMIT, True, 3)
    assert not is_running((tmp_path / "pid").read_text())


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("kill -SEGV $$", "left no answer (exit status -11)"),
        ("echo rubbish > model.sol", "left an unreadable answer (exit status 0)"),
        ("echo libcoinhsl.so: not found; exit 127", "left no answer (exit status 127: libcoinhsl.so: not found)"),
    ],
)
def test_a_failure_reaches_the_user_with_its_cause(script, cause, install):
    install(script)
    options = tiny_case(*CASE) | {"solver": "couenne", "time_limit": 30}
    summary = sbpc.solve(**options).summary
    assert (summary["method"], summary["solver"], summary["improved_start"]) == ("search", None, None)
    assert any(note.startswith("couenne failed") and cause in note for note in summary["notes"])
    with pytest.raises(sbpc.NoPlanError, match=re.escape(cause)):
        sbpc.solve(**options, warm_start=False)
    run = sbpc.simulate(**options).summary
    assert (run["status"], run["method"], run["solver"], run["fallback_steps"]) == ("arrived", "search", None, CASE[1])
    assert any(cause in note for note in run["notes"])


@pytest.mark.thorough
def test_the_start_survives_a_solver_that_hangs(install, tmp_path):
    install(f"trap '' INT; sleep 600 & echo $! > {tmp_path}/pid; wait")
    summary = sbpc.solve(**tiny_case(*CASE), solver="couenne", time_limit=4).summary
    assert summary["improved_start"] is False
    assert any("overran" in note for note in summary["notes"])
    assert not is_running((tmp_path / "pid").read_text().strip())


@both_ways
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_is_left_when_the_command_is_ended(how, install, tmp_path):
    install(f"sleep 600 & echo $PPID $$ $! > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/pids; wait")
    command = [sys.executable, "-m", "sbpc_pyomo", "solve", "metro", "--solver", "couenne", "--no-warm-start"]
    with subprocess.Popen([*command, "--time-limit", "500"]) as process:
        wait_until((tmp_path / "pids").exists)
        assert list((tmp_path / "scratch").glob("sbpc-*"))
        process.send_signal(how)
    wait_until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())), 20)
