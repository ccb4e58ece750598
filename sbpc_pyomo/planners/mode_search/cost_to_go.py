"""The tables of a problem, with their prices and nodes chosen for it: for the search, and for first guesses."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem.statement import Problem
from ...rail.compiled import Floats, Ints
from ...rail.dynamics import NOMINAL, speed_ceiling
from ...rail.modes import COAST
from .backward_pass import PRICES, Tables, descend, fill

# Prices relative to the one that meets the deadline. Negative ones make arriving early cost something too.
_AROUND = np.array([0, 0.15, 0.35, 0.55, 0.7, 0.82, 0.91, 1, 1.1, 1.22, 1.45, 1.9, 3, 6, 20, 100])
_TWO_SIDED = np.array([-30, -2, -0.2, 0, 0.04, 0.12, 0.3, 0.5, 0.75, 1, 1.3, 1.8, 3, 6, 20, 100])
_CURVE_PRICES = np.geomspace(5e-3, 50, 4 * PRICES)  # relative to the energy scale over the flat-out time
_LEAST_TWO_SIDED = 0.3  # in the same unit: a window needs a price on time even where the deadline does not
# Speed levels of a table. More estimate better and take longer, so only a first plan gets the finest.
_FINE_LEVELS, _STEP_LEVELS, _CURVE_LEVELS, _PRICING_LEVELS = 200, 48, 64, 24
_STEP_SPACING, _PRICING_SPACING = 1.5, 2  # of nodes, relative to the fine tables
_NODES, _PACES = 150, (1.0, 6.0)  # a leg has about this many nodes, but from 1 to 6 s apart
_APPROACH = 40  # seconds before the stop in which they are twice as close
_PARAMETER_STEP, _RESISTANCE_STEP = (
    0.025,
    0.125,
)  # an estimate need not follow every small change in the model parameters
_CRAWL = 0.05  # m/s: the least ceiling
_FLOOR_ROOM = 0.3  # m/s above a least speed, for the error of interpolation
_WIDE = np.append(0, np.geomspace(2e-3, 100, PRICES - 1))


class Sketch(NamedTuple):
    """A rough least-energy run, at the nodes of the tables."""

    times: Floats
    positions: Floats
    speeds: Floats
    modes: Ints  # up to the next node


def sketch(problem: Problem, tables: Tables, change_price: float = 0.0) -> Sketch:
    """From the problem's state."""
    count = len(tables.nodes)
    first, modes = min(int(np.searchsorted(tables.nodes, problem.position)), count - 1), np.full(count, COAST)
    times, speeds = np.full(count, problem.k * problem.ts), np.full(count, float(problem.speed))
    descend(problem.dynamics, tables, first, float(change_price), times, speeds, modes)
    return Sketch(times[first:], tables.nodes[first:], speeds[first:], modes[first:-1])


@lru_cache(maxsize=256)
def energy_curve(problem: Problem) -> tuple[Floats, Floats]:
    """Prices and values such that the greatest `value − price × t` estimates the energy of a run of t seconds."""
    prices = problem.energy_scale / problem.fastest.duration * _CURVE_PRICES
    values = [_start_values(problem, _build(problem, part, _CURVE_LEVELS, 1.0)) for part in np.split(prices, 4)]
    return prices, np.concatenate(values)


def tables_for(problem: Problem, fine: bool = True) -> Tables:
    """The tables of a problem's leg and deadline, which serve every step and state."""
    parameters = problem.parameters.rounded(_PARAMETER_STEP)
    parameters = replace(
        parameters, resistance_gain=round(parameters.resistance_gain / _RESISTANCE_STEP) * _RESISTANCE_STEP
    )
    tables = _cached_tables(replace(problem.whole(), parameters=parameters), fine)
    last = tables.due[-1]
    return tables._replace(due=np.minimum(tables.due, last - problem.spare * problem.ts)) if problem.spare else tables


def time_price(problem: Problem) -> float:
    """About the energy, in kWh, that one more second of running time would save."""
    return problem.weight * _time_price(replace(problem.whole(), parameters=NOMINAL))


@lru_cache(maxsize=64)
def _time_price(problem: Problem) -> float:
    wide = _WIDE * problem.energy_scale / problem.fastest.duration
    values = _start_values(problem, _build(problem, wide, _PRICING_LEVELS, _PRICING_SPACING * _pace(problem)))
    # The slope of the values over the price is the running time at that price.
    seconds = np.minimum.accumulate(np.diff(values[1:]) / np.diff(wide[1:]))
    return float(np.exp(np.interp(-problem.k_f * problem.ts, -seconds, np.log(wide[1:-1] * wide[2:]) / 2)))


def _pace(problem: Problem) -> float:
    """Seconds between nodes, flat out."""
    return float(np.clip(problem.fastest.duration / _NODES, *_PACES))


