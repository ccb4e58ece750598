"""A graded landing: the final braking has one effort, between none and full."""

from typing import Any

import pyomo.core as pyo


def is_landing(m: Any, b: int, side: str) -> Any:
    """`landing` is 1 in the blocks from which the train only brakes."""
    brakes, later = m.choice[b, m.modes.last()], m.landing[b + 1] if b + 1 in m.blocks else 1
    if side == "from below":
        return m.landing[b] >= brakes + later - 1
    return m.landing[b] <= (brakes if side == "brakes" else later)


def eased(m: Any, b: int) -> Any:
    """The share of full braking that block b leaves unused."""
    return m.landing[b] * m.mode_brake[m.modes.last()] * (1 - m.effort[0]) if m.graded else 0


def add_grading(m: Any) -> None:
    m.landing_blocks = pyo.Set(initialize=lambda m: m.blocks if m.graded else ())
    m.efforts = pyo.Set(initialize=lambda m: (0,) if m.graded else ())
    m.landing = pyo.Var(m.landing_blocks, bounds=(0, 1), initialize=0)
    m.effort = pyo.Var(m.efforts, bounds=(0, 1), initialize=1)
    sides = ("from below", "brakes", "later")
    m.is_landing = pyo.Constraint(m.landing_blocks, sides, rule=is_landing, doc=is_landing.__doc__)
    m.eased = pyo.Expression(m.blocks, rule=eased, doc=eased.__doc__)
