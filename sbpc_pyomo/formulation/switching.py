"""One mode a block, the least dwell and the most changes: stated once, for the MINLP and for rounding."""

from typing import Any

import pyomo.core as pyo

from ..problem.statement import UNLIMITED, Problem
from ..rail.modes import NO_MODE


def one_mode(m: Any, b: int) -> Any:
    """The input set U: each block has exactly one mode."""
    return sum(m.choice[b, mode] for mode in m.modes) == 1


def mode_begins(m: Any, b: int, mode: str) -> Any:
    """`begins` is 1 where a mode is taken up."""
    before = m.choice[b - 1, mode] if b - 1 in m.blocks else int(mode == m.previous_mode.value)
    return m.begins[b, mode] >= m.choice[b, mode] - before


def dwell(m: Any, b: int, mode: str) -> Any:
    """A mode taken up less than `min_dwell` samples ago is still held."""
    recent, earlier = [], b
    while earlier in m.blocks and m.edge[b] - m.edge[earlier] < m.min_dwell:
        recent.append(m.begins[earlier, mode])
        earlier -= 1
    carried = mode == m.previous_mode.value and m.edge[b] - m.edge[0] + m.previous_held < m.min_dwell
    return m.choice[b, mode] >= sum(recent) + int(carried) if len(recent) > 1 or carried else pyo.Constraint.Skip


def changes(m: Any) -> Any:
    """The number of mode changes; the first mode of a run is not one."""
    counted = [b for b in m.ruled_blocks if b > 0 or m.previous_mode.value != "none"]
    return sum(m.begins[b, mode] for b in counted for mode in m.modes)


def change_limit(m: Any) -> Any:
    """No more changes than are left."""
    binds = m.changes_left < len(m.ruled_blocks) - (m.previous_mode.value == "none")
    return m.changes <= m.changes_left if binds else pyo.Constraint.Skip


def add_switching_rules(m: Any) -> None:
    """Add the rules to a model that has `blocks`, `modes`, `edge` and `choice`."""
    m.ruled, m.min_dwell, m.changes_left, m.previous_held = (pyo.Param(within=pyo.Integers) for _ in range(4))
    m.previous_mode = pyo.Param(within=pyo.Any)
    m.mode_blocks = pyo.Set(initialize=lambda m: m.blocks if m.modes else ())
    m.ruled_blocks = pyo.Set(initialize=lambda m: m.mode_blocks if m.ruled else ())
    m.begins = pyo.Var(m.ruled_blocks, m.modes, bounds=(0, 1), initialize=0)
    m.changes = pyo.Expression(rule=changes, doc=changes.__doc__)
    m.one_mode = pyo.Constraint(m.mode_blocks, rule=one_mode, doc=one_mode.__doc__)
    m.mode_begins = pyo.Constraint(m.ruled_blocks, m.modes, rule=mode_begins, doc=mode_begins.__doc__)
    m.dwell = pyo.Constraint(m.ruled_blocks, m.modes, rule=dwell, doc=dwell.__doc__)
    m.change_limit = pyo.Constraint(rule=change_limit, doc=change_limit.__doc__)


def switching_data(problem: Problem, ruled: bool = True) -> dict[str, Any]:
    history = problem.history
    needed = problem.min_dwell > 1 or problem.change_price > 0 or problem.max_changes < UNLIMITED
    needed = needed or problem.additions is not None
    return {
        "ruled": int(ruled and needed),
        "min_dwell": problem.min_dwell,
        "changes_left": problem.changes_left,
        "previous_mode": "none" if history.mode == NO_MODE else problem.notches.names[history.mode],
        "previous_held": history.held,
    }


def as_pyomo_data(values: dict[str, Any]) -> dict[None, dict[str, Any]]:
    """Scalars, lists for sets and dictionaries for indexed parameters, in the form that `create_instance` takes."""
    return {None: {name: value if isinstance(value, dict) else {None: value} for name, value in values.items()}}
