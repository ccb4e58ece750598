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
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=(Phase.explicit, Phase.generate),  # shrinking a failure would take minutes of solves
)
settings.load_profile("quick")


@pytest.fixture(params=["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def each_start_method(request, monkeypatch):
    """Runs a test with workers as on Linux, and as on macOS and Windows."""
    monkeypatch.setenv("SBPC_START_METHOD", request.param)


@pytest.fixture
def brief_minlp(monkeypatch):
    """Cuts a comparison's MINLP short. A time limit would cut the other methods too, on a busy machine."""
    monkeypatch.setattr("sbpc_pyomo.jobs.compare._MINLP_SECONDS", 3.0)


def pytest_configure(config):
    config.addinivalue_line("markers", "shared: needs the reference data in ../shared")
    config.addinivalue_line("markers", "thorough: a further case of a test that always runs")
    config.addinivalue_line("filterwarnings", "ignore::sbpc_pyomo.InputWarning")
    if not hasattr(config, "workerinput"):
        # Compile once here, and not in every parallel worker.
        from sbpc_pyomo.control.train.warmup import warm_up_controller

        warm_up_controller(False)
        warm_up_controller(True)


def pytest_runtest_setup(item):
    from reference import SHARED

    if item.get_closest_marker("shared") and not SHARED.is_dir():
        message = f"the reference data is not at {SHARED}"
        pytest.fail(message) if os.environ.get("CI") == "true" else pytest.skip(message)
