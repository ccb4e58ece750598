"""The kernel cache, on a small package that holds this one's cache and one kernel."""

import os
import shutil
import subprocess
import sys

import grimp
import pytest
from support import ROOT

from sbpc_pyomo.jit.kernel_cache import sources_of

KERNEL = "from .jit.decorators import kernel\nfrom .middle import scaled\n\n@kernel\ndef f(x):\n    return scaled(x)\n"
HELPER = (
    "from .constants import GAIN\nfrom .jit.decorators import helper\n@helper\ndef scaled(x):\n    return GAIN * x\n"
)


@pytest.fixture
def package(tmp_path):
    (tmp_path / "mini/jit").mkdir(parents=True)
    for name in ("errors.py", "jit/decorators.py", "jit/compilers.py", "jit/kernel_cache.py"):
        shutil.copy(ROOT / "sbpc_pyomo" / name, tmp_path / "mini" / name)
    for name, text in {"__init__": "", "top": KERNEL, "middle": HELPER, "constants": "GAIN = 2"}.items():
        (tmp_path / f"mini/{name}.py").write_text(text)
    return tmp_path / "mini"


def start(package, code):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", f"from mini.top import f\n{code}\nprint(f.stats.cache_hits.total())"]
    return subprocess.Popen(command, cwd=package.parent, env=env, stdout=subprocess.PIPE, text=True)


def output(package, code="print(f(5))"):
    return start(package, code).communicate()[0].split()


def test_a_change_two_imports_away_is_compiled_and_a_damaged_entry_too(package):
    assert output(package) == ["10", "0"]
    assert output(package) == ["10", "1"]
    (package / "constants.py").write_text("GAIN = 3")
    assert output(package) == ["15", "0"]
    (entry,) = package.glob("__pycache__/*.kernel")
    entry.write_bytes(entry.read_bytes()[:100])
    assert output(package) == ["15", "0"]


def test_numbas_own_cache_from_an_earlier_release_is_ignored(package):
    compiled = package / "jit/decorators.py"
    ours = compiled.read_text()
    compiled.write_text("from numba import njit\nkernel, helper = njit(cache=True), njit\n")
    output(package)
    (package / "constants.py").write_text("GAIN = 3")
    assert output(package) == ["10", "1"]  # the fault itself
    compiled.write_text(ours)
    assert output(package) == ["15", "0"]


def test_two_first_runs_at_once_keep_their_signatures_apart(package):
    # Each waits until the other is about to write too.
    meet = """
import pathlib, time
from mini.jit import kernel_cache
dumps = kernel_cache.dumps
def together(data):
    pathlib.Path("ready{0}").touch()
    while len(list(pathlib.Path().glob("ready*"))) < 2:
        time.sleep(0.01)
    return dumps(data)
kernel_cache.dumps = together
f({0})"""
    for process in [start(package, meet.format(value)) for value in (5, 0.25)]:
        process.communicate(timeout=120)
    assert output(package, "print(f(5), f(0.25))") == ["10", "0.5", "2"]


def test_each_kernels_key_covers_all_that_its_module_imports():
    graph, files = grimp.build_graph("sbpc_pyomo", cache_dir=None), (ROOT / "sbpc_pyomo").rglob("*.py")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in files}
    with_kernels = [name for name, path in modules.items() if "\n@kernel" in path.read_text()]
    assert len(with_kernels) > 5
    for name in with_kernels:
        assert {modules[other] for other in graph.find_upstream_modules(name)} <= sources_of(modules[name]), name
