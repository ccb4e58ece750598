"""Equations (1) to (4) summed over a stage in which the forces are constant. Forces are divided by M.

A stage has a length and a duration, and one of them is fixed. With fixed ends the track is plain data, and one solve
is enough. With a fixed duration the stage is a block.
"""

from typing import Any

import pyomo.core as pyo

from ...rail.powertrain import comfort_braking, comfort_traction, running_resistance
from .. import aids, equations, midpoint
from ..components import declare_data
from ..encoding import at_most, look_up


def travel(m: Any, k: int) -> Any:
    return m.position[k + 1] - m.position[k]


def step_speed(m: Any, k: int) -> Any:
    """The mean of the speeds at which its steps take their forces."""
    return travel(m, k) / m.seconds[k]


def position_step(m: Any, k: int) -> Any:
    """Euler's train falls `lag` / 2 behind for each m/s that it gains."""
    v, after = m.speed[k], m.speed[k + 1]
    return travel(m, k) + m.lag * (after - v) / 2 == m.seconds[k] * (v + after) / 2


def resistance(m: Any, k: int) -> Any:
    v, middle = m.step_speed[k], (m.position[k] + m.position[k + 1]) / 2
    track = look_up(m, "track_force", k, middle) if m.timed else m.level["track_force", k]
    # Along the way, the mean of v² is above the square of the mean.
    drag, spread = m.level["drag", k], (m.speed[k + 1] - m.speed[k]) ** 2 / 4
    return running_resistance(equations.davis(m), v, drag) + (m.davis_c + drag) * spread + track


def speed_step(m: Any, k: int) -> Any:
    return m.speed[k + 1] - m.speed[k] == m.seconds[k] * (m.traction[k] - m.braking[k] - m.resistance[k])


def traction_limit(m: Any, k: int, by: str) -> Any:
    if m.binding["traction"] not in (by, "either"):
        return pyo.Constraint.Skip
    comfort = comfort_traction(1, m.max_acceleration, m.resistance[k])
    full = look_up(m, "traction", k, m.step_speed[k]) if by == "table" else comfort
    return at_most(m, m.traction[k], m.highest * full)


def braking_limit(m: Any, k: int, by: str) -> Any:
    if m.binding["braking"] not in (by, "either"):
        return pyo.Constraint.Skip
    comfort = comfort_braking(1, m.max_deceleration, m.resistance[k])
    full = look_up(m, "braking", k, m.step_speed[k]) if by == "table" else comfort
    return at_most(m, m.braking[k], m.brake_share[k] * full)


def regeneration_limit(m: Any, k: int, by: str) -> Any:
    most = m.braking[k] if by == "braking" else look_up(m, "electric", k, m.step_speed[k])
    return at_most(m, m.regenerating[k], most)


def speed_limit(m: Any, k: int) -> Any:
    return m.speed[k + 1] ** 2 <= look_up(m, "limit", k, m.position[k + 1])


def stage_cost(m: Any, k: int) -> Any:
    """Without what the train draws at rest, which no choice changes."""
    way = travel(m, k) + m.lag * (m.speed[k + 1] - m.speed[k]) / 2
    force = (m.start_weight + m.end_weight) / m.ts * m.traction[k]
    if m.regeneration_weight:
        force -= 2 * m.regeneration_weight / m.ts * m.regenerating[k]
    return force * way + m.seconds[k] / m.ts * equations.losses(m, k) if m.loss_terms else force * way


def on_time(m: Any, k: int) -> Any:
    """The time from the start to the end of stage k lies within its window."""
    return m.soonest[k], sum(m.seconds[j] for j in range(k + 1)), m.due[k]


def objective(m: Any) -> Any:
    return sum(stage_cost(m, k) for k in m.steps) + m.omega * m.gamma


def staged_model() -> Any:
    m = pyo.AbstractModel("sbpc_train_in_stages")
    declare_data(m)
    m.lag, m.timed = pyo.Param(within=pyo.Reals), pyo.Param(within=pyo.Binary)
    m.brake_share = pyo.Param(m.steps, within=pyo.Any, mutable=True, default=1.0)
    m.clocked, m.limited = pyo.Set(dimen=1), pyo.Set(initialize=lambda m: m.steps if m.timed else ())
    m.soonest, m.due = (pyo.Param(m.clocked, within=pyo.Any) for _ in range(2))
    m.regenerating_steps = pyo.Set(initialize=lambda m: m.steps if m.regeneration_weight else ())

    m.position, m.speed, m.seconds = pyo.Var(m.samples), pyo.Var(m.samples), pyo.Var(m.steps)
    m.traction, m.braking = (pyo.Var(m.steps, bounds=(0, None)) for _ in range(2))
    m.regenerating, m.gamma = pyo.Var(m.regenerating_steps, bounds=(0, None)), pyo.Var(bounds=(0, None), initialize=0)

    m.step_speed, m.resistance = (pyo.Expression(m.steps, rule=rule) for rule in (step_speed, resistance))
    m.position_step, m.speed_step = (pyo.Constraint(m.steps, rule=rule) for rule in (position_step, speed_step))
    m.traction_limit = pyo.Constraint(m.steps, ("table", "comfort"), rule=traction_limit)
    m.braking_limit = pyo.Constraint(m.steps, ("table", "comfort"), rule=braking_limit)
    m.regeneration_limit = pyo.Constraint(m.regenerating_steps, ("braking", "electric"), rule=regeneration_limit)
    m.speed_limit = pyo.Constraint(m.limited, rule=aids.scaled(speed_limit, aids.SQUARED_SPEED_SCALE))
    m.passing_speed = pyo.Constraint(m.gates, rule=midpoint.passing_speed)
    m.on_time = pyo.Constraint(m.clocked, rule=on_time)
    m.terminal_position = pyo.Constraint(m.sides, rule=equations.terminal_position)
    m.terminal_speed = pyo.Constraint(m.sides, rule=equations.terminal_speed)
    m.objective = pyo.Objective(rule=objective)
    return m
