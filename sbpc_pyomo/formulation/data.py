"""A problem as data for the abstract model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..jit.decorators import Floats
from ..problem.blocking import Edges
from ..problem.statement import Problem
from ..rail.modes import BRAKE, COAST, CRUISE, FULL_POWER
from ..rail.powertrain import running_resistance
from .battery import battery_data
from .loss_fit import loss_data
from .switching import switching_data
from .tables import speed_tables
from .windows import FAR, window_data

MODE_ROUNDING = 0.3  # of the usual widths: a replay cannot steer modes back to the model's run, as it does an input
_WINDOW_ROOM = 0.1  # metres, for what a smoothed model gets wrong
_OVERRUN = 50.0  # metres by which a smoothed model may miss its stop, where that has only a price


@dataclass(frozen=True)
class Form:
    """Which model to make of a problem."""

    relaxed: bool = False
    lean: bool = False  # a smaller relaxation with the same optimum
    exact: bool = False
    branches: bool = False  # on the user's integer variables, whatever it does with the modes
    rounding: float = 1.0  # of a smoothed model's corners, as a multiple of their usual widths
    position_reach: float = FAR  # how far a sample may stray from the reference
    speed_reach: float = FAR
    is_outline: bool = False  # it is only to be read, so its tables need hold nowhere but on the reference


def model_data(problem: Problem, form: Form, position: Floats, speed: Floats, edges: Edges) -> dict[str, Any]:
    """`position` and `speed` are the reference run. `edges` may be finer than the problem's own."""
    steps, blocks = range(problem.k, problem.k_f), range(len(edges) - 1)
    data = physics_data(problem) | changing_data(problem) | _mode_sets(problem, form, edges) | _passing(problem, form)
    if not form.exact:
        data["speed_gain"] = FAR  # it only serves a global solver, and would not hold from a later state
    data |= switching_data(problem, ruled=problem.discrete and not form.relaxed)
    data |= {
        "discrete": int(problem.discrete),
        "relaxed": int(form.relaxed),
        "exact": int(form.exact),
        "accurate": int(problem.accurate),
        "graded": int(problem.graded and not form.relaxed),
        "k": problem.k,
        "k_f": problem.k_f,
        "blocks": list(blocks),
        "joined": [] if problem.discrete else np.flatnonzero(~np.isin(edges, problem.edges)).tolist(),
        "edge": dict(zip(blocks, edges.tolist(), strict=False)),
        "block_of": dict(zip(steps, np.repeat(blocks, np.diff(edges)).tolist(), strict=True)),
        "halting_steps": _halting_steps(problem, form, speed),
        "x_0": problem.position,
        "v_0": problem.speed,
        "x_max": max(problem.stop_at + problem.goal.allowed, float(position.max())) + (1 if form.exact else _OVERRUN),
        "v_max": max(float(problem.leg.sections["limit"].max()), float(speed.max())) + 1,
        "x_guess": dict(enumerate(position.tolist(), problem.k)),
        "v_guess": dict(enumerate(speed.tolist(), problem.k)),
        "x_reach": form.position_reach,
        "v_reach": form.speed_reach,
        "rounding": form.rounding,
        "omega": 0.0 if problem.goal.hard else min(problem.goal.omega, problem.energy_scale),
        "gamma_max": problem.goal.allowed if problem.goal.hard else FAR,
        "slack_price": 0.0,
        "change_price": problem.change_price,
    }
    data["hard_steps"] = list(steps) if problem.discrete and not form.relaxed and _may_fail_a_mode(problem) else []
    data["lifts_resistance"] = int(set(data["binding"].values()) != {"table"} or problem.discrete)
    data |= battery_data(problem, form.exact, position)
    return data | table_data(problem, form, data, position, speed)


def table_data(problem: Problem, form: Form, data: dict[str, Any], position: Floats, speed: Floats) -> dict[str, Any]:
    is_used = {
        "drag": problem.leg.sections["drag"].any(),
        "cuts": problem.leg.wire_gaps,
        "resumptions": problem.leg.wire_gaps,
        "battery_traction": problem.leg.wire_gaps,
        "battery_braking": problem.leg.wire_gaps and data["regeneration_weight"],
        "electric": data["regeneration_weight"],
        "braking": data["binding"]["braking"] != "comfort",
    }
    reach = 0.0 if form.is_outline else form.position_reach
    low, high = np.maximum(position - reach, 0), np.minimum(position + reach, data["x_max"])
    if form.exact:  # no sample can be further on than the top speed would take it
        seconds = np.arange(len(position)) * problem.ts
        furthest = problem.position + seconds * max(problem.leg.train.max_speed, problem.speed)
        low, high = np.maximum(low, problem.position), np.minimum(high, furthest)
    speeds = speed - form.speed_reach, np.minimum(speed + form.speed_reach, data["v_max"])
    return window_data(problem, form.exact, (low, high), speeds, {name for name, used in is_used.items() if not used})


