import itertools
import os
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

# Before numpy loads: BLAS threads only slow Ipopt down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=(Phase.explicit, Phase.generate),  # shrinking a failure would take minutes of solves
)
settings.load_profile("quick")


@pytest.fixture(
    params=["fork", pytest.param("spawn", marks=pytest.mark.thorough)] if sys.platform == "linux" else ["spawn"]
)
def each_start_method(request, monkeypatch):
    """Runs a test with workers as on Linux, and as on macOS and Windows."""
    monkeypatch.setenv("SBPC_START_METHOD", request.param)


@pytest.fixture
def node_limit(monkeypatch):
    """Ends a MINLP at the root of its first task, so that a test does not wait for its time limit."""
    from sbpc_pyomo.planners.minlp.planner import MinlpPlanner
    from sbpc_pyomo.solvers.discovery import Installed

    limits = {"bonmin": {"node_limit": 0, "max_iter": 30}, "scip": {"limits/nodes": 0}}
    attach, tasks = Installed.attach, MinlpPlanner._tasks

    def attach_with_limit(self, model, verbose=False, options=None):
        return attach(self, model, verbose, (options or {}) | limits.get(self.name, {}))

    monkeypatch.setattr(Installed, "attach", attach_with_limit)
    monkeypatch.setattr(MinlpPlanner, "_tasks", lambda *arguments: itertools.islice(tasks(*arguments), 1))


def pytest_addoption(parser):
    parser.addoption("--no-precompile", action="store_true", help="compile only the kernels that the chosen tests use")


def pytest_configure(config):
    config.addinivalue_line("markers", "main_job: a quick test of planning, which CI repeats with the lowest versions")
    config.addinivalue_line("markers", "shared: needs the reference data in ../shared")
    config.addinivalue_line("markers", "thorough: a slow case, which CI runs after the README's command")
    config.addinivalue_line("filterwarnings", "ignore::sbpc_pyomo.InputWarning")
    if not (hasattr(config, "workerinput") or config.getoption("--no-precompile")):
        compile_once()


def compile_once():
    """Here, and not in every parallel worker."""
    from support import ROOT

    import sbpc_pyomo as sbpc
    from sbpc_pyomo.control.train.warmup import warm_up_controller
    from sbpc_pyomo.planners.branch_and_bound.prover import warm_up_prover
    from sbpc_pyomo.solvers.worker import Worker

    def compile_for(dynamics):
        warm_up_controller(dynamics == "accurate")
        warm_up_prover(dynamics == "accurate")
        sbpc.solve("metro", method="search", dynamics=dynamics, abstract=ROOT / "models/tariff.py")

    with Worker(compile_for) as second_core:
        second_core.send("accurate")
        compile_for("euler")
        second_core.receive()


def pytest_runtest_setup(item):
    from reference import SHARED

    if item.get_closest_marker("shared") and not SHARED.is_dir():
        message = f"the reference data is not at {SHARED}"
        pytest.fail(message) if os.environ.get("CI") == "true" else pytest.skip(message)
