"""From relaxed weights to one mode a block, by the combinatorial integral approximation (Sager, Jung and Kirches)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...formulation.switching import add_switching_rules, as_pyomo_data, switching_data
from ...jit.decorators import Floats, Ints
from ...problem.statement import Problem
from ...solvers.discovery import require
from ..mode_search.rounding import CHANGE_SECONDS
from .tuning import TUNING

_EFFORT = {"mip_max_nodes": TUNING.milp_nodes, "mip_abs_gap": TUNING.milp_gap}


def _integral_model() -> Any:
    m = pyo.AbstractModel("combinatorial_integral_approximation")
    m.blocks, m.modes = pyo.Set(dimen=1), pyo.Set(dimen=1)
    m.edge, m.seconds = pyo.Param(m.blocks), pyo.Param(m.blocks)
    m.weight = pyo.Param(m.blocks, m.modes)
    m.choice = pyo.Var(m.blocks, m.modes, domain=pyo.Binary)
    m.owed, m.worst = pyo.Var(m.blocks, m.modes), pyo.Var(bounds=(0, None))
    add_switching_rules(m)

    def integral(m: Any, b: int, mode: str) -> Any:
        before = m.owed[b - 1, mode] if b else 0
        return m.owed[b, mode] == before + m.seconds[b] * (m.weight[b, mode] - m.choice[b, mode])

    m.integral = pyo.Constraint(m.blocks, m.modes, rule=integral)
    m.deviation = pyo.Constraint(
        m.blocks, m.modes, (1, -1), rule=lambda m, b, mode, side: side * m.owed[b, mode] <= m.worst
    )
    m.objective = pyo.Objective(rule=lambda m: m.worst + CHANGE_SECONDS * m.changes)
    return m


def integral_approximation(problem: Problem, weights: Floats, seconds: float, verbose: bool = False) -> Ints | None:
    """The modes whose running totals stay nearest the relaxed ones, within the switching rules: a MILP for HiGHS."""
    # A run of blocks that the relaxation already gives to one mode is one block here, apart from its ends.
    times, leading = (
        problem.edges * problem.ts,
        np.where(weights.max(axis=1) > TUNING.decided, weights.argmax(axis=1), -1),
    )
    doubtful = times[np.flatnonzero((leading < 0) | (np.diff(leading, prepend=-2, append=-2)[1:] != 0))]
    after = np.minimum(np.searchsorted(doubtful, times[:-1]), len(doubtful) - 1)
    gap = np.minimum(np.abs(doubtful[after] - times[:-1]), np.abs(times[:-1] - doubtful[np.maximum(after - 1, 0)]))
    starts = np.union1d(0, np.flatnonzero(gap <= max(TUNING.near_seconds / 2, problem.min_dwell * problem.ts)))
    lengths = np.add.reduceat(np.diff(times), starts)
    merged = np.add.reduceat(weights * np.diff(times)[:, None], starts) / lengths[:, None]
    names = problem.notches.names
    modes = np.array([m for m in problem.notches.ladder if m in (*problem.leading_modes, problem.history.mode)])
    data = switching_data(problem) | {
        "ruled": 1,
        "blocks": list(range(len(starts))),
        "modes": [names[mode] for mode in modes],
        "edge": dict(enumerate(problem.edges[starts].tolist())),
        "seconds": dict(enumerate(lengths.tolist())),
        "weight": {(b, names[mode]): float(row[mode]) for b, row in enumerate(merged) for mode in modes},
    }
    model = _integral_model().create_instance(as_pyomo_data(data))
    if problem.max_changes - problem.history.changes >= len(starts):
        for (b, name), choice in model.choice.items():
            mode, near = names.index(name), np.abs(times[starts] - times[starts[b]]) <= TUNING.near_seconds
            if merged[near, mode].max() < TUNING.absent and mode != problem.history.mode:
                choice.fix(0)
    if not require("highs").attach(model, verbose, _EFFORT).solve(seconds).loaded:
        return None
    chosen = np.array([choice.value for choice in model.choice.values()]).reshape(len(starts), -1).argmax(axis=1)
    return np.repeat(modes[chosen], np.diff(starts, append=len(weights)))
