"""What the local search asks of a user's constraints.

With no tape each answer is trivial, and numba compiles only that.
"""

from typing import Any

from ...jit.decorators import helper
from ...problem.user_model.tape import keeps_steps, record_hold, verdict
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics


@helper
def keeps_constraints(d: Dynamics, tape: Any, k: int, samples: int, position: float, speed: float, mode: int) -> bool:
    if tape is None:
        return True
    last = len(tape.steps_from) - 1
    if tape.steps_from[min(k, last)] == tape.steps_from[min(k + samples, last)]:
        return True
    record_hold(d, tape, k, k + samples, position, speed, mode, mode, 0.0)
    return keeps_steps(tape, k, k + samples)


@helper
def nearest_keeping(d: Dynamics, tape: Any, k: int, block: int, dwell: int, mark: Any, candidate: int) -> int:
    """The mode nearest to the candidate that keeps them: for a `block` of samples, or for the `dwell` if new."""
    if tape is None:
        return candidate
    wanted = 0
    while d.ladder[wanted] != candidate:
        wanted += 1
    for turn in range(2 * len(d.ladder)):
        rung = wanted + (turn + 1) // 2 * (1 if turn % 2 else -1)
        if 0 <= rung < len(d.ladder) - 1 or rung == wanted:  # full braking only where it is wanted
            mode = d.ladder[rung]
            if keeps_constraints(d, tape, k, block if mode == mark.mode else dwell, mark.position, mark.speed, mode):
                return mode
    return candidate


@helper
def write_block(d: Dynamics, tape: Any, k: int, end: int, mark: Any, after: Any) -> None:
    if tape is not None:
        held = NO_MODE if after.effort else after.mode
        record_hold(d, tape, k, end, mark.position, mark.speed, after.mode, held, after.effort)


@helper
def write_blocks(d: Dynamics, tape: Any, edges: Any, marks: Any, count: int) -> None:
    if tape is not None:
        for block in range(count):
            write_block(d, tape, edges[block], edges[block + 1], marks[block], marks[block + 1])


@helper
def judged(tape: Any, k_f: int) -> tuple[float, float]:
    """The breach and the added cost of the run that has been written."""
    if tape is None:
        return 0.0, 0.0
    return verdict(tape, k_f)
