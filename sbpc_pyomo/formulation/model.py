"""The problem's definition of record: the paper's (1) to (4) and (9), as one Pyomo `AbstractModel`.

Its data decide what it is. `discrete` = 0 gives the continuous NLP; `discrete` = 1 the MINLP, with a binary
for each block and mode; `relaxed` = 1 its relaxation. With `exact` = 1 every table is truly piecewise linear,
for a global solver; otherwise corners are rounded, for Ipopt and Bonmin.

Units are metres, seconds and kWh. Forces are divided by M, so they are in m/s². `data.py` supplies the data.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from ..rail.modes import MODE_NAMES
from .problem import SPEED_WEIGHT
from .switching import add_switching_rules

FORCE_ROUNDING = 0.004  # m/s²: how widely a corner between two forces is rounded


def ramp(m: Any, value: Any, width: Any) -> Any:
    """max(value, 0)"""
    if not m.exact:
        return 0.5 * (value + (value**2 + (width * m.rounding) ** 2) ** 0.5)
    # Pyomo's SCIP interface takes abs as a plain function, but not the node that `abs` builds.
    return 0.5 * (value + UnaryFunctionExpression((value,), "abs", abs))


def least(m: Any, a: Any, b: Any) -> Any:
    """min(a, b)"""
    return a - ramp(m, a - b, FORCE_ROUNDING)


def look_up(m: Any, table: str, k: int, at: Any) -> Any:
    """A piecewise-linear table, from the corners that sample k can reach."""
    total = m.level[table, k] + m.trend[table, k] * at
    for j in range(m.corner_count[table, k]):
        total += m.bend[table, k, j] * ramp(m, at - m.knot[table, k, j], m.corner_width[table])
        if (table, k, j) in m.jumps:
            total += m.jump[table, k, j] * m.past[table, k, j]
    return total


def resistance(m: Any, k: int) -> Any:
    """(2): F_R = A + B v + C v² + R_g(x), with more drag in tunnels."""
    x, v = m.position[k], m.speed[k]
    drag = m.davis_c + look_up(m, "drag", k, x) if "drag" in m.tables else m.davis_c
    return m.davis_a + v * (m.davis_b + v * drag) + look_up(m, "track_force", k, x)


def _full_force(m: Any, table: str, k: int, comfort: Any) -> Any:
    if m.binding[table] == "table":
        return look_up(m, table, k, m.speed[k])
    force = comfort if m.binding[table] == "comfort" else least(m, look_up(m, table, k, m.speed[k]), comfort)
    return ramp(m, force, FORCE_ROUNDING) if table in m.may_vanish else force


def full_traction(m: Any, k: int) -> Any:
    """The traction table, cut so that acceleration stays within the train's limit."""
    return _full_force(m, "traction", k, m.max_acceleration + m.resistance[k])


def full_braking(m: Any, k: int) -> Any:
    """The braking table, cut in the same way."""
    return _full_force(m, "braking", k, m.max_deceleration - m.resistance[k])


def handle_share(m: Any, k: int, u: Any) -> Any:
    """The share of full traction at handle position u: u itself, unless the train has a table per position."""
    if not m.handles:
        return u
    full = look_up(m, "traction", k, m.speed[k]) + 1e-9
    places = [0, *(m.handle[h] for h in m.handles), 1]
    shares = [0, *(look_up(m, f"handle_{h}", k, m.speed[k]) / full for h in m.handles), 1]
    slopes = [(shares[i + 1] - shares[i]) / (places[i + 1] - places[i]) for i in range(len(places) - 1)]
    bends = ((slopes[i] - slopes[i - 1]) * ramp(m, u - places[i], 0.01) for i in range(1, len(slopes)))
    return slopes[0] * u + sum(bends)


def cruise_pull(m: Any, k: int) -> Any:
    """The part of F_R that cruise meets with traction; it meets the rest with the brake."""
    return ramp(m, m.resistance[k], FORCE_ROUNDING / 4)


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
    if k not in m.cruising_steps:
        return m.full_braking[k] * share
    cruise = least(m, m.cruise_pull[k] - m.resistance[k], -m.lowest * m.full_braking[k])
    return m.full_braking[k] * share + m.choice[b, "cruise"] * cruise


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
    return m.hold[k] * m.speed[k + 1] <= (0 if m.exact else 1e-7)


