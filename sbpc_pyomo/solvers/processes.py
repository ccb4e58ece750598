"""What every child process of this package needs: how it starts, and that it outlives nothing."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from typing import Any

from ..errors import InputError

_SET_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_WATCH_SECONDS = 0.2
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def start_method() -> str:
    """Forking saves seconds of imports, but only Linux's libraries survive it."""
    method = os.environ.get("SBPC_START_METHOD") or ("fork" if sys.platform == "linux" else "spawn")
    known = [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]
    if method not in known:
        raise InputError(f"SBPC_START_METHOD: '{method}' cannot be used on this machine. Use {' or '.join(known)}.")
    return method


def context() -> Any:
    # A forked child would inherit HiGHS's pool without its threads, and could neither use nor reset it.
    if start_method() == "fork" and (highspy := sys.modules.get("highspy")):
        highspy.Highs.resetGlobalScheduler(True)
    return multiprocessing.get_context(start_method())


def scratch_prefix(pid: int) -> str:
    return f"sbpc-{pid}-"


def kill_group(leader: int) -> None:
    with contextlib.suppress(AttributeError, OSError):
        os.killpg(leader, signal.SIGKILL)


def end_with_parent(how: int) -> None:
    """On Linux, get this signal when the thread that started this process ends."""
    if _prctl:
        _prctl(_SET_DEATH_SIGNAL, how)


def become_child() -> None:
    """Leave Ctrl-C to the parent, end when it does, and share no lock with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A solver may hold Python's lock for good, and the thread would then never run.
    end_with_parent(signal.SIGTERM)
    threading.Thread(target=_watch_parent, args=(os.getppid(),), daemon=True).start()
    unshare_locks()


def unshare_locks() -> None:
    """Pyomo shares this lock with every forked child, so one that is killed while it holds it would stall them all."""
    if dependencies := sys.modules.get("pyomo.common.dependencies"):
        dependencies.capture_output_lock = threading.Lock()  # type: ignore[attr-defined]


def _watch_parent(first: int) -> None:
    parent = multiprocessing.parent_process()
    # On Windows an orphan keeps its parent's number; after a fork, a sibling can keep the parent's pipe open.
    while parent and os.getppid() == first and parent.is_alive():
        time.sleep(_WATCH_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
