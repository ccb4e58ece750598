"""A problem as data for the abstract model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..jit.decorators import Floats
from ..problem.blocking import Edges
from ..problem.statement import Problem
from ..rail.modes import BRAKE, COAST, CRUISE, FULL_POWER
from ..rail.physics import MOST_GAIN
from ..rail.powertrain import running_resistance
from .loss_fit import loss_data
from .switching import switching_data
from .windows import (
    LIMIT_ROUNDING,
    SPEED_ROUNDING,
    Pieces,
    Window,
    gates,
    rounding_of,
    smoothed_windows,
    speed_tables,
    track_tables,
)

FAR = 1e7  # metres, m/s and kWh: no bound in practice
GATE_SLOTS = 3
_LEAST_SPEED_ROOM = 0.02  # m/s: the replay cannot trim a least speed as it does a top speed
_WINDOW_ROOM = 0.1  # metres, for what a smoothed model gets wrong
_GATE_SECONDS = 15  # a smoothed model can take a gate this much earlier or later than its first reference


@dataclass(frozen=True)
class Form:
    """Which model to make of a problem."""

    relaxed: bool = False
    lean: bool = False  # a smaller relaxation with the same optimum
    exact: bool = False
    branches: bool = False  # on the user's integer variables, whatever it does with the modes
    fit: str = "mean"  # of a smoothed model's track; see `smoothed_windows`
    position_reach: float = FAR  # how far a sample may stray from the reference
    speed_reach: float = FAR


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
        "x_max": max(problem.stop_at + problem.goal.allowed, float(position.max())) + 1,
        "v_max": max(float(problem.leg.sections["limit"].max()), float(speed.max())) + 1,
        "x_guess": dict(enumerate(position.tolist(), problem.k)),
        "v_guess": dict(enumerate(speed.tolist(), problem.k)),
        "x_reach": form.position_reach,
        "v_reach": form.speed_reach,
        "rounding": rounding_of(form.fit),
        "omega": 0.0 if problem.goal.hard else min(problem.goal.omega, problem.energy_scale),
        "gamma_max": problem.goal.allowed if problem.goal.hard else FAR,
        "slack_price": 0.0,
        "change_price": problem.change_price,
    }
    names = _table_names(problem, form, data)
    data["tables"] = names
    data["corner_width"] = {name: LIMIT_ROUNDING if name == "limit" else SPEED_ROUNDING for name in names}
    data["windows"] = [(name, k) for name in names for k in steps]
    if form.exact:
        return data | _exact_tables(problem, form, names, position, speed)
    return data | _smoothed_tables(problem, form, names, position, speed)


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


def crossed_gates(problem: Problem, position: Floats) -> dict[tuple[int, int], Floats]:
    """The gates that a run passes, by step and slot."""
    crossed: dict[tuple[int, int], Floats] = {}
    for row in gates(problem.leg):
        k = problem.k + int(np.searchsorted(position, row[0], "right")) - 1
        free = [slot for slot in range(GATE_SLOTS) if (k, slot) not in crossed]
        if problem.k <= k < problem.k_f and free:
            place, speed, sense = row
            crossed[k, free[0]] = np.array([place, speed + _LEAST_SPEED_ROOM if sense < 0 else speed, sense])
    return crossed


def physics_data(problem: Problem) -> dict[str, Any]:
    d, train, terminal = problem.dynamics, problem.leg.train, problem.terminal
    rows = problem.leg.sections[:-1]
    forces = np.append(rows["force"], rows["force"][:-1] + rows["trend"][:-1] * np.diff(rows["start"]))
    top = train.max_speed + 1
    least = (running_resistance(d.davis, 0.0, 0.0) + forces.min()) / d.inertia
    most = (running_resistance(d.davis, top, rows["drag"].max()) + forces.max()) / d.inertia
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


def _table_names(problem: Problem, form: Form, data: dict[str, Any]) -> list[str]:
    unused = {
        "drag": not problem.leg.sections["drag"].any(),
        "cuts": not problem.leg.neutral_sections,
        "resumptions": not (problem.leg.neutral_sections and form.exact),
        "electric": not data["regeneration_weight"],
        "braking": data["binding"]["braking"] == "comfort",
    }
    return [name for name in (*track_tables(problem.leg), *speed_tables(problem.leg)) if not unused.get(name)]


def _smoothed_tables(problem: Problem, form: Form, names: list[str], position: Floats, speed: Floats) -> dict[str, Any]:
    every, steps = smoothed_windows(problem, position, speed, form.fit), range(problem.k, problem.k_f)
    crossed, near = crossed_gates(problem, position), round(_GATE_SECONDS / problem.ts)
    slots = sorted({(k + shift, j) for k, j in crossed for shift in range(-near, near + 1) if k + shift in steps})
    gated = _gate_data({slot: crossed.get(slot, np.zeros(3)) for slot in slots})
    return window_data({name: every[name] for name in names}, steps) | gated


def window_data(windows: dict[str, Window], steps: range) -> dict[str, Any]:
    keys = [(name, k) for name in windows for k in steps]
    corners = [(name, k, j) for name, k in keys for j in range(windows[name].knot.shape[1])]

    def flat(part: str) -> list[float]:
        return np.concatenate([getattr(window, part).ravel() for window in windows.values()]).tolist()

    return {
        "corner_count": {(name, k): windows[name].knot.shape[1] for name, k in keys},
        "corners": corners,
        "jumps": [],
        **{part: dict(zip(keys, flat(part), strict=True)) for part in ("level", "trend")},
        **{part: dict(zip(corners, flat(part), strict=True)) for part in ("knot", "bend")},
    }


def _exact_tables(problem: Problem, form: Form, names: list[str], position: Floats, speed: Floats) -> dict[str, Any]:
    along: dict[str, Pieces] = track_tables(problem.leg)
    tables = along | speed_tables(problem.leg)
    # No sample can be further on than flat-out speed would take it.
    furthest = problem.position + np.arange(len(position)) * problem.ts * max(
        problem.leg.train.max_speed, problem.speed
    )
    low, high = position - form.position_reach, np.minimum(position + form.position_reach, furthest)
    low, high = np.maximum(low, problem.position), np.minimum(high, problem.stop_at + problem.goal.allowed + 1)
    data: dict[str, Any] = {part: {} for part in ("corner_count", "level", "trend", "knot", "bend", "jump", "step_up")}
    for name in names:
        table = tables[name]
        span = (low, high) if name in along else (speed - form.speed_reach, speed + form.speed_reach)
        first, last = (table.index(ends) for ends in _reach(problem, name, *span))
        averaged = problem.accurate and name in ("track_force", "drag")
        bends, jumps = table.bends, table.jumps
        for k, begin, end in zip(range(problem.k, problem.k_f), first, last, strict=True):
            data["corner_count"][name, k] = int(end - begin)
            data["trend"][name, k] = float(table.slopes[begin])
            data["level"][name, k] = float(table.values[begin] - table.slopes[begin] * table.starts[begin])
            for j, row in enumerate(range(begin + 1, end + 1)):
                data["knot"][name, k, j], data["bend"][name, k, j] = float(table.starts[row]), float(bends[row])
                if averaged:
                    data["step_up"][name, k, j] = float(jumps[row])
                elif jumps[row]:
                    data["jump"][name, k, j] = float(jumps[row])
    reachable = {
        (problem.k + int(step), j): row
        for j, row in enumerate(gates(problem.leg))
        for step in np.flatnonzero((low[:-1] <= row[0]) & (row[0] <= high[1:]))
    }
    return (
        data
        | {"corners": list(data["knot"]), "jumps": list(data["jump"]), "crossings": list(data["step_up"])}
        | _gate_data(reachable)
    )


def _reach(problem: Problem, table: str, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """From the bounds of each sample, the range in which each step looks a table up."""
    if table == "limit":
        return low[1:], high[1:]
    if table == "cuts":
        fastest = max(problem.leg.train.max_speed, problem.speed) + 1
        return low[:-1], high[:-1] + problem.ts * (fastest + problem.ts * MOST_GAIN / 2)
    if problem.accurate:
        return np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])
    return low[:-1], high[:-1]


def _gate_data(rows: dict[tuple[int, int], Floats]) -> dict[str, Any]:
    parts = ("gate", "gate_speed", "gate_sense")
    return {"gates": list(rows)} | {
        part: {key: float(row[at]) for key, row in rows.items()} for at, part in enumerate(parts)
    }