def speed_limit(m: Any, k: int) -> Any:
    """(3): the limit at the end of step k. The table holds its square, in which a braking curve is a line."""
    return m.speed[k + 1] ** 2 / 50 <= look_up(m, "limit", k, m.position[k + 1]) / 50


def passing_speed(m: Any, k: int, j: int) -> Any:
    """A limit between samples: the speed at which step k passes a gate. A sense of -1 makes it a least speed."""
    x, v, gate, sense = m.position[k], m.speed[k], m.gate[k, j], m.gate_sense[k, j]
    excess = sense * ((v - m.gate_speed[k, j]) * m.ts * v + (m.speed[k + 1] - v) * (gate - x)) / 20
    if m.exact:
        return least(m, excess, least(m, gate - x, m.position[k + 1] - gate)) <= 0
    return excess <= 1 - sense**2


def _position_at(m: Any, time: float) -> Any:
    k = min(int(time / m.ts), m.k_f - 1)
    return m.position[k] + (time - k * m.ts) * m.speed[k]


def not_too_early(m: Any, point: int) -> Any:
    """A passing point is still ahead when its window opens."""
    return _position_at(m, m.earliest[point]) <= m.point_position[point] - m.window_margin + m.window_slack


def not_too_late(m: Any, point: int) -> Any:
    """And behind when it closes."""
    return _position_at(m, m.latest[point]) >= m.point_position[point] + m.window_margin - m.window_slack


def terminal_position(m: Any, side: int) -> Any:
    """Δ(x(k_f), X_f) ≤ γ, for position."""
    return side * (m.position[m.k_f] - m.x_f) <= m.position_tolerance + m.gamma


def terminal_speed(m: Any, side: int) -> Any:
    """The same for speed."""
    return side * (m.speed[m.k_f] - m.v_f) <= m.speed_tolerance + m.gamma / SPEED_WEIGHT


def jump_side(m: Any, table: str, k: int, j: int, side: int) -> Any:
    """`past` is 1 beyond a jump in a table along the track, and 0 before it."""
    x, past = m.position[k + 1 if table == "limit" else k], m.past[table, k, j]
    if side > 0:
        return x - m.knot[table, k, j] <= (x.ub - m.knot[table, k, j]) * past
    return m.knot[table, k, j] - x <= (m.knot[table, k, j] - x.lb) * (1 - past)


def regeneration_limit(m: Any, k: int, by: str) -> Any:
    """The electric brake takes what it can of the braking force, and fades out as the train halts."""
    if by == "electric":
        return m.regenerating[k] <= look_up(m, "electric", k, m.speed[k]) + (0 if m.exact else 1e-6)
    return m.regenerating[k] <= (m.braking[k] if by == "braking" else m.speed[k + 1] / m.ts)


def same_input(m: Any, b: int, part: str) -> Any:
    """Joins two blocks that a later step will split. Only a closed loop with `constant` blocking has these."""
    return getattr(m, part)[b] == getattr(m, part)[b - 1]


def stage_cost(m: Any, k: int) -> Any:
    """(4), or the traction work, or the net energy, according to the weights."""
    v, after = m.speed[k], m.speed[k + 1]
    cost = m.traction[k] * (m.start_weight * v + m.end_weight * after)
    return cost - m.regeneration_weight * m.regenerating[k] * (v + after) if m.regeneration_weight else cost


def work_so_far(m: Any, k: int) -> Any:
    """For a global solver: the traction work up to the end of step k, in J/kg."""
    before = m.work[k - 1] if k > m.k else 0
    return m.work[k] == before + m.ts * m.traction[k] * (m.speed[k] + m.speed[k + 1]) / 2


def work_covers_speed(m: Any, k: int) -> Any:
    """Implied by (1), but a global solver cannot see it: speed comes from work, or from a descent."""
    run = m.position[k + 1] - m.x_0 + m.ts * (m.speed[k + 1] - m.v_0) / 2
    return (m.speed[k + 1] ** 2 - m.v_0**2) / 2 <= m.work[k] + m.descent * run


