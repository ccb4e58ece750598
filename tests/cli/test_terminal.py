"""What a user sees while waiting."""

import os
import subprocess
import sys

import pytest
from support import posix

import sbpc_pyomo as sbpc


def on_a_terminal(*arguments):
    import pty

    screen, end = pty.openpty()
    command, shown = [sys.executable, "-m", "sbpc_pyomo", *arguments], b""
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=end, stderr=end, env=env) as process, open(screen, "rb", 0) as reading:
        os.close(end)
        try:
            while part := reading.read(4096):
                shown += part
        except OSError:  # how Linux ends a terminal
            pass
    assert process.returncode == 0
    return shown.decode()


@posix
def test_a_terminal_shows_progress_then_the_advice_and_then_its_gap():
    shown = on_a_terminal("solve", "metro")
    places = [shown.index(words) for words in ("Planning", "Accelerate, full power", "Finding the gap", "Proved")]
    assert places == sorted(places)
    assert shown.count("Accelerate, full power") == 1


def test_a_preview_is_the_plan_without_its_gap():
    early = []
    final = sbpc.solve("metro", preview=early.append)
    (preview,) = early
    assert preview.trajectory.equals(final.trajectory)
    assert preview.summary["bound_kwh"] is None
    assert final.summary["bound_kwh"] == pytest.approx(final.summary["energy_kwh"], rel=0.25)
