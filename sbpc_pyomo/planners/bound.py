"""A proved lower bound on the energy of any plan, from a convex relaxation of the work-energy balance.

docs/bound.md gives the argument, in the same symbols. Everything is per unit of M, so work is in J/kg.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..formulation.windows import Pieces, speed_tables
from ..problem.statement import Problem
from ..rail.compiled import Floats
from ..rail.leg import range_min
from ..rail.train import JOULES_PER_KWH
from ..solvers.discovery import look_for, require
from ..solvers.result import NoAnswerError, Stop

_MOST_CELLS = 500
_SLACK = 1e-4  # of the energy scale, taken off for the solver's tolerance
_LINES = (1.0, 0.4, 0.0, -0.02, -0.08)  # α of each bound on work, as a share of the greatest force


class _Cells(NamedTuple):
    width: Floats
    top_speed: Floats  # in the cell
    node_speed: Floats  # at its ends
    step_speed: Floats  # in any step that touches it
    least_force: Floats  # A + R_g: the mean of a lower bound
    lowest_force: Floats  # and its extremes
    highest_force: Floats
    least_drag: Floats  # C
    most_drag: Floats


def lower_bound(problem: Problem) -> float | None:
    """In kWh. None for the paper's objective, which is not a work. Raises `NoAnswerError` short of full convergence."""
    start, end = problem.position + problem.ts * problem.speed / 2, 2 * problem.terminal.position - problem.stop_at
    if problem.objective == "paper":
        return None
    if end <= start:
        return 0.0 if problem.objective == "traction" else None
    model = _convex_model(problem, _cells(problem, start, end), problem.stop_at - end)
    result = (look_for("ipopt-casadi") or require("ipopt")).attach(model, options={"acceptable_iter": 0}).solve()
    if result.stop != Stop.CONVERGED:
        raise NoAnswerError(result.told("ipopt"))
    bound = pyo.value(model.objective) * problem.leg.train.inertia / JOULES_PER_KWH - _SLACK * problem.energy_scale
    return max(bound, 0.0) if problem.objective == "traction" else bound


def _cells(problem: Problem, start: float, end: float) -> _Cells:
    leg, ts, d, fastest = problem.leg, problem.ts, problem.dynamics, problem.fastest
    count = int(np.clip(fastest.duration * 1.5, 40, _MOST_CELLS))
    clock = np.linspace(0, 1, count + 1)
    # Even in flat-out time, and closer at both ends, where the speed changes fastest.
    nodes = np.interp(fastest.duration * (clock - 0.1 * np.sin(2 * np.pi * clock)), fastest.time, fastest.position)
    nodes = np.union1d(nodes, leg.limit_changes()[0])
    nodes = np.concatenate([[start], nodes[(nodes > start + 1e-3) & (nodes < end - 1e-3)], [end]])
    top = max(float(leg.sections["limit"].max()), problem.speed)
    last, starts = end + 2 * ts * top + 2 * (problem.stop_at - end), leg.sections["start"]
    grid = np.unique(np.concatenate([np.linspace(0, last, 20_000), nodes, starts[starts < last]]))
    rows, widths = leg.section_at((grid[:-1] + grid[1:]) / 2), np.diff(grid)
    forces = [
        (d.davis_a + rows["force"] + rows["trend"] * (at - rows["start"])) / d.inertia for at in (grid[:-1], grid[1:])
    ]
    drag, limit = (d.davis_c + rows["drag"]) / d.inertia, rows["limit"] + 1e-5

    def least(values: Floats, behind: Any, ahead: Any = 0.0) -> Floats:
        first = np.maximum(np.searchsorted(grid, grid[:-1] - behind, "right") - 1, 0)
        return range_min(values, first, np.clip(np.searchsorted(grid, grid[1:] + ahead) - 1, first, len(values) - 1))

    step_speed = np.maximum(-least(-limit, 1.5 * ts * top, ts * top), problem.speed)
    lag, cell = 1.5 * ts * step_speed, np.searchsorted(grid, nodes)
    low, speed = least(np.minimum(*forces), lag), -least(-limit, ts * step_speed / 2)

    def over_cells(reduce: Any, values: Floats) -> Floats:
        return reduce.reduceat(values[: cell[-1]], cell[:-1])

    # The last cell's extremes also stand for the little way that the train may run beyond it.
    ahead = np.where(grid[1:] >= end, last - end, 0.0)
    return _Cells(
        width=np.diff(nodes),
        top_speed=over_cells(np.maximum, speed),
        node_speed=np.minimum(speed[cell], speed[np.maximum(cell - 1, 0)]),
        step_speed=over_cells(np.maximum, step_speed),
        least_force=over_cells(np.add, low * widths) / np.diff(nodes),
        lowest_force=over_cells(np.minimum, least(np.minimum(*forces), lag, ahead)),
        highest_force=over_cells(np.maximum, -least(-np.maximum(*forces), lag, ahead)),
        least_drag=over_cells(np.minimum, least(drag, lag)),
        most_drag=over_cells(np.maximum, -least(-drag, lag, ahead)),
    )


def _within_reach(c: _Cells, problem: Problem, traction: Pieces, pull: Floats, rise: Floats) -> _Cells:
    """Lower the top speeds to what full traction, against the least resistance, can reach from the start."""
    speeds = [problem.speed]
    for i, width in enumerate(c.width):
        slowest = max(speeds[-1] - rise[i] * problem.ts, 0.0)
        force = min(
            max(traction(np.array(slowest)), traction.values[traction.starts >= slowest].max(initial=0)), pull[i]
        )
        speeds.append(float(np.sqrt(speeds[-1] ** 2 + 2 * width * max(force - c.lowest_force[i], 1e-6))))
    top = np.minimum(c.top_speed, speeds[1:])
    return c._replace(top_speed=top, node_speed=np.minimum(c.node_speed, speeds))