def objective(m: Any) -> Any:
    """(9a), plus ω γ for the relaxed strategies and a price for each change of mode."""
    return m.energy + m.omega * m.gamma + m.slack_price * m.window_slack + m.change_price * m.changes


def _declare_data(m: Any) -> None:
    for name in ("discrete", "relaxed", "exact", "k", "k_f"):
        m.add_component(name, pyo.Param(within=pyo.NonNegativeIntegers))
    for name in (
        *("ts", "davis_a", "davis_b", "davis_c", "max_acceleration", "max_deceleration", "start_weight", "end_weight"),
        *("regeneration_weight", "x_f", "v_f", "position_tolerance", "speed_tolerance", "x_0", "v_0", "change_price"),
        *("x_max", "v_max", "speed_gain", "descent", "window_margin"),
    ):
        m.add_component(name, pyo.Param(within=pyo.Reals))
    for name in ("omega", "gamma_max", "slack_price", "rounding", "highest", "lowest"):
        m.add_component(name, pyo.Param(within=pyo.Reals, mutable=True))
    m.samples = pyo.Set(initialize=lambda m: range(m.k.value, m.k_f.value + 1))
    m.steps = pyo.Set(initialize=lambda m: range(m.k.value, m.k_f.value))
    m.blocks, m.joined, m.halting_steps, m.handles = (pyo.Set(dimen=1) for _ in range(4))
    m.edge = pyo.Param(m.blocks, within=pyo.Integers)
    m.block_of = pyo.Param(m.steps, within=pyo.Integers)
    m.modes = pyo.Set(initialize=lambda m: MODE_NAMES if m.discrete else ())
    m.handle_modes = pyo.Set(initialize=lambda m: [mode for mode in m.modes if mode != "cruise"])
    m.pulling_modes, m.braking_modes, m.cruising_steps = (pyo.Set(dimen=1) for _ in range(3))
    m.mode_pull, m.mode_brake = (pyo.Param(m.handle_modes, within=pyo.Reals, mutable=True) for _ in range(2))
    m.handle = pyo.Param(m.handles, within=pyo.UnitInterval)
    m.sides = pyo.Set(initialize=(1, -1))

    m.tables, m.may_vanish = pyo.Set(dimen=1), pyo.Set(dimen=1)
    m.binding = pyo.Param(("traction", "braking"), within=("table", "comfort", "either"))
    m.corner_width = pyo.Param(m.tables, within=pyo.Reals)
    m.windows, m.corners, m.jumps = pyo.Set(dimen=2), pyo.Set(dimen=3), pyo.Set(dimen=3)
    m.corner_count = pyo.Param(m.windows, within=pyo.Any, default=0)
    m.level, m.trend = (pyo.Param(m.windows, within=pyo.Any, mutable=True) for _ in range(2))
    m.knot, m.bend = (pyo.Param(m.corners, within=pyo.Any, mutable=True) for _ in range(2))
    m.jump = pyo.Param(m.jumps, within=pyo.Reals)
    m.gates = pyo.Set(dimen=2)
    m.gate, m.gate_speed, m.gate_sense = (pyo.Param(m.gates, within=pyo.Any, mutable=True) for _ in range(3))
    m.points, m.opening, m.closing = (pyo.Set(dimen=1) for _ in range(3))
    m.point_position = pyo.Param(m.points, within=pyo.Reals)
    m.earliest, m.latest = pyo.Param(m.opening, within=pyo.Reals), pyo.Param(m.closing, within=pyo.Reals)
    # The run that the windows surround, which is also the first guess, and how far a sample may stray from it.
    m.x_guess, m.v_guess = (pyo.Param(m.samples, within=pyo.Any, default=0.0) for _ in range(2))
    m.x_reach, m.v_reach = pyo.Param(within=pyo.Reals), pyo.Param(within=pyo.Reals)


def _position_bounds(m: Any, k: int) -> tuple[float, float]:
    return (m.x_0, m.x_0) if k == m.k else (max(m.x_guess[k] - m.x_reach, 0), min(m.x_guess[k] + m.x_reach, m.x_max))


