"""The solver layer, on models that are no trains, and what happens when a solver misbehaves."""

import json
import os
import shutil
import signal
import sys
import sysconfig
import time

import pyomo.environ as pyo
import pytest
from support import ROOT, run_sbpc

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.round import round_planner as rounding
from sbpc_pyomo.solvers import worker
from sbpc_pyomo.solvers.discovery import require
from sbpc_pyomo.solvers.result import Stop
from sbpc_pyomo.solvers.wheel import WheelSolver

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and shell scripts")


@pytest.fixture
def ampl_ipopt(tmp_path, monkeypatch):
    """A real AMPL-protocol NLP solver, placed where `idaes get-extensions` would put Ipopt."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ipopt").symlink_to(shutil.which("pounce", path=sysconfig.get_path("scripts")))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return tmp_path / "bin/ipopt"


def nearest_point(domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.total = pyo.Param(initialize=2, mutable=True)
    m.x, m.y = pyo.Var(domain=domain, bounds=(-9, 9), initialize=1), pyo.Var(bounds=(-9, 9), initialize=1)
    m.line = pyo.Constraint(expr=m.x + m.y <= m.total)
    m.objective = pyo.Objective(expr=(m.x - 2.4) ** 2 + (m.y - 1) ** 2)
    return m


@pytest.mark.parametrize(
    ("name", "domain", "answer"),
    [
        ("ipopt", pyo.Reals, (1.7, 0.3)),
        ("highs", pyo.Reals, (1.7, 0.3)),
        ("bonmin", pyo.Integers, (2, 0)),
        ("scip", pyo.Integers, (2, 0)),
    ],
)
def test_each_solver_finds_the_known_answer(name, domain, answer):
    model = nearest_point(domain)
    result = require(name).attach(model).solve(30)
    assert (model.x.value, model.y.value) == pytest.approx(answer, abs=1e-3)
    assert result.stop == (Stop.PROVED_OPTIMAL if name in ("scip", "highs") else Stop.CONVERGED)


@pytest.mark.parametrize(("name", "stop"), [("ipopt", Stop.FOUND_NOTHING), ("scip", Stop.PROVED_INFEASIBLE)])
def test_only_a_global_solver_proves_infeasibility(name, stop):
    model = nearest_point()
    model.total = -30
    result = require(name).attach(model).solve(30)
    assert (result.stop, result.loaded) == (stop, False)


def test_a_translated_model_follows_later_changes():
    model = nearest_point()
    solver = require("ipopt-casadi").attach(model)
    for change, answer in [
        (lambda: model.total.set_value(1), (1.2, -0.2)),
        (model.line.deactivate, (2.4, 1)),
        (lambda: model.x.fix(3), (3, 1)),
        (model.line.activate, (3, -2)),
    ]:
        change()
        assert solver.solve(warm=True).converged
        assert (model.x.value, model.y.value) == pytest.approx(answer, abs=1e-4)


@posix
def test_an_executable_is_used_when_present(ampl_ipopt):
    found, usual = (sbpc.solve("metro", inputs="continuous", solver=name).summary for name in ("ipopt", "ipopt-casadi"))
    assert found["notes"] == [f"ipopt was the executable {ampl_ipopt}"]
    assert found["energy_kwh"] == pytest.approx(usual["energy_kwh"], rel=1e-3)


@posix
def test_the_train_model_runs_under_pyomo_solve(ampl_ipopt, tmp_path):
    import subprocess

    path = {"PATH": f"{ampl_ipopt.parent}{os.pathsep}{os.environ['PATH']}"}
    command = [
        shutil.which("pyomo", path=sysconfig.get_path("scripts")),
        "solve",
        "--solver=ipopt",
        "--json",
        ROOT / "models/train.py",
    ]
    subprocess.run(command, cwd=tmp_path, env=os.environ | path, check=True, capture_output=True)
    objective = json.loads((tmp_path / "results.json").read_text())["Solution"][1]["Objective"]["objective"]["Value"]
    assert objective == pytest.approx(
        sbpc.solve("metro", inputs="continuous", solver="ipopt-casadi").summary["energy_kwh"], rel=2e-3
    )


def test_exported_data_rebuilds_the_model(tmp_path):
    files = sbpc.export("metro", out=tmp_path, relaxed=True)
    assert sorted(path.suffix for path in files) == [".col", ".dat", ".nl", ".row"]
    model = sbpc.abstract_model().create_instance(str(tmp_path / "model.dat"))
    assert require("ipopt").attach(model).solve().converged
    assert pyo.value(model.energy) == pytest.approx(sbpc.solve("metro").summary["relaxation_kwh"], rel=5e-3)


@posix
@pytest.mark.parametrize("script", ["exec sleep 600", "kill -SEGV $$", "echo rubbish > model.sol"])
def test_the_start_survives_a_bad_executable(script, tmp_path, monkeypatch):
    (tmp_path / "couenne").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "couenne").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    summary = sbpc.solve("metro", solver="couenne", time_limit=3).summary
    assert summary["improved_start"] is False
    assert any("couenne failed" in note or "couenne overran" in note for note in summary["notes"])


def interrupt_parent(*_):
    time.sleep(0.2)  # until the parent is waiting
    os.kill(os.getppid(), signal.SIGINT)
    time.sleep(600)


@posix
@pytest.mark.parametrize(
    ("trouble", "words"),
    [(lambda *_: time.sleep(600), "overran"), (lambda *_: os._exit(1), "crashed"), (interrupt_parent, "interrupted")],
)
def test_the_best_plan_survives(trouble, words, monkeypatch):
    usual = WheelSolver.solve
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    monkeypatch.setattr(
        WheelSolver, "solve", lambda self, *a, **k: trouble() if self.plugin == "bonmin" else usual(self, *a, **k)
    )
    monkeypatch.setattr(rounding, "integral_approximation", trouble)
    for method, limit in (("minlp", 3), ("round", 8)):
        summary = sbpc.solve("metro", method=method, time_limit=limit).summary
        assert summary["method"] == method
        assert abs(summary["stop_error_m"]) <= 1
        assert any(words in note for note in summary["notes"])


@posix
def test_a_fallback_is_named(monkeypatch):
    monkeypatch.setattr(WheelSolver, "solve", lambda *_, **__: os._exit(1))
    summary = sbpc.solve("metro", method="round").summary
    assert (summary["method"], summary["solver"], summary["bound_kwh"]) == ("search", None, None)
    assert "rounding gave no plan (round crashed)" in summary["notes"][0]


def test_workers_also_start_without_fork(monkeypatch):
    monkeypatch.setattr(worker, "START_METHOD", "spawn")
    with worker.Worker(divmod) as other:
        assert other.call(7, 2) == (3, 1)
        with pytest.raises(worker.WorkerError, match="ZeroDivisionError"):
            other.call(7, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="Bonmin's noise is known from Linux")
def test_solvers_are_silent_unless_asked():
    quiet, loud = (
        run_sbpc("solve", "metro", "--solver", "bonmin", "--time-limit", 4, "--json", *more)
        for more in ([], ["--verbose"])
    )
    assert quiet.stderr == ""
    assert "Ipopt" in loud.stderr or "NLP0014I" in loud.stderr
    assert json.loads(quiet.stdout)["solver"] == json.loads(loud.stdout)["solver"] == "bonmin"
