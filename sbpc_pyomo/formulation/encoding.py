"""What the equations ask for that is not smooth. The model's data choose how it is encoded: `smoothed` or `exact`."""

from types import ModuleType
from typing import Any

from pyomo.core import value

from . import exact, smoothed

FORCE_ROUNDING = 0.002  # m/s²: how widely a corner between two forces is rounded; wider is easier and less true
CRUISE_ROUNDING = FORCE_ROUNDING / 4  # on the level, the resistance itself is close to this corner
HANDLE_ROUNDING = 0.01
_GATE_SCALE = 20  # m/s, a usual speed: brings a gate's constraint near 1


def _encoding(m: Any) -> ModuleType:
    return exact if m.exact else smoothed


def ramp(m: Any, z: Any, width: Any = FORCE_ROUNDING) -> Any:
    """max(z, 0)"""
    return _encoding(m).ramp(m, z, width)


def least(m: Any, a: Any, b: Any) -> Any:
    """min(a, b)"""
    return a - ramp(m, a - b)


def look_up(m: Any, table: str, k: int, at: Any) -> Any:
    """A piecewise-linear table, from the corners that sample k can reach."""
    total, width = m.level[table, k] + m.trend[table, k] * at, m.corner_width[table]
    for j in range(m.corner_count[table, k]):
        if table not in m.stepped:
            total += m.bend[table, k, j] * ramp(m, at - m.knot[table, k, j], width)
        if (table, k, j) in m.jumps:
            total += m.jump[table, k, j] * _encoding(m).past(m, table, k, j)
    base = m.base_speed[table]
    return total * base / (base + ramp(m, at - base, width)) if base else total


def low_look_up(m: Any, table: str, k: int, at: Any) -> Any:
    """The same, but never above the true table where its corners are rounded."""
    corners, width = range(m.corner_count[table, k] if m.rounds_down else 0), m.corner_width[table]
    excess = (
        abs(value(m.bend[table, k, j])) * smoothed.ramp_excess(m, at - m.knot[table, k, j], width) for j in corners
    )
    return look_up(m, table, k, at) - sum(excess)


def mean_look_up(m: Any, table: str, k: int) -> Any:
    """A table along the track, averaged over the travel of step k."""
    total = m.level[table, k] + m.trend[table, k] * (m.position[k] + m.position[k + 1]) / 2
    for j in range(m.corner_count[table, k]):
        # The share of the travel that lies beyond the corner, and by how much that part lies beyond it on average.
        share, beyond = _encoding(m).crossing(m, table, k, j)
        rise = m.step_up[table, k, j]
        total += share * (rise if table in m.stepped else rise + m.bend[table, k, j] * beyond)
    return total


def capped_look_up(m: Any, table: str, k: int, at: Any, cap: Any) -> Any:
    """max(min(the table, cap), 0), without the parts that the data show can never bind."""
    if m.binding[table] == "table":
        return look_up(m, table, k, at)
    force = cap if m.binding[table] == "comfort" else least(m, look_up(m, table, k, at), cap)
    return ramp(m, force) if table in m.may_vanish else force


def power_in_step(m: Any, k: int) -> Any:
    """0 if step k may touch a gap in the wire, and else 1."""
    cuts, resumptions = (look_up(m, table, k, 0) if table in m.tables else 0 for table in ("cuts", "resumptions"))
    return smooth_step(m, ramp(m, 1 - cuts + resumptions))


def smooth_step(m: Any, share: Any) -> Any:
    """Takes the traces off both ends of a smoothed jump from 0 to 1."""
    return share if m.exact else share**2 * (3 - 2 * share)


def powered(m: Any, k: int, force: Any, on_battery: str) -> Any:
    """With no wire, a force is no more than the table `on_battery`; and nothing, if the train has none."""
    if "cuts" not in m.tables:
        return force
    if on_battery not in m.tables:
        return force * power_in_step(m, k)
    return force - (1 - power_in_step(m, k)) * ramp(m, force - look_up(m, on_battery, k, m.step_speed[k]))


def at_most(m: Any, force: Any, table: Any) -> Any:
    """force ≤ a table's value, which may be zero."""
    return _encoding(m).at_most(m, force, table)


def one_is_zero(m: Any, first: Any, second: Any) -> Any:
    """Of two quantities that are never negative, at least one is zero."""
    return _encoding(m).one_is_zero(m, first, second)


def where_passed(m: Any, k: int, j: int, excess: Any) -> Any:
    """excess ≤ 0, if step k passes gate j."""
    return _encoding(m).where_passed(m, k, j, excess / _GATE_SCALE)
