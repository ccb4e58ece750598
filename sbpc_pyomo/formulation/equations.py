"""The paper's equations (1) to (4) and (9), in its order, each as a Pyomo rule. `model` assembles them.

x₁ is `position` and x₂ is `speed`. Units are metres, seconds and kWh, and forces are divided by M.
"""

from typing import Any

import pyomo.core as pyo

from ..problem.statement import SPEED_WEIGHT
from ..rail.powertrain import comfort_braking, comfort_traction, running_resistance, step_cost
from .encoding import (
    CRUISE_ROUNDING,
    HANDLE_ROUNDING,
    at_most,
    capped_look_up,
    least,
    look_up,
    low_look_up,
    one_is_zero,
    power_in_step,
    powered,
    ramp,
    where_passed,
)
from .loss_fit import LOSS_DEGREE
from .smoothed import crossing_of

_POWER_ROOM = 0.01  # a rounded neutral section takes a trace of the power anywhere

# (1) The dynamics


def step_speed(m: Any, k: int) -> Any:
    """The speed at which a step takes its forces: Euler's takes them at its start."""
    return m.speed[k]


def position_step(m: Any, k: int) -> Any:
    """(1), first row."""
    return m.position[k + 1] == m.position[k] + m.ts * m.speed[k]


def speed_step(m: Any, k: int) -> Any:
    """(1), second row. `hold` is what keeps a halted train from rolling backwards."""
    held = m.hold[k] if k in m.halting_steps else 0
    return m.speed[k + 1] == m.speed[k] + m.ts * (m.traction[k] - m.braking[k] - m.resistance[k]) + held


def held_only_at_rest(m: Any, k: int) -> Any:
    """Brakes stop a train and never reverse it. The relaxation only asks that `hold` cancel braking."""
    if m.relaxed:
        return m.hold[k] <= m.ts * m.braking[k]
    return one_is_zero(m, m.hold[k], m.speed[k + 1])


# (2) The resistance


def davis(m: Any) -> tuple[Any, Any, Any]:
    return m.davis_a, m.davis_b, m.davis_c


def resistance(m: Any, k: int) -> Any:
    """(2): F_R = A + B v + C v² + R_g(x), with more drag in tunnels."""
    x, v = m.position[k], m.speed[k]
    drag = look_up(m, "drag", k, x) if "drag" in m.tables else 0
    return running_resistance(davis(m), v, drag) + look_up(m, "track_force", k, x)


# F_T and F_B: the look-up tables, the driving modes, and the blocking map g of (8)


def full_traction(m: Any, k: int) -> Any:
    """The traction table, cut so that acceleration stays within the train's limit."""
    most = comfort_traction(1, m.max_acceleration, m.resistance[k])
    return powered(m, k, capped_look_up(m, "traction", k, m.step_speed[k], most), "battery_traction")


def full_braking(m: Any, k: int) -> Any:
    """The braking table, cut in the same way."""
    return capped_look_up(m, "braking", k, m.step_speed[k], comfort_braking(1, m.max_deceleration, m.resistance[k]))


def handle_share(m: Any, k: int, u: Any) -> Any:
    """The share of full traction at handle position u: u itself, unless the train has a table per position."""
    if not m.handles:
        return u
    full = look_up(m, "traction", k, m.step_speed[k]) + 1e-9
    places = [0, *(m.handle[h] for h in m.handles), 1]
    shares = [0, *(look_up(m, f"handle_{h}", k, m.step_speed[k]) / full for h in m.handles), 1]
    slopes = [(shares[i + 1] - shares[i]) / (places[i + 1] - places[i]) for i in range(len(places) - 1)]
    bends = ((slopes[i] - slopes[i - 1]) * ramp(m, u - places[i], HANDLE_ROUNDING) for i in range(1, len(slopes)))
    return slopes[0] * u + sum(bends)


def cruise_pull(m: Any, k: int) -> Any:
    """The part of F_R that cruise meets with traction; it meets the rest with the brake."""
    return ramp(m, m.resistance[k], CRUISE_ROUNDING)


def traction(m: Any, k: int) -> Any:
    """F_T(x, u), with u the input of the block that holds step k: the paper's map g."""
    b = m.block_of[k]
    if not m.discrete:
        return m.full_traction[k] * handle_share(m, k, m.pull[b])
    share = sum(m.choice[b, mode] * handle_share(m, k, m.mode_pull[mode]) for mode in m.pulling_modes)
    if k not in m.cruising_steps:
        return m.full_traction[k] * share
    return m.full_traction[k] * share + m.choice[b, "cruise"] * least(
        m, m.cruise_pull[k], m.highest * m.full_traction[k]
    )


def braking(m: Any, k: int) -> Any:
    """F_B(x, u)"""
    b = m.block_of[k]
    if not m.discrete:
        return m.full_braking[k] * m.brake[b]
    share = sum(m.choice[b, mode] * m.mode_brake[mode] for mode in m.braking_modes)
    if m.graded:
        share -= m.eased[b]
    if k not in m.cruising_steps:
        return m.full_braking[k] * share
    cruise = least(m, m.cruise_pull[k] - m.resistance[k], -m.lowest * m.full_braking[k])
    return m.full_braking[k] * share + m.choice[b, "cruise"] * cruise


