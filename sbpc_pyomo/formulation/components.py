"""The sets, parameters and variables of the model."""

from typing import Any

import pyomo.core as pyo

from ..rail.modes import PAPER_NOTCHES

MOST_FORCE = 30  # m/s²: more than any train feels, but a finite bound for a global solver


def declare_data(m: Any) -> None:
    for name in ("discrete", "relaxed", "exact", "k", "k_f"):
        m.add_component(name, pyo.Param(within=pyo.NonNegativeIntegers))
    # With defaults, because the data that earlier releases exported do not give them.
    m.accurate, m.graded, m.rounds_down, m.lifts_resistance = (
        pyo.Param(within=pyo.Binary, default=0) for _ in range(4)
    )
    for name in (
        *("ts", "max_acceleration", "max_deceleration", "start_weight", "end_weight"),
        *("regeneration_weight", "v_f", "change_price"),
        *("x_max", "v_max", "speed_gain", "descent", "window_margin"),
    ):
        m.add_component(name, pyo.Param(within=pyo.Reals))
    for name in (
        *("omega", "gamma_max", "slack_price", "rounding", "highest", "lowest", "davis_a", "davis_b", "davis_c"),
        *("x_0", "v_0", "x_f", "position_tolerance", "speed_tolerance"),
    ):
        m.add_component(name, pyo.Param(within=pyo.Reals, mutable=True))
    m.idle_cost = pyo.Param(within=pyo.Reals, default=0.0)
    m.loss_terms = pyo.Set(dimen=3, initialize=())  # the kind of force, its power, and that of the speed
    m.loss_factor = pyo.Param(m.loss_terms, within=pyo.Reals)
    m.inertia = pyo.Param(within=pyo.Reals)  # M in kg, for users' constraints in N and W
    m.samples = pyo.Set(initialize=lambda m: range(m.k.value, m.k_f.value + 1))
    m.steps = pyo.Set(initialize=lambda m: range(m.k.value, m.k_f.value))
    # A closed loop clears this for a step that is past, which would else be charged for its block's present input.
    m.counted = pyo.Param(m.steps, within=pyo.Any, mutable=True, default=1)
    m.blocks, m.joined, m.halting_steps, m.handles = (pyo.Set(dimen=1) for _ in range(4))
    m.edge = pyo.Param(m.blocks, within=pyo.Integers)
    m.block_of = pyo.Param(m.steps, within=pyo.Integers)
    m.modes = pyo.Set(initialize=lambda m: PAPER_NOTCHES.ladder_names if m.discrete else ())
    m.handle_modes = pyo.Set(initialize=lambda m: [mode for mode in m.modes if mode != "cruise"])
    m.pulling_modes, m.braking_modes, m.cruising_steps = (pyo.Set(dimen=1) for _ in range(3))
    m.mode_pull, m.mode_brake = (pyo.Param(m.handle_modes, within=pyo.Reals, mutable=True) for _ in range(2))
    m.handle = pyo.Param(m.handles, within=pyo.UnitInterval)
    m.sides = pyo.Set(initialize=(1, -1))

    m.tables, m.may_vanish = pyo.Set(dimen=1), pyo.Set(dimen=1)
    m.binding = pyo.Param(("traction", "braking"), within=("table", "comfort", "either"))
    m.corner_width = pyo.Param(m.tables, within=pyo.Reals)
    m.windows, m.corners, m.jumps = pyo.Set(dimen=2), pyo.Set(dimen=3), pyo.Set(dimen=3, initialize=())
    m.corner_count = pyo.Param(m.windows, within=pyo.Any, default=0)
    m.level, m.trend = (pyo.Param(m.windows, within=pyo.Any, mutable=True) for _ in range(2))
    m.knot, m.bend = (pyo.Param(m.corners, within=pyo.Any, mutable=True) for _ in range(2))
    m.stepped = pyo.Set(dimen=1, initialize=())  # the tables that have jumps and no bends
    m.base_speed = pyo.Param(m.tables, within=pyo.Reals, default=0)  # from which a force falls at constant power
    m.hard_steps = pyo.Set(dimen=1, initialize=())  # in which a mode may ask more than the train can do
    m.jump = pyo.Param(m.jumps, within=pyo.Reals)
    m.crossings = pyo.Set(dimen=3, initialize=())
    m.step_up = pyo.Param(m.crossings, within=pyo.Reals)
    # A gate is a place at which a speed is bounded. Its sense is 1 for a top speed, and -1 for a least one.
    m.passages, m.gates = pyo.Set(dimen=1, initialize=()), pyo.Set(dimen=2, initialize=())
    m.passage, m.passage_speed, m.passage_sense = (pyo.Param(m.passages, within=pyo.Reals) for _ in range(3))
    m.first_passing, m.last_passing = (pyo.Param(m.passages, within=pyo.Integers) for _ in range(2))
    m.gate, m.gate_speed, m.gate_sense = (pyo.Param(m.gates, within=pyo.Any, mutable=True) for _ in range(3))
    m.points, m.opening, m.closing = (pyo.Set(dimen=1) for _ in range(3))
    m.point_position = pyo.Param(m.points, within=pyo.Reals)
    m.earliest, m.latest = pyo.Param(m.opening, within=pyo.Reals), pyo.Param(m.closing, within=pyo.Reals)
    m.window_ends = pyo.Set(
        dimen=2, initialize=lambda m: [*((p, "earliest") for p in m.opening), *((p, "latest") for p in m.closing)]
    )
    # The run that the windows surround, which is also the first guess, and how far a sample may stray from it.
    m.x_guess, m.v_guess = (pyo.Param(m.samples, within=pyo.Any, default=0.0) for _ in range(2))
    m.x_reach, m.v_reach = pyo.Param(within=pyo.Reals), pyo.Param(within=pyo.Reals)


