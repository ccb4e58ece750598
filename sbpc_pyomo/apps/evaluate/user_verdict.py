"""What a user's model makes of a run as it was driven, leg by leg."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...control.simulation.loop import Run
from ...errors import InputError
from ...formulation.user_model.source import UserModel
from ...jit.decorators import Floats
from ...planners.extended import carried_on, lasting_longer


class RunVerdict(NamedTuple):
    notes: list[str]  # on what it broke
    extra: float  # what the objective adds to the energy
    states: dict[str, Floats]  # at each sample


def verdict_on(loop: Run, model: UserModel | None) -> RunVerdict:
    run, notes, extra, states = loop.trajectory, [], 0.0, dict[str, Floats]()
    # The sample of the run from which each leg counts its steps, and the distance from which it counts its way.
    starts = [(round(call.epoch / run.ts) - run.k, call.offset) for call in loop.calls] or [(-run.k, 0.0)]
    followings = [start for start, _ in starts[1:]] + [len(run.modes)]
    for problem, (start, offset), following in zip(loop.constrained, starts, followings, strict=True):
        first, following = max(start, 0), min(following, len(run.modes))
        moved = first + int(np.flatnonzero(run.speed[first:following]).max(initial=0)) + 1
        end = min(max(start + problem.k_f, moved), following) if loop.calls else following
        with contextlib.suppress(InputError):  # the controller has noted it
            problem = lasting_longer(problem, model, end - start)
        known = min(map(len, states.values()), default=first + 1)
        problem, waiting = carried_on(problem, states, first + 1 - known)
        if problem.additions is None or end <= first:
            continue
        table = run.table[:, first : end + 1].copy()
        table[0] -= offset
        verdict = problem.additions.verdict(problem.dynamics, first - start, table, run.modes[first:end])
        notes += [f"the run broke {verdict.told()}"] * bool(verdict.breach)
        extra += verdict.extra
        for name, values in verdict.states.items():
            before = np.append(states[name], waiting[name][1:]) if name in waiting else np.full(first + 1, values[0])
            states[name] = np.append(before, values[1:])
    samples = len(run.modes) + 1
    return RunVerdict(
        notes, extra, {name: np.pad(one, (0, samples - len(one)), "edge") for name, one in states.items()}
    )
