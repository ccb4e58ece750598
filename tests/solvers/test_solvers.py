"""The solver layer, on models that are no trains, and what happens when a solver misbehaves."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time

import pyomo.environ as pyo
import pytest
from support import RAILCAR, ROOT, both_ways, forked, further, line, posix, run_sbpc, worst_violation

import sbpc_pyomo as sbpc
from sbpc_pyomo.planners.minlp import planner as minlp_planner
from sbpc_pyomo.planners.rounding import planner as rounding
from sbpc_pyomo.solvers import banded, casadi_interface
from sbpc_pyomo.solvers.casadi_interface import CasadiSolver
from sbpc_pyomo.solvers.discovery import require
from sbpc_pyomo.solvers.highs import HighsSolver
from sbpc_pyomo.solvers.result import Result, Stop
from sbpc_pyomo.solvers.vectors import VectorProgram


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
@both_ways
def test_an_executable_is_used_when_present(ampl_ipopt):
    found, usual = (sbpc.solve("metro", inputs="continuous", solver=name).summary for name in ("ipopt", "ipopt-casadi"))
    assert found["notes"][0] == f"ipopt was the executable {ampl_ipopt}"
    assert found["energy_kwh"] == pytest.approx(usual["energy_kwh"], rel=1e-3)


@posix
def test_the_train_model_runs_under_pyomo_solve(ampl_ipopt, tmp_path):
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


def interrupt_parent(*_):
    time.sleep(0.2)  # until the parent is waiting
    os.kill(os.getppid(), signal.SIGINT)
    time.sleep(600)


@forked
@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        further(lambda *_: time.sleep(600), "overran"),
        (lambda *_: os._exit(1), "crashed"),
        (interrupt_parent, "interrupted"),
    ],
)
def test_the_best_plan_survives(trouble, words, monkeypatch):
    usual = CasadiSolver.solve
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    monkeypatch.setattr(
        CasadiSolver, "solve", lambda self, *a, **k: trouble() if self.plugin == "bonmin" else usual(self, *a, **k)
    )
    monkeypatch.setattr(rounding, "integral_approximation", trouble)
    for method, solver, soon in (("minlp", "bonmin", 3), ("round", None, 8)):
        # Only a hang waits for the limit. A near one could come before any other trouble, on a busy machine.
        limit = soon if words == "overran" else 60
        summary = sbpc.solve("metro", method=method, solver=solver, time_limit=limit).summary
        # A solver that crashed on every task made no part of the plan.
        assert summary["method"] in (("search", "round") if (method, words) == ("minlp", "crashed") else (method,))
        assert abs(summary["stop_error_m"]) <= 1
        assert any(words in note for note in summary["notes"])


def test_the_best_plan_survives_an_interrupted_proof(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(minlp_planner, "prove", interrupt)
    summary = sbpc.solve(
        "metro", method="minlp", blocking="fixed", block=5, stop_tolerance=5, speed_tolerance=1
    ).summary
    assert "interrupted: this is the best plan so far" in summary["notes"]
    assert summary["status"] == "feasible"
    assert abs(summary["stop_error_m"]) <= 5


@forked
def test_a_fallback_is_named(monkeypatch):
    monkeypatch.setattr(CasadiSolver, "solve", lambda *_, **__: os._exit(1))
    monkeypatch.setattr(VectorProgram, "least", lambda *_: os._exit(1))
    summary = sbpc.solve("metro", method="round").summary
    assert (summary["method"], summary["solver"], summary["bound_kwh"]) == ("search", None, None)
    assert "rounding gave no plan (round crashed)" in summary["notes"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="Bonmin's noise is known from Linux")
@pytest.mark.thorough
def test_solvers_are_silent_unless_asked():
    quiet, loud = (
        run_sbpc("solve", "metro", "--solver", "bonmin", "--time-limit", 4, "--json", *more)
        for more in ([], ["--verbose"])
    )
    assert quiet.stderr == ""
    assert "Ipopt" in loud.stderr or "NLP0014I" in loud.stderr
    assert json.loads(quiet.stdout)["solver"] == json.loads(loud.stdout)["solver"] == "bonmin"


def test_rows_in_a_deactivated_block_do_not_bind():
    model = nearest_point()
    model.outer = pyo.Block()
    model.outer.inner = pyo.Block()
    model.outer.inner.cap = pyo.Constraint(expr=model.x <= 1)
    for change, x in ((model.outer.deactivate, 1.7), (model.outer.activate, 1)):
        change()
        assert require("ipopt-casadi").attach(model).solve().converged
        assert model.x.value == pytest.approx(x, abs=1e-3)


STORE = {
    "states": 1,
    "inputs": 1,
    "dynamics": lambda x, u: [0.9 * x[0] + u[0]],
    "stage_cost": lambda x, u: u[0],
    "input_set": lambda u: [u[0] >= 0, u[0] <= 1],
    "terminal_set": lambda x: [x[0] >= 4],
}


def fill_store(system, steps=12, **options):
    controller, x, statuses = sbpc.SystemController(sbpc.System(**system), horizon=steps, block=3, **options), 0.0, []
    for _ in range(steps):
        step = controller.step([x])
        x = system["dynamics"]([x], step.input)[0] - 0.02
        statuses.append(step.status)
    return x, statuses, controller.solver


@pytest.mark.parametrize("solver", ["highs", "ipopt", "scip"])
def test_every_solver_closes_a_systems_loop(solver):
    x, statuses, _ = fill_store(STORE, solver=solver)
    assert x == pytest.approx(3.931, abs=1e-3)
    assert "fallback" not in statuses


def test_a_time_limit_of_highs_holds_for_each_solve():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(40), bounds=(0, 1))
    model.weight = pyo.Param(mutable=True, initialize=0)
    model.rows = pyo.Constraint(range(39), rule=lambda m, i: m.x[i] + 2 * m.x[i + 1] >= 1)
    model.objective = pyo.Objective(expr=sum((1 + model.weight * (i % 3)) * model.x[i] for i in range(40)))
    solver = require("highs").attach(model)
    assert solver.solve().converged
    highs = solver._solver._solver_model
    while highs.getRunTime() < 0.6:
        highs.clearSolver()
        highs.run()
    model.weight = -3  # the last basis is then no answer
    assert solver.solve(0.5).converged


@pytest.mark.thorough
def test_highs_still_works_after_the_user_ran_it_with_more_threads():
    code = """