def mode_is_possible(m: Any, k: int, by: str) -> Any:
    """A cruise must be able to hold its speed, and traction needs power."""
    b = m.block_of[k]
    if by == "climb":
        return m.choice[b, "cruise"] * (m.resistance[k] - m.highest * m.full_traction[k]) <= 0
    if by == "descent":
        return m.choice[b, "cruise"] * (m.lowest * m.full_braking[k] - m.resistance[k]) <= 0
    pulling = sum(m.choice[b, mode] for mode in m.pulling_modes if mode != "coast")
    may_lack_power = "cuts" in m.tables and not m.battery_steps
    return pulling <= power_in_step(m, k) + _POWER_ROOM if may_lack_power else pyo.Constraint.Skip


# (3) The state constraints


def speed_limit(m: Any, k: int) -> Any:
    """The limit at the end of step k. The table holds its square, in which a braking curve is a line."""
    if k + 1 == m.k_f and m.v_f and not (m.discrete or m.exact):
        return pyo.Constraint.Skip  # the end speed may be the limit itself, which a rounded table is just under
    return (m.speed[k + 1] - m.overspeed) ** 2 <= low_look_up(m, "limit", k, m.position[k + 1])


def speed_at_gate(m: Any, j: int) -> Any:
    """A limit between samples, in a smoothed model. Each step adds to v² by the share of it that is before the gate."""
    steps, sense = range(m.first_passing[j], m.last_passing[j] + 1), m.passage_sense[j]
    shares = ((k, 1 - crossing_of(m, k, m.passage[j], m.corner_width["limit"] / 2)[0]) for k in steps)
    square = m.speed[steps[0]] ** 2 + sum(share * (m.speed[k + 1] ** 2 - m.speed[k] ** 2) for k, share in shares)
    return sense * square <= sense * (m.passage_speed[j] + sense * m.overspeed) ** 2


def passing_speed(m: Any, k: int, j: int) -> Any:
    """The same in an exact model: the speed at which step k passes a gate, if it does."""
    x, v, after = m.position[k], m.speed[k], m.speed[k + 1]
    excess = (v - m.gate_speed[k, j]) * m.ts * v + (after - v) * (m.gate[k, j] - x)
    return where_passed(m, k, j, m.gate_sense[k, j] * excess)


def window_end(m: Any, point: int, side: str) -> tuple[int, float]:
    """The step in which a passing point's window opens or closes, and the seconds into it."""
    time = m.earliest[point] if side == "earliest" else m.latest[point]
    k = min(int(time / m.ts), m.k_f - 1)
    return k, time - k * m.ts


def position_at(m: Any, point: int, side: str) -> Any:
    """Where the train is then."""
    k, into = window_end(m, point, side)
    return m.position[k] + into * m.speed[k]


def not_too_early(m: Any, point: int) -> Any:
    """A passing point is still ahead when its window opens."""
    return m.position_at[point, "earliest"] <= m.point_position[point] - m.window_margin + m.window_slack


def not_too_late(m: Any, point: int) -> Any:
    """And behind when it closes."""
    return m.position_at[point, "latest"] >= m.point_position[point] + m.window_margin - m.window_slack


def terminal_position(m: Any, side: int) -> Any:
    """Δ(x(k_f), X_f) ≤ γ, for position."""
    return side * (m.position[m.k_f] - m.x_f) <= m.position_tolerance + m.gamma


def terminal_speed(m: Any, side: int) -> Any:
    """The same for speed."""
    return side * (m.speed[m.k_f] - m.v_f) <= m.speed_tolerance + m.gamma / SPEED_WEIGHT


# (4) The cost


def running_cost(m: Any, k: int) -> Any:
    """(4), or the traction work, or the net energy, according to the weights."""
    regenerating = m.regenerating[k] if m.regeneration_weight else 0
    cost = step_cost(m, m.speed[k], m.speed[k + 1], m.traction[k], regenerating)
    return cost + losses(m, k) if m.loss_terms else cost


def losses(m: Any, k: int) -> Any:
    """The drive's, by a polynomial that is fitted to its table."""
    speed, total = (m.speed[k] + m.speed[k + 1]) / 2, 0
    factors = m.loss_factor.extract_values()
    for kind in ("traction", "regenerating"):
        rows = [[factors.get((kind, i, j), 0) for j in range(LOSS_DEGREE + 1)] for i in range(LOSS_DEGREE + 1)]
        if any(map(any, rows)):
            total += _polynomial([_polynomial(row, speed) for row in rows], m.component(kind)[k])
    return total


def _polynomial(factors: list[Any], at: Any) -> Any:
    return factors[0] + at * _polynomial(factors[1:], at) if len(factors) > 1 else factors[0]


def stage_cost(m: Any, k: int) -> Any:
    """With what the train draws even at rest."""
    return running_cost(m, k) + m.idle_cost


def energy(m: Any) -> Any:
    """J, the sum of the stage costs still ahead."""
    return sum(m.counted[k] * m.stage_cost[k] for k in m.steps)


def regeneration_limit(m: Any, k: int, by: str) -> Any:
    """The electric brake takes what it can of the braking force, and fades out as the train halts."""
    if by == "electric":
        most = powered(m, k, look_up(m, "electric", k, m.step_speed[k]), "battery_braking")
        return at_most(m, m.regenerating[k], most)
    return m.regenerating[k] <= (m.braking[k] if by == "braking" else m.speed[k + 1] / m.ts)


# (9) The problem, with (16) and (28)


def slack_cost(m: Any) -> Any:
    return m.slack_price * (m.window_slack + m.overspeed)


def objective(m: Any) -> Any:
    """(9a), plus ω γ for the relaxed strategies and a price for each change of mode."""
    return m.energy + m.omega * m.gamma + slack_cost(m) + m.change_price * m.changes
