"""What helps a solver and changes no answer: scaling, forces as variables, cuts, and an order for branching."""

import functools
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from .components import MOST_FORCE

Rule = Callable[..., Any]
SQUARED_SPEED_SCALE = 50  # m²/s²: brings a limit's constraint near the size of the others


def scaled(rule: Rule, size: float) -> Rule:
    """An inequality with both sides divided by their usual size."""

    @functools.wraps(rule)
    def scaled_rule(m: Any, k: int) -> Any:
        made = rule(m, k)
        return made if made is pyo.Constraint.Skip else made.args[0] / size <= made.args[1] / size

    return scaled_rule


def lifted(rule: Rule, signed: bool = False) -> Rule:
    """A global solver bounds products of variables far better than long expressions, so there a force is a variable.

    So is a `signed` one, the resistance, wherever a track's corners make it a long sum that would recur in others.
    """

    @functools.wraps(rule)
    def lifted_rule(m: Any, k: int) -> Any:
        if not (m.exact or (signed and m.lifts_resistance)):
            return rule(m, k)
        force = m.force[rule.__name__, k]
        force.bounds = (-MOST_FORCE, MOST_FORCE) if signed else (0, None)
        m.force_law[rule.__name__, k] = force == rule(m, k)
        return force

    return lifted_rule


def work_so_far(m: Any, k: int) -> Any:
    """For a global solver: the traction work up to the end of step k, in J/kg."""
    before = m.work[k - 1] if k > m.k else 0
    return m.work[k] == before + m.ts * m.traction[k] * (m.speed[k] + m.speed[k + 1]) / 2


def work_covers_speed(m: Any, k: int) -> Any:
    """Implied by (1), but a global solver cannot see it: speed comes from work, or from a descent."""
    run = m.position[k + 1] - m.x_0 + m.ts * (m.speed[k + 1] - m.v_0) / 2
    return (m.speed[k + 1] ** 2 - m.v_0**2) / 2 <= m.work[k] + m.descent * run


def same_input(m: Any, b: int, part: str) -> Any:
    """Joins two blocks that a later step will split. Only a closed loop with `constant` blocking has these."""
    return getattr(m, part)[b] == getattr(m, part)[b - 1]


def add_branching_order(m: Any) -> None:
    """Deciding the blocks in order fixes the states one after another, which is what prunes the tree."""
    m.sbpc_priority = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.sbpc_priority.update((choice, len(m.blocks) + 1 - b) for (b, _), choice in m.choice.items())
