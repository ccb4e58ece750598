"""Workers and kernels on other machines: spawned, started from threads, killed, and with nowhere to write."""

import os
import shutil
import subprocess
import sys
import threading
import time

import pytest
from pyomo.common import dependencies
from support import RAILCAR, ROOT, both_ways, forked, line, posix

import sbpc_pyomo as sbpc
from sbpc_pyomo.solvers import processes, worker

SHORT = {"track": line(150), "train": RAILCAR, "time": 34}


@pytest.mark.parametrize("method", ["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def test_a_worker_answers_and_reports_failures(method, monkeypatch):
    monkeypatch.setenv("SBPC_START_METHOD", method)
    with worker.Worker(divmod) as other:
        assert other.call(7, 2) == (3, 1)
        with pytest.raises(worker.WorkerError, match="ZeroDivisionError"):
            other.call(7, 0)
    with worker.Worker(time.sleep) as other, pytest.raises(worker.OverrunError):
        other.call(600, seconds=0.1)


@pytest.mark.parametrize(("platform", "method"), [("linux", "fork"), ("darwin", "spawn"), ("win32", "spawn")])
@posix
def test_only_linux_forks(platform, method, monkeypatch):
    monkeypatch.delenv("SBPC_START_METHOD", raising=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert processes.start_method() == method


@forked
def test_a_worker_that_is_killed_leaves_no_lock_held():
    def hold():
        dependencies.capture_output_lock.acquire()
        worker.offer("held")
        os._exit(1)

    dependencies.multiprocessing.Lock()  # on this import Pyomo makes its lock one that forks share
    with worker.Worker(hold) as other, pytest.raises(worker.WorkerError, match="crashed"):
        other.call()
    assert other.offered == "held"
    assert dependencies.capture_output_lock.acquire(timeout=5)
    dependencies.capture_output_lock.release()


@both_ways
@pytest.mark.parametrize("options", [{"inputs": "continuous"}, {"method": "round"}])
def test_a_loop_keeps_its_solver(options):
    summary = sbpc.simulate(**SHORT, **options, disturbance=0.05).summary
    assert (summary["status"], summary["solver"], summary["fallback_steps"]) == ("arrived", "ipopt", 0)


@both_ways
def test_a_controller_can_be_stepped_from_short_lived_threads(monkeypatch):
    started, usual = [], worker.Worker.start
    monkeypatch.setattr(worker.Worker, "start", lambda self: (usual(self), started.append(self._process)))
    state, statuses = [0.0, 0.0], []

    def step():
        advice = controller.step(*state)
        statuses.append(advice.status)
        state[:] = state[0] + state[1], state[1] + 0.95 * advice.input

    with sbpc.Controller(**SHORT, inputs="continuous") as controller:
        started.clear()
        for _ in range(6):
            thread = threading.Thread(target=step)
            thread.start()
            thread.join()
            time.sleep(0.05)  # for the thread's end to reach the kernel
    assert "fallback" not in statuses
    assert len(started) > 1
    assert len(set(started)) == 1


@posix
@pytest.mark.thorough
def test_a_read_only_installation_with_no_home_works(tmp_path):
    # Files stand where the folders would go, which also stops the superuser.
    package = shutil.copytree(
        ROOT / "sbpc_pyomo", tmp_path / "sbpc_pyomo", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(ROOT / "instances", package / "instances")
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "scratch").mkdir()
    env = {"PATH": os.environ["PATH"], "HOME": os.devnull, "TMPDIR": str(tmp_path / "scratch")}

    def mintime():
        command = [sys.executable, "-m", "sbpc_pyomo", "mintime", "metro"]
        run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert "84.8 s" in run.stdout, run.stderr
        return run.stderr

    assert "Compiling" in mintime()
    assert mintime() == ""
    next((tmp_path / "scratch").iterdir()).chmod(0o777)  # now anyone could have planted code there
    assert "No folder can be written" in mintime()
