"""The accurate step: the rules that stand in for those of `equations` when the data say `accurate`.

The acceleration is constant within a step. Forces are taken at its mean speed, and gravity from the height gained.
"""

from typing import Any

import pyomo.core as pyo

from ..rail.powertrain import running_resistance
from . import equations
from .encoding import mean_look_up, where_passed

_GATE_SCALE = 40  # m/s: squares of speeds make a gate's constraint about this much larger than Euler's


def step_speed(m: Any, k: int) -> Any:
    return (m.speed[k] + m.speed[k + 1]) / 2


def _moving(m: Any, k: int) -> Any:
    """The share of step k in which the train moves."""
    return 1 - m.idle[k] if k in m.idle_steps else 1


def idle_share(m: Any, k: int) -> Any:
    """A train that halts within a step stands for the rest of it."""
    return m.idle[k] * (m.speed[k] + m.speed[k + 1] + m.hold[k]) == m.hold[k]


def position_step(m: Any, k: int) -> Any:
    return m.position[k + 1] == m.position[k] + m.ts * _moving(m, k) * m.step_speed[k]


def resistance(m: Any, k: int) -> Any:
    drag = mean_look_up(m, "drag", k) if "drag" in m.tables else 0
    return running_resistance(equations.davis(m), m.step_speed[k], drag) + mean_look_up(m, "track_force", k)


def passing_speed(m: Any, k: int, j: int) -> Any:
    """The square of the speed is linear in distance."""
    x, v, after = m.position[k], m.speed[k], m.speed[k + 1]
    excess = (v**2 - m.gate_speed[k, j] ** 2) * (m.position[k + 1] - x) + (after**2 - v**2) * (m.gate[k, j] - x)
    return where_passed(m, k, j, m.gate_sense[k, j] * excess / _GATE_SCALE)


def position_at(m: Any, point: int, side: str) -> Any:
    k, into = equations.window_end(m, point, side)
    return m.position[k] + into * m.speed[k] + into**2 * (m.speed[k + 1] - m.speed[k]) / (2 * m.ts)


def stage_cost(m: Any, k: int) -> Any:
    return _moving(m, k) * equations.running_cost(m, k) + m.idle_cost


def regeneration_limit(m: Any, k: int, by: str) -> Any:
    """The electric brake works until the train halts."""
    return pyo.Constraint.Skip if by == "halt" else equations.regeneration_limit(m, k, by)


def work_so_far(m: Any, k: int) -> Any:
    before = m.work[k - 1] if k > m.k else 0
    return m.work[k] == before + m.traction[k] * (m.position[k + 1] - m.position[k])


def work_covers_speed(m: Any, k: int) -> Any:
    return (m.speed[k + 1] ** 2 - m.v_0**2) / 2 <= m.work[k] + m.descent * (m.position[k + 1] - m.x_0)
