"""Corners for Ipopt and Bonmin. max(z, 0) is rounded to the hyperbola (z + √(z² + width²)) / 2."""

from typing import Any

from .exact import jump_place

_REST_SLACK = 1e-7  # an interior-point method needs some room inside a complementarity
_FORCE_SLACK = 1e-6  # m/s², and inside a bound that may be zero


def ramp(m: Any, value: Any, width: Any) -> Any:
    return 0.5 * (value + _magnitude(m, value, width))


def _magnitude(m: Any, value: Any, width: Any) -> Any:
    return (value**2 + (width * m.rounding) ** 2) ** 0.5


def ramp_excess(m: Any, value: Any, width: Any) -> Any:
    """No less than what the rounding adds to max(value, 0)."""
    return 0.5 * (width * m.rounding) ** 2 / _magnitude(m, value, width)


def past(m: Any, table: str, k: int, j: int) -> Any:
    """The slope of the ramp."""
    beyond = jump_place(m, table, k) - m.knot[table, k, j]
    return 0.5 + 0.5 * beyond / _magnitude(m, beyond, m.corner_width[table])


def crossing(m: Any, table: str, k: int, j: int) -> tuple[Any, Any]:
    return crossing_of(m, k, m.knot[table, k, j], m.corner_width[table])


def crossing_of(m: Any, k: int, place: Any, width: Any) -> tuple[Any, Any]:
    """The share is the ramp's difference quotient, in a form that holds for a train at rest too."""
    before, after = m.position[k] - place, m.position[k + 1] - place
    both, magnitudes = before + after, _magnitude(m, before, width) + _magnitude(m, after, width)
    return 0.5 + 0.5 * both / magnitudes, 0.25 * (both + magnitudes)


def at_most(m: Any, force: Any, table: Any) -> Any:
    return force <= table + _FORCE_SLACK


def one_is_zero(m: Any, first: Any, second: Any) -> Any:
    return first * second <= _REST_SLACK


def where_passed(m: Any, k: int, j: int, excess: Any) -> Any:
    """The data say which step passes a gate. They give the other steps' gates a sense of 0, which frees them."""
    return excess <= 1 - m.gate_sense[k, j] ** 2