def _position_bounds(m: Any, k: int) -> tuple[float, float]:
    return (m.x_0, m.x_0) if k == m.k else (max(m.x_guess[k] - m.x_reach, 0), min(m.x_guess[k] + m.x_reach, m.x_max))


def _speed_bounds(m: Any, k: int) -> tuple[float, float]:
    top = min(m.v_guess[k] + m.v_reach, m.v_max, m.v_0.value + m.speed_gain * (k - m.k))
    return (m.v_0, m.v_0) if k == m.k else (max(m.v_guess[k] - m.v_reach, 0), top)


def _choice_bounds(m: Any, b: int, mode: str) -> tuple[int, int]:
    used = m.edge[b] in m.cruising_steps if mode == "cruise" else mode in m.pulling_modes or mode in m.braking_modes
    return (0, 1) if used else (0, 0)


def declare_variables(m: Any) -> None:
    m.position = pyo.Var(m.samples, bounds=_position_bounds, initialize=lambda m, k: m.x_guess[k])
    m.speed = pyo.Var(m.samples, bounds=_speed_bounds, initialize=lambda m, k: m.v_guess[k])
    # A continuous input is u = pull − brake.
    m.free_blocks = pyo.Set(initialize=lambda m: () if m.discrete else m.blocks)
    m.pull, m.brake = (pyo.Var(m.free_blocks, bounds=(0, 1), initialize=0) for _ in range(2))
    m.choice = pyo.Var(
        m.blocks, m.modes, domain=lambda m, *_: pyo.Reals if m.relaxed else pyo.Binary, bounds=_choice_bounds
    )
    m.hold = pyo.Var(m.halting_steps, bounds=lambda m, _: (0, MOST_FORCE * m.ts), initialize=0)
    m.idle_steps = pyo.Set(initialize=lambda m: m.halting_steps if m.accurate else ())
    m.idle = pyo.Var(m.idle_steps, bounds=(0, 1), initialize=0)
    m.exact_crossings = pyo.Set(dimen=3, initialize=lambda m: m.crossings if m.exact else ())
    m.exact_jumps = pyo.Set(dimen=3, initialize=lambda m: m.jumps if m.exact else ())
    m.share_past = pyo.Var(m.exact_crossings, bounds=(0, 1), initialize=0)
    m.regenerating_steps = pyo.Set(initialize=lambda m: m.steps if m.regeneration_weight else ())
    m.regenerating = pyo.Var(m.regenerating_steps, bounds=(0, MOST_FORCE), initialize=0)
    m.working_steps = pyo.Set(initialize=lambda m: m.steps if m.exact else ())
    m.work = pyo.Var(m.working_steps, bounds=(0, None))
    m.past = pyo.Var(m.exact_jumps, domain=pyo.Binary)
    m.gamma = pyo.Var(bounds=lambda m: (0, m.gamma_max), initialize=0)
    # Zero, unless a planner frees them so that its model cannot be infeasible.
    m.window_slack, m.overspeed = (pyo.Var(bounds=(0, 0), initialize=0) for _ in range(2))