def _speed_bounds(m: Any, k: int) -> tuple[float, float]:
    top = min(m.v_guess[k] + m.v_reach, m.v_max, m.v_0 + m.speed_gain * (k - m.k))
    return (m.v_0, m.v_0) if k == m.k else (max(m.v_guess[k] - m.v_reach, 0), top)


def _choice_bounds(m: Any, b: int, mode: str) -> tuple[int, int]:
    used = m.edge[b] in m.cruising_steps if mode == "cruise" else mode in m.pulling_modes or mode in m.braking_modes
    return 0, int(used)


def _declare_variables(m: Any) -> None:
    m.position = pyo.Var(m.samples, bounds=_position_bounds, initialize=lambda m, k: m.x_guess[k])
    m.speed = pyo.Var(m.samples, bounds=_speed_bounds, initialize=lambda m, k: m.v_guess[k])
    # A continuous input is u = pull − brake.
    m.free_blocks = pyo.Set(initialize=lambda m: () if m.discrete else m.blocks)
    m.pull, m.brake = (pyo.Var(m.free_blocks, bounds=(0, 1), initialize=0) for _ in range(2))
    m.choice = pyo.Var(
        m.blocks, m.modes, domain=lambda m, *_: pyo.Reals if m.relaxed else pyo.Binary, bounds=_choice_bounds
    )
    m.hold = pyo.Var(m.halting_steps, bounds=lambda m, _: (0, 30 * m.ts), initialize=0)
    m.regenerating_steps = pyo.Set(initialize=lambda m: m.steps if m.regeneration_weight else ())
    m.regenerating = pyo.Var(m.regenerating_steps, bounds=(0, 30), initialize=0)
    m.working_steps = pyo.Set(initialize=lambda m: m.steps if m.exact else ())
    m.work = pyo.Var(m.working_steps, bounds=(0, None))
    m.past = pyo.Var(m.jumps, domain=pyo.Binary)
    m.gamma = pyo.Var(bounds=lambda m: (0, m.gamma_max), initialize=0)
    # Zero, unless a planner frees it so that none of its passes can be infeasible.
    m.window_slack = pyo.Var(bounds=(0, 0), initialize=0)


def _force(rule: Callable[[Any, int], Any], m: Any, k: int) -> Any:
    """A global solver bounds products of variables far better than long expressions, so there a force is a variable."""
    if not m.exact:
        return rule(m, k)
    force = m.force[rule.__name__, k]
    force.lower = None if rule is resistance else 0
    m.force_law[rule.__name__, k] = force == rule(m, k)
    return force


def abstract_model() -> Any:
    """A fresh copy of the model, to extend and to instantiate."""
    m = pyo.AbstractModel("sbpc_train")
    _declare_data(m)
    _declare_variables(m)
    add_switching_rules(m)
    m.force, m.force_law = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)
    for rule, steps in (
        (resistance, m.steps),
        (full_traction, m.steps),
        (full_braking, m.steps),
        (cruise_pull, m.cruising_steps),
        (traction, m.steps),
        (braking, m.steps),
    ):
        m.add_component(rule.__name__, pyo.Expression(steps, rule=partial(_force, rule), doc=rule.__doc__))
    m.stage_cost = pyo.Expression(m.steps, rule=stage_cost, doc=stage_cost.__doc__)
    m.energy = pyo.Expression(rule=lambda m: sum(m.stage_cost[k] for k in m.steps))
    constraints: list[tuple[Any, ...]] = [
        (position_step, m.steps),
        (speed_step, m.steps),
        (held_only_at_rest, m.halting_steps),
        (speed_limit, m.steps),
        (passing_speed, m.gates),
        (not_too_early, m.opening),
        (not_too_late, m.closing),
        (terminal_position, m.sides),
        (terminal_speed, m.sides),
        (jump_side, m.jumps, m.sides),
        (regeneration_limit, m.regenerating_steps, ("braking", "electric", "halt")),
        (work_so_far, m.working_steps),
        (work_covers_speed, m.working_steps),
        (same_input, m.joined, ("pull", "brake")),
    ]
    for rule, *sets in constraints:
        m.add_component(rule.__name__, pyo.Constraint(*sets, rule=rule, doc=rule.__doc__))
    m.objective = pyo.Objective(rule=objective, doc=objective.__doc__)
    return m