def _work_lines(table: Pieces, cap: Floats, gain: Floats, cells: _Cells, ts: float) -> list[tuple[float, Floats]]:
    """Pairs (α, β for each cell) with force × speed ≤ α × speed + β throughout any step.

    The force is the table's at the start of a step, and the speed may rise by `gain` + that force within it.
    """
    top = float(cells.step_speed.max())
    speeds = np.union1d(np.linspace(0, top, 400), table.starts[table.starts < top])
    force = np.minimum(np.maximum(table(speeds[:-1]), table(speeds[1:])), cap[:, None])
    reached = np.minimum(speeds[1:] + ts * np.maximum(force + gain[:, None], 0), cells.top_speed[:, None])
    alphas = [share * float(force.max()) for share in _LINES]
    possible = speeds[:-1] <= cells.step_speed[:, None]
    return [(alpha, np.maximum((force - alpha) * reached * possible, 0).max(axis=1)) for alpha in alphas]


def _convex_model(problem: Problem, c: _Cells, leeway: float) -> Any:
    d, ts, train, tables = problem.dynamics, problem.ts, problem.leg.train, speed_tables(problem.leg)
    linear, downhill = d.davis_b / d.inertia, np.maximum(-c.lowest_force, 0)
    resistance = c.highest_force + c.step_speed * (linear + c.step_speed * c.most_drag)
    pull = np.minimum(tables["traction"].values.max(), np.maximum(d.max_acceleration + resistance, 0))
    rise = np.maximum(np.minimum(pull - c.lowest_force, np.maximum(d.max_acceleration, downhill)), 0)
    fall = np.maximum(
        np.minimum(tables["braking"].values.max() + resistance, np.maximum(d.max_deceleration, resistance)), 0
    )
    c = _within_reach(c, problem, tables["traction"], pull, rise)
    bulge, kappa = (rise + fall) * c.width / 8, ts * (linear + 2 * c.step_speed * c.most_drag)
    pushes = (problem.steps / 2 + 1) * (max(float(resistance.max()), 0) * ts) ** 2 / 8
    beyond = leeway + ts * problem.stop_speed / 2
    last_energy = problem.stop_speed**2 / 2 + float(fall[-1]) * beyond
    net = problem.objective == "net"
    recovery = train.regeneration_efficiency * net * (max(train.electric_braking.forces) > 0)

    m, cells = pyo.ConcreteModel("lower_bound"), range(len(c.width))
    width, top = c.width.tolist(), c.top_speed.tolist()
    caps = np.append(c.node_speed[:-1] ** 2 / 2, min(c.node_speed[-1] ** 2 / 2, last_energy)).tolist()
    m.energy = pyo.Var(range(len(caps)), bounds=lambda _, i: (0, caps[i]), initialize=lambda _, i: 0.6 * caps[i])
    m.energy[0].bounds = (problem.speed**2 / 2,) * 2
    m.pace = pyo.Var(cells, bounds=lambda _, i: (1 / top[i], None), initialize=lambda _, i: 1.3 / top[i])  # s/m
    m.traction, m.drag, m.push = (pyo.Var(cells, bounds=(0, None), initialize=0.01) for _ in range(3))  # mean forces
    m.bulge = pyo.Var(cells, bounds=lambda _, i: (0, bulge[i] + 1e-9), initialize=0)
    m.recovered = pyo.Var(cells if recovery else (), bounds=(0, None), initialize=0.01)
    m.rules = pyo.ConstraintList()
    lines = [(m.traction, _work_lines(tables["traction"], pull, -c.lowest_force, c, ts))]
    if recovery:
        lines.append((m.recovered, _work_lines(tables["electric"], np.full(len(pull), np.inf), downhill, c, ts)))
    for i in cells:
        gained, mean = (m.energy[i + 1] - m.energy[i]) / width[i], (m.energy[i] + m.energy[i + 1]) / 2
        driving = (1 + kappa[i]) * m.traction[i] + m.push[i] - (m.recovered[i] if recovery else 0)
        braking = driving - m.drag[i] - c.least_force[i] + kappa[i] * downhill[i] - gained
        m.rules.add(braking >= 0)
        # Kinetic energy can stand above its chord only by pulling early or braking late.
        uneven = m.traction[i] + m.push[i] + braking + (m.recovered[i] if recovery else 0)
        m.rules.add(m.bulge[i] <= width[i] * (uneven / 2 + (resistance[i] - c.lowest_force[i]) / 8))
        m.rules.add(gained >= -fall[i])
        m.rules.add(m.drag[i] >= linear / m.pace[i] + c.least_drag[i] / m.pace[i] ** 2)
        m.rules.add(m.drag[i] >= 2 * (c.least_drag[i] + linear / top[i]) * (mean - m.bulge[i]))
        m.rules.add(0.5 / m.pace[i] ** 2 <= mean + m.bulge[i])
        for force, pairs in lines:
            for alpha, beta in pairs:
                m.rules.add(force[i] <= alpha + beta[i] * m.pace[i])
    m.rules.add(sum(width[i] * m.pace[i] for i in cells) <= problem.steps * ts)
    m.rules.add(sum(width[i] * m.push[i] for i in cells) <= pushes + 1e-9)
    cost = sum(width[i] / (train.traction_efficiency if net else 1) * m.traction[i] for i in cells)
    if recovery:
        last_recovery = last_energy + float(downhill[-1]) * beyond + pushes
        cost -= recovery * last_recovery + sum(recovery * width[i] * m.recovered[i] for i in cells)
    m.objective = pyo.Objective(expr=cost)
    return m