import highspy, sbpc_pyomo as sbpc
def theirs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.minimize(highs.addIntegral(lb=1))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
theirs()
journey = sbpc.solve("metro", to_stop=3, all_stops=True, time=380, dwell=25, method="search")
assert journey.summary["sharing_saving_pct"] > 0
theirs()
assert "HiGHS" in sbpc.solve("metro", method="round", rounding="cia").summary["notes"][0]
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=240)
    assert run.returncode == 0, run.stderr


def test_lost_slack_sharing_is_named(monkeypatch):
    monkeypatch.setattr(HighsSolver, "solve", lambda *_: Result(Stop.FAILED, detail="on purpose"))
    summary = sbpc.solve("metro", to_stop=2, all_stops=True, time=200, dwell=20, method="search").summary
    assert "the slack is spread evenly. The slack could not be shared: highs failed: on purpose." in summary["notes"]


def test_a_solver_is_not_given_what_it_would_drop():
    with pytest.raises(sbpc.InputError, match="integer variables, which ipopt cannot take"):
        require("ipopt").attach(nearest_point(pyo.Integers))
    model = nearest_point()
    model.z = pyo.Var([1, 2], bounds=(0, 1))
    model.either = pyo.SOSConstraint(var=model.z, sos=1)
    for name in ("ipopt", "bonmin", "highs"):
        with pytest.raises(sbpc.InputError, match=f"SOS sets.*which {name} cannot take. Use scip"):
            require(name).attach(model)
    with pytest.raises(sbpc.InputError, match="integer variables, which ipopt cannot take"):
        sbpc.build_model("metro").solve("ipopt")


