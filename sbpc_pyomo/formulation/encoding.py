"""What the equations ask for that is not smooth. The model's data choose how it is encoded: `smoothed` or `exact`."""

from types import ModuleType
from typing import Any

from . import exact, smoothed

FORCE_ROUNDING = 0.004  # m/s²: how widely a corner between two forces is rounded; wider is easier and less true
CRUISE_ROUNDING = FORCE_ROUNDING / 4  # on the level, the resistance itself is close to this corner
HANDLE_ROUNDING = 0.01
_GATE_SCALE = 20  # m/s, a usual speed: brings a gate's constraint near 1


def _encoding(m: Any) -> ModuleType:
    return exact if m.exact else smoothed


def ramp(m: Any, value: Any, width: Any = FORCE_ROUNDING) -> Any:
    """max(value, 0)"""
    return _encoding(m).ramp(m, value, width)


def least(m: Any, a: Any, b: Any) -> Any:
    """min(a, b)"""
    return a - ramp(m, a - b)


def look_up(m: Any, table: str, k: int, at: Any) -> Any:
    """A piecewise-linear table, from the corners that sample k can reach."""
    total = m.level[table, k] + m.trend[table, k] * at
    for j in range(m.corner_count[table, k]):
        total += m.bend[table, k, j] * ramp(m, at - m.knot[table, k, j], m.corner_width[table])
        if (table, k, j) in m.jumps:
            total += m.jump[table, k, j] * m.past[table, k, j]
    return total


def capped_look_up(m: Any, table: str, k: int, at: Any, cap: Any) -> Any:
    """max(min(the table, cap), 0), without the parts that the data show can never bind."""
    if m.binding[table] == "table":
        return look_up(m, table, k, at)
    force = cap if m.binding[table] == "comfort" else least(m, look_up(m, table, k, at), cap)
    return ramp(m, force) if table in m.may_vanish else force


def powered(m: Any, k: int, force: Any) -> Any:
    """The force, or none if step k may touch a neutral section."""
    if "cuts" not in m.tables:
        return force
    if not m.exact:  # centring decides which steps do
        return force * (1 - m.level["cuts", k])
    cuts, resumptions = (look_up(m, table, k, 0) for table in ("cuts", "resumptions"))
    return force * ramp(m, 1 - cuts + resumptions)


def at_most(m: Any, force: Any, table: Any) -> Any:
    """force ≤ a table's value, which may be zero."""
    return _encoding(m).at_most(m, force, table)


def one_is_zero(m: Any, first: Any, second: Any) -> Any:
    """Of two quantities that are never negative, at least one is zero."""
    return _encoding(m).one_is_zero(m, first, second)


def where_passed(m: Any, k: int, j: int, excess: Any) -> Any:
    """excess ≤ 0, if step k passes gate j."""
    return _encoding(m).where_passed(m, k, j, excess / _GATE_SCALE)
