"""Corners for Ipopt and Bonmin: rounded, and so true only near the run that the model is centred on."""

from typing import Any

_REST_SLACK = 1e-7  # an interior-point method needs some room inside a complementarity
_FORCE_SLACK = 1e-6  # m/s², and inside a bound that may be zero


def ramp(m: Any, value: Any, width: Any) -> Any:
    return 0.5 * (value + (value**2 + (width * m.rounding) ** 2) ** 0.5)


def at_most(m: Any, force: Any, table: Any) -> Any:
    return force <= table + _FORCE_SLACK


def one_is_zero(m: Any, first: Any, second: Any) -> Any:
    return first * second <= _REST_SLACK


def where_passed(m: Any, k: int, j: int, excess: Any) -> Any:
    """Centring decides which step passes a gate. It gives the other steps' gates a sense of 0, which frees them."""
    return excess <= 1 - m.gate_sense[k, j] ** 2
