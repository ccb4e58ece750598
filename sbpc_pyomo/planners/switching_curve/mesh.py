"""What the sweep and the rollout need to know of a leg, whatever the prices and the train's state."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...problem.statement import Problem
from ...rail.dynamics import ModelParameters, with_parameters
from ...rail.envelope import fine_grid, sweep
from ...rail.leg import Leg
from ...rail.packing import leg_tables
from ...rail.powertrain import comfort_traction, running_resistance
from ..cells import Cells, cells_of
from .tuning import TUNING


class Mesh(NamedTuple):
    """Speeds are held as kinetic energy, e = v²/2, in which a braking curve is a line."""

    cells: Cells
    floor: Floats  # by node: the least e from which every least speed ahead can be reached
    # The limits with the braking curves before them, on a finer grid. The stop is left to the safety filter.
    grid: Floats
    late_roof: Floats
    # Braking as late as that ends within a block, and so under the limit. This one reaches the limit a block sooner.
    early_roof: Floats
    # The edges of the segments of force: from -1 for full electric braking, if that earns anything, to 1.
    shares: Floats


def mesh_of(problem: Problem) -> Mesh:
    terminal, blocking, train = problem.terminal, problem.blocking, problem.leg.train
    block = problem.ts * (blocking.short if blocking.scheme == "refined" else blocking.length)
    seconds = min(problem.fastest.duration / TUNING.cells, TUNING.cell_seconds)
    ends = float(terminal.position), float(terminal.speed)
    count = TUNING.loss_segments if problem.has_loss_table else 1
    regenerates = problem.objective == "net" and train.regeneration_efficiency and max(train.electric_braking.forces)
    shares = np.linspace(-1, 1, 2 * count + 1) if regenerates else np.linspace(0, 1, count + 1)
    mesh = _mesh(problem.leg, problem.sampling.lag, *ends, problem.parameters.in_braking(), seconds, block)
    if problem.guide:  # its curves are given, so nothing is swept, and only their corners matter
        nodes = np.union1d(mesh.cells.nodes, np.clip(problem.guide.nodes + problem.leg.length, 0, mesh.cells.nodes[-1]))
        floor = np.interp(nodes, mesh.cells.nodes, mesh.floor)
        mesh = mesh._replace(cells=mesh.cells._replace(nodes=nodes), floor=floor)
    return mesh._replace(shares=shares)


@lru_cache(maxsize=32)
def _mesh(
    leg: Leg, lag: float, end: float, end_speed: float, braking: ModelParameters, seconds: float, block: float
) -> Mesh:
    drops = [*leg.limit_drops, *([(end, end_speed)] if end_speed else [])]
    cells = cells_of(leg, lag, end, end_speed, braking, seconds, [place - speed * block for place, speed in drops])
    grid, limits = fine_grid(leg, end)
    sooner = limits.copy()
    for place, speed in drops:
        near = slice(*np.searchsorted(grid, [place - speed * block, place + 1e-6]))
        sooner[near] = np.minimum(sooner[near], speed)
    d = with_parameters(leg_tables(leg), braking)
    late, early = (
        np.minimum(sweep(d, grid, caps, d.lowest, end_speed or np.inf, lag)[0], caps) for caps in (limits, sooner)
    )
    cells = cells._replace(ceiling=np.minimum(cells.ceiling, np.interp(cells.nodes, grid, early)))
    least_speeds = [(point.position, point.min_speed + TUNING.speed_room) for point in leg.passing if point.min_speed]
    least_speeds += [(place, TUNING.neutral_speed) for _, place in leg.neutral_sections if place < end]
    floor = np.zeros(len(cells.nodes))
    for place, speed in [*least_speeds, *([(end, end_speed)] if end_speed else [])]:
        floor = np.maximum(floor, _run_up(leg, cells, place, speed, 2 * block))
    return Mesh(cells, floor, grid, late**2 / 2, early**2 / 2, np.empty(0))


def _run_up(leg: Leg, cells: Cells, place: float, speed: float, seconds: float) -> Floats:
    """The least e at each node from which the train has this speed for so many seconds before a place."""
    train = leg.train
    resistance = running_resistance(train.davis, speed, cells.drag) + cells.track_force
    comfort = comfort_traction(train.inertia, train.max_acceleration, resistance)
    traction = np.minimum(train.traction.at(np.array(speed)), comfort)
    gains = (TUNING.run_up_traction * traction * cells.power - resistance) * np.diff(cells.nodes) / train.inertia
    held = max(int(np.searchsorted(cells.nodes, place - speed * seconds, "right")) - 1, 0)
    floor = np.where(cells.nodes <= place + 1e-6, speed**2 / 2, 0.0)
    floor[:held] -= np.cumsum(gains[:held][::-1])[::-1]
    floor[: np.flatnonzero(floor[:held] <= 0).max(initial=-1) + 1] = 0.0
    return floor
