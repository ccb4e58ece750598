"""Corners for a global solver: sharp, with a binary for each jump in a table."""

from typing import Any

from ..rail.physics import MOST_GAIN


def ramp(m: Any, value: Any, width: Any = 0) -> Any:
    return 0.5 * (value + abs(value))


def at_most(m: Any, force: Any, table: Any) -> Any:
    return force <= table


def one_is_zero(m: Any, first: Any, second: Any) -> Any:
    return first * second <= 0


def where_passed(m: Any, k: int, j: int, excess: Any) -> Any:
    """There is no excess, or the gate lies behind the step, or beyond it."""
    ahead, behind = m.gate[k, j] - m.position[k], m.position[k + 1] - m.gate[k, j]
    inside = ahead - ramp(m, ahead - behind)
    return excess - ramp(m, excess - inside) <= 0


def jump_place(m: Any, table: str, k: int) -> Any:
    """Where step k looks a table up."""
    if table == "cuts":
        return m.position[k] + m.ts * (m.speed[k] + m.accurate * m.ts * MOST_GAIN / 2)
    if table == "wired":
        return (m.position[k] + m.position[k + 1]) / 2
    return m.position[k + 1] if table == "limit" else m.position[k]


def jump_side(m: Any, table: str, k: int, j: int, side: int) -> Any:
    """`past` is 1 beyond a jump in a table along the track, and 0 before it."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    x, past = jump_place(m, table, k), m.past[table, k, j]
    least, most = compute_bounds_on_expr(x)
    if side > 0:
        return x - m.knot[table, k, j] <= (most - m.knot[table, k, j]) * past
    return m.knot[table, k, j] - x <= (m.knot[table, k, j] - least) * (1 - past)


def past(m: Any, table: str, k: int, j: int) -> Any:
    return m.past[table, k, j]


def crossing(m: Any, table: str, k: int, j: int) -> tuple[Any, Any]:
    return m.share_past[table, k, j], sum(_beyond(m, table, k, j)) / 2


def _beyond(m: Any, table: str, k: int, j: int) -> tuple[Any, Any]:
    return ramp(m, m.position[k] - m.knot[table, k, j]), ramp(m, m.position[k + 1] - m.knot[table, k, j])


def travel_past(m: Any, table: str, k: int, j: int) -> Any:
    """`share_past` is the share of a step's travel that lies beyond a corner of the track."""
    before, after = _beyond(m, table, k, j)
    return m.share_past[table, k, j] * (m.position[k + 1] - m.position[k]) == after - before