@lru_cache(maxsize=8)
def _cached_tables(problem: Problem, fine: bool) -> Tables:
    price = time_price(problem)
    levels, pace = (_FINE_LEVELS, _pace(problem)) if fine else (_STEP_LEVELS, _STEP_SPACING * _pace(problem))
    if not (problem.leg.passing or problem.terminal.speed):
        return _build(problem, price * _AROUND, levels, pace)
    prices = max(price, _LEAST_TWO_SIDED * problem.energy_scale / problem.fastest.duration) * _TWO_SIDED
    checkpoints: dict[float, float] = {}
    while True:
        tables = _build(problem, prices, levels, pace, checkpoints)
        missed = _worst_window(problem, tables, checkpoints)
        if missed is None:
            return tables
        checkpoints[missed[0]] = missed[1]


def _worst_window(problem: Problem, tables: Tables, known: dict[float, float]) -> tuple[float, float] | None:
    """The passing point whose window the sketch misses most, and the nearest time inside it."""
    times, positions, *_ = sketch(problem, tables)
    worst, found = 0.0, None
    for point in problem.leg.passing:
        margin = min(problem.ts, (point.latest - point.earliest) / 2)
        passed = float(np.interp(point.position, positions, times))
        aim = min(max(passed, point.earliest + margin), point.latest - margin)
        if point.position not in known and abs(aim - passed) > worst:
            worst, found = abs(aim - passed), (point.position, aim)
    return found


def _start_values(problem: Problem, tables: Tables) -> Floats:
    level = min(problem.speed / tables.ceiling[0], 1.0) * (tables.values.shape[1] - 1)
    return tables.values[0, round(level)].astype(float)


def _build(
    problem: Problem, prices: Floats, levels: int, pace: float, checkpoints: dict[float, float] | None = None
) -> Tables:
    leg, terminal = problem.leg, problem.terminal
    end = terminal.position + terminal.position_tolerance / 2
    grid, ceiling = speed_ceiling(leg, problem.sampling.lag, end, terminal.speed, problem.parameters.in_braking())
    nodes = _nodes(problem, grid, ceiling, pace)
    top = np.maximum(np.interp(nodes, grid, ceiling), _CRAWL)
    # An Euler step feels the slope where it starts, so on average half a step behind.
    behind = np.maximum.accumulate(nodes - top * problem.sampling.lag / 2 + np.arange(len(nodes)) * 1e-6)
    due, floor = np.full(len(nodes), problem.k_f * problem.ts), np.zeros(len(nodes))
    for place, time in sorted((checkpoints or {}).items(), reverse=True):
        due[nodes < place] = min(time, due[np.searchsorted(nodes, place)] - 1e-3)
    floor[-1] = terminal.speed
    for point in leg.passing:
        floor[np.searchsorted(nodes, point.position)] = point.min_speed + _FLOOR_ROOM if point.min_speed > 0 else 0.0
    buckets = np.linspace(0, end, 4 * len(nodes) + 1)
    tables = Tables(
        nodes=nodes,
        ceiling=top,
        track_force=leg.mean_track_force(behind[:-1], np.maximum(behind[1:], behind[:-1] + 1e-3)),
        drag=np.ascontiguousarray(leg.section_at((nodes[:-1] + nodes[1:]) / 2)["drag"]),
        power=np.isfinite(leg.section_at((nodes[:-1] + nodes[1:]) / 2)["next_cut"].clip(max=0)).astype(float),
        modes=np.array(problem.leading_modes),
        due=due,
        floor=floor,
        nodes_per_metre=(len(buckets) - 1) / end,
        node_below=np.clip(np.searchsorted(nodes, buckets - 1e-9) - 1, 0, len(nodes) - 2),
        prices=prices.astype(np.float32),
        values=np.empty((len(nodes), levels, PRICES), np.float32),
    )
    fill(problem.dynamics, tables, problem.energy_scale, terminal.speed == 0)
    return tables


def _nodes(problem: Problem, grid: Floats, ceiling: Floats, pace: float) -> Floats:
    """Nodes even in time along the ceiling, closer near the stop, and one on each limit change."""
    clock = np.append(0, np.cumsum(2 * np.diff(grid) / np.maximum(ceiling[:-1] + ceiling[1:], 0.1)))
    back = np.append(np.arange(0, _APPROACH, pace / 2), np.arange(_APPROACH, clock[-1], pace))
    nodes = np.interp(clock[-1] - back, clock, grid)
    marks = [0.0, *problem.leg.limit_changes()[0], *(point.position for point in problem.leg.passing)]
    marks += [place for span in problem.leg.neutral_sections for place in span]
    return np.union1d(nodes, [mark for mark in marks if 0 <= mark < grid[-1]])