def test_a_system_gets_a_solver_that_can_take_it():
    leaking = STORE | {"dynamics": lambda x, u: [x[0] - 0.02 * x[0] ** 2 + u[0]]}
    for system, solver in ((STORE, "highs"), (leaking, "ipopt"), (leaking | {"integer_inputs": (0,)}, "scip")):
        x, statuses, used = fill_store(system, steps=9)
        assert (used, "fallback" in statuses) == (solver, False)
        assert x > 3.9
    with pytest.raises(sbpc.InputError, match="nonlinear terms, which highs cannot take"):
        fill_store(leaking, solver="highs")


@forked
def test_a_users_model_keeps_its_time_limit(monkeypatch):
    monkeypatch.setattr(CasadiSolver, "solve", lambda *_, **__: time.sleep(600))
    with pytest.raises(sbpc.NoPlanError, match="bonmin overran its time limit"):
        sbpc.build_model("metro").solve("bonmin", time_limit=1)


@both_ways
def test_a_users_model_is_solved_in_silence(capfd):
    leg = sbpc.build_model(track=line(20), train=RAILCAR, time=12, blocking="fixed", block=3, stop_tolerance=3)
    assert leg.solve(time_limit=60, passes=1) == pytest.approx(leg.replay().summary["energy_kwh"], rel=0.02)
    assert worst_violation(leg.pyomo) < 1e-4
    assert capfd.readouterr() == ("", "")


@forked
def test_a_point_that_breaks_a_users_row_is_refused(monkeypatch):
    leg = sbpc.build_model("metro", inputs="continuous")
    leg.pyomo.quiet_start = pyo.Constraint(expr=1000 * leg.pyomo.speed[10] <= 7000)  # so, the worst row
    before = leg.pyomo.speed[10].value
    monkeypatch.setitem(casadi_interface.IPOPT, "max_iter", 1)  # what a tiny time limit comes to
    with pytest.raises(
        sbpc.NoPlanError, match=r"iteration limit, at a point that breaks .* Check what was added: quiet_start"
    ):
        leg.solve("ipopt")
    assert leg.pyomo.speed[10].value == before


def test_scip_takes_its_whole_start_and_its_cutoff():
    model = sbpc.build_model("metro", exact=True).pyomo
    start = pyo.value(model.objective)
    assert require("scip").attach(model, options={"limits/time": 0.0}).solve(warm=True).objective == pytest.approx(
        start
    )
    small = nearest_point(pyo.Integers)
    result = require("scip").attach(small).solve(cutoff=1.0)
    assert (result.stop, result.loaded, result.bound) == (Stop.PROVED_NO_BETTER, False, 1.0)
    assert require("scip").attach(small).solve(cutoff=1.2).objective == pytest.approx(1.16, abs=1e-4)


HARD_FOR_SCIP = """
import sbpc_pyomo as sbpc
from sbpc_pyomo.solvers.discovery import require
wordy = {"display/freq": 1, "display/headerfreq": 1, "display/lpinfo": True}
solver = require("scip").attach(sbpc.build_model(exact=True, **%r).pyomo, True, wordy)
try:
    print("ended", solver.solve(%r).stop, flush=True)
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""
LONG_LOG = {"track": line(40), "train": RAILCAR, "time": 22, "min_dwell": 0}


@posix
@pytest.mark.thorough
def test_scip_outlasts_a_long_log_and_passes_on_an_interrupt():
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + HARD_FOR_SCIP % (LONG_LOG, 200)
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        try:
            assert len(process.stdout.read(70_000)) == 70_000  # more than a pipe holds
            process.send_signal(signal.SIGINT)
            assert b"interrupted\n" in process.communicate(timeout=120)[0].splitlines(keepends=True)
        finally:
            process.kill()


@forked
def test_a_bound_needs_convergence(monkeypatch):
    assert sbpc.solve("metro", inputs="continuous").summary["bound_kwh"] > 0
    monkeypatch.setattr(banded, "_MOST_ITERATIONS", 3)
    summary = sbpc.solve("metro", inputs="continuous").summary
    assert summary["bound_kwh"] is None
    assert any("no bound: the interior-point method did not converge" in note for note in summary["notes"])