def changing_data(problem: Problem) -> dict[str, Any]:
    """What may change from step to step: the train's model parameters, and the terminal set."""
    parameters, terminal, train = problem.parameters, problem.terminal, problem.leg.train
    davis = [float(part * parameters.resistance_gain / train.inertia) for part in train.davis]
    notches = problem.notches
    highest, lowest = parameters.highest * notches.inputs[FULL_POWER], -parameters.lowest * notches.inputs[BRAKE]
    inputs = np.clip(np.array(notches.inputs) + parameters.bias, lowest, highest)
    inputs[[FULL_POWER, BRAKE]] = highest, lowest
    modes = {notches.names[mode]: float(inputs[mode]) for mode in notches.ladder if problem.discrete and mode != CRUISE}
    return {
        "highest": highest * parameters.traction_gain,
        "lowest": lowest * parameters.brake_gain,
        **dict(zip(("davis_a", "davis_b", "davis_c"), davis, strict=True)),
        "x_f": float(terminal.position),
        "position_tolerance": float(terminal.position_tolerance),
        "speed_tolerance": float(terminal.speed_tolerance),
        "mode_pull": {name: parameters.traction_gain * max(u, 0.0) for name, u in modes.items()},
        "mode_brake": {name: parameters.brake_gain * max(-u, 0.0) for name, u in modes.items()},
    }


def _mode_sets(problem: Problem, form: Form, edges: Edges) -> dict[str, Any]:
    """Where each mode has a force. A lean relaxation leaves out those that are only a mix of others."""
    notches = problem.notches
    pulling = [mode for mode in notches.ladder if notches.inputs[mode] > 0]
    braking = [mode for mode in notches.ladder if notches.inputs[mode] < 0]
    if form.lean:
        pulling, braking = pulling if problem.leg.train.handles else [FULL_POWER], [BRAKE]
    cruises = np.repeat((np.diff(edges) > 1) | (not form.lean), np.diff(edges))
    sets = {
        "modes": list(notches.ladder_names),
        "pulling_modes": [notches.names[mode] for mode in (*pulling, COAST)],
        "braking_modes": [notches.names[mode] for mode in (COAST, *braking)],  # coasting has a force only under a bias
        "cruising_steps": (problem.k + np.flatnonzero(cruises)).tolist(),
    }
    return sets if problem.discrete else {}


def _resistance_range(problem: Problem) -> tuple[float, float]:
    """Divided by M."""
    d, rows = problem.dynamics, problem.leg.sections[:-1]
    forces = np.append(rows["force"], rows["force"][:-1] + rows["trend"][:-1] * np.diff(rows["start"]))
    most = running_resistance(d.davis, problem.leg.train.max_speed + 1, rows["drag"].max()) + forces.max()
    return (running_resistance(d.davis, 0.0, 0.0) + forces.min()) / d.inertia, most / d.inertia


def _may_fail_a_mode(problem: Problem) -> bool:
    """Whether there may be a place where the train has no power, or cannot hold its speed."""
    (least, most), d, tables = _resistance_range(problem), problem.dynamics, speed_tables(problem.leg)
    pull, brake = (float(tables[name].values.min()) for name in ("traction", "braking"))
    return bool(problem.leg.wire_gaps) or not d.lowest * brake < least <= most < d.highest * pull


def physics_data(problem: Problem) -> dict[str, Any]:
    d, train, terminal = problem.dynamics, problem.leg.train, problem.terminal
    least, most = _resistance_range(problem)
    comfort = {
        "traction": (d.max_acceleration + least, d.max_acceleration + most),
        "braking": (d.max_deceleration - most, d.max_deceleration - least),
    }
    binding = {}
    for name, (low, high) in comfort.items():
        table = speed_tables(problem.leg)[name].values
        if table.max() <= low:
            binding[name] = "table"
        else:
            binding[name] = "comfort" if table.min() >= high else "either"
    return {
        "ts": d.ts,
        "inertia": d.inertia,
        "max_acceleration": min(d.max_acceleration, FAR),
        "max_deceleration": min(d.max_deceleration, FAR),
        "speed_gain": d.ts * (d.traction_gain * max(train.traction.forces) / d.inertia + max(-least, 0)) + 1e-3,
        "descent": max(-least, 0.0),
        "binding": binding,
        "may_vanish": [name for name, (low, _) in comfort.items() if low < 0],
        "handles": list(range(len(train.handles))),
        "handle": {index: position for index, (position, _) in enumerate(train.handles)},
        "start_weight": d.start_weight * d.inertia,
        "end_weight": d.end_weight * d.inertia,
        "regeneration_weight": d.regeneration_weight * d.inertia if max(train.electric_braking.forces) > 0 else 0.0,
        "v_f": terminal.speed,
        "idle_cost": d.idle_cost,
    } | loss_data(problem)


def _passing(problem: Problem, form: Form) -> dict[str, Any]:
    now, end = problem.k * problem.ts, problem.k_f * problem.ts
    points = {index: point for index, point in enumerate(problem.leg.passing) if point.position >= problem.position}
    earliest = {index: point.earliest for index, point in points.items() if point.earliest > now}
    latest = {index: point.latest for index, point in points.items() if now < point.latest < end}
    return {
        "points": list(points),
        "point_position": {index: point.position for index, point in points.items()},
        "opening": list(earliest),
        "earliest": earliest,
        "closing": list(latest),
        "latest": latest,
        "window_margin": 0.0 if form.exact else _WINDOW_ROOM,
    }


def _halting_steps(problem: Problem, form: Form, speed: Floats) -> list[int]:
    steps = np.arange(problem.k, problem.k_f)
    if form.exact:
        return steps[speed[1:] <= form.speed_reach].tolist()
    if not problem.discrete:
        return []
    return steps[(steps >= problem.edges[-2]) | ((speed[1:] == 0) & (not form.relaxed))].tolist()
