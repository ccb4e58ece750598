"""The tables of the cost to go for a problem, with their prices and nodes chosen for it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...problem.statement import Problem
from ..cells import cells_of
from ..switching_curve.planner import time_price
from .backward_pass import Tables, fill
from .tuning import COST_TO_GO as TUNING


def tables_for(problem: Problem, fine: bool = True) -> Tables:
    """The tables of a problem's leg and deadline, which serve every step and state. They know no timing windows."""
    parameters = problem.parameters.rounded(TUNING.gain_step)
    resistance = round(parameters.resistance_gain / TUNING.resistance_step) * TUNING.resistance_step
    whole = replace(problem.whole(), parameters=replace(parameters, resistance_gain=resistance))
    return _tables(whole, fine)


@lru_cache(maxsize=8)
def _tables(problem: Problem, fine: bool) -> Tables:
    tables = empty_tables(problem, fine, time_price(problem))
    fill(problem.dynamics, tables, problem.energy_scale, float(problem.terminal.speed))
    return tables


def empty_tables(problem: Problem, fine: bool, price: float) -> Tables:
    terminal, braking = problem.terminal, problem.parameters.in_braking()
    seconds = float(np.clip(problem.fastest.duration / TUNING.nodes, *TUNING.node_seconds)) * (1.0 if fine else 1.5)
    end = terminal.position + terminal.position_tolerance / 2
    cells = cells_of(problem.leg, problem.sampling.lag, end, terminal.speed, braking, seconds)
    buckets = np.linspace(0, end, 4 * len(cells.nodes) + 1)
    return Tables(
        cells=cells,
        modes=np.array(problem.leading_modes),
        nodes_per_metre=(len(buckets) - 1) / end,
        node_below=np.clip(np.searchsorted(cells.nodes, buckets - 1e-9) - 1, 0, len(cells.nodes) - 2),
        prices=price * np.array(TUNING.prices, np.float32),
        values=np.zeros(
            (len(cells.nodes), TUNING.levels if fine else TUNING.step_levels, len(TUNING.prices)), np.float32
        ),
    )
