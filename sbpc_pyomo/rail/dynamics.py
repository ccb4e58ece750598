"""The sampled dynamics of a leg: its physics with a step, a cost, model parameters and safety curves."""

from dataclasses import astuple, dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..jit.decorators import Floats, kernel
from ..jit.references import by_reference
from .envelope import fine_grid, sweep
from .leg import Leg
from .modes import BRAKE, FULL_POWER
from .packing import leg_tables
from .physics import AccurateDynamics, Dynamics
from .powertrain import cost_weights
from .train import JOULES_PER_KWH

_CURVE_ERROR = 0.1  # m/s², beside what an Euler step makes of the slopes


@dataclass(frozen=True)
class ModelParameters:
    """How the train really answers, where that differs from its file.

    The input that it delivers is u + bias, between `lowest` at u = -1 and `highest` at u = 1. The gains scale the
    accelerations from traction, braking and running resistance.
    """

    bias: float = 0.0
    highest: float = 1.0
    lowest: float = -1.0
    # The mean of max(d, 0) for noise d. On a coasting train noise does not cancel, as traction and braking differ.
    jitter: float = 0.0
    traction_gain: float = 1.0
    brake_gain: float = 1.0
    resistance_gain: float = 1.0

    def delivered(self, u: float) -> float:
        return min(max(u + self.bias, self.lowest), self.highest)

    def command_for(self, delivered: float) -> float:
        """The input to ask for, so that the train delivers this one."""
        at_full = delivered > self.highest - 1e-4 and self != NOMINAL
        if delivered < self.lowest + 1e-4 and self != NOMINAL:
            return -1.0
        return 1.0 if at_full else min(max(delivered - self.bias, -1.0), 1.0)

    def rounded(self, step: float) -> "ModelParameters":
        return ModelParameters(*(round(part / step) * step for part in astuple(self)))

    def in_braking(self) -> "ModelParameters":
        """The part of it on which a braking curve depends."""
        return ModelParameters(lowest=self.lowest, brake_gain=self.brake_gain, resistance_gain=self.resistance_gain)


NOMINAL = ModelParameters()


class Sampling(NamedTuple):
    ts: float
    accurate: bool = False

    @property
    def lag(self) -> float:
        """The period in the curves of `envelope`. An Euler train runs half of it behind a real one."""
        return 0.0 if self.accurate else self.ts


def curve_margin(leg: Leg, sampling: Sampling) -> float:
    """How far, in m/s, sampling can take a run off a curve that was integrated along the track."""
    forces = leg.sections["force"][leg.sections["start"] <= leg.length]
    return sampling.ts * _CURVE_ERROR + sampling.lag * float(np.ptp(forces)) / leg.train.inertia / 2


def build_dynamics(
    leg: Leg,
    sampling: Sampling,
    objective: str,
    stop_at: float,
    stop_speed: float,
    parameters: ModelParameters = NOMINAL,
) -> Dynamics:
    return with_parameters(
        _with_curves(leg, sampling, objective, stop_at, stop_speed, parameters.in_braking()), parameters
    )


def with_parameters(d: Dynamics, parameters: ModelParameters) -> Dynamics:
    parts: dict[str, Any] = {name: float(value) for name, value in vars(parameters).items()}
    # These two parameters are in shares of the strongest notches.
    parts["highest"] *= float(d.mode_inputs[FULL_POWER])
    parts["lowest"] *= -float(d.mode_inputs[BRAKE])
    return d._replace(**parts)


@lru_cache(maxsize=32)
def _with_curves(
    leg: Leg, sampling: Sampling, objective: str, stop_at: float, stop_speed: float, braking: ModelParameters
) -> Dynamics:
    train, ts = leg.train, sampling.ts
    weights: dict[str, Any] = cost_weights(train, objective, ts)
    d = with_parameters(leg_tables(leg), braking)._replace(
        ts=float(ts),
        **weights,
        stop_at=float(stop_at),
        stop_speed=float(stop_speed),
    )
    if objective == "net":
        d = d._replace(idle_cost=ts * train.idle_power / JOULES_PER_KWH)
    if objective == "net" and train.battery:  # a kWh of charge costs what it takes to put it back
        d = d._replace(prices=np.tile([1.0, 1 / train.battery.efficiency, 0.0], (len(d.clear), 1)))
    if objective == "net" and train.losses:
        d = d._replace(
            losses=train.losses.grid / JOULES_PER_KWH,
            loss_rows_per_speed=train.losses.rows_per_speed,
            loss_columns_per_force=train.losses.columns_per_force,
        )
    grid, limits = fine_grid(leg, stop_at)
    curve, _ = sweep(d, grid, limits, d.lowest, stop_speed, sampling.lag)
    d = d._replace(clear=np.full(len(d.clear), np.inf), lost=np.zeros(len(d.lost)))
    _fill_cells(d, grid, limits, curve, curve_margin(leg, sampling))
    return AccurateDynamics(*d) if sampling.accurate else d


@kernel
def _fill_cells(d: Dynamics, grid: Floats, limits: Floats, curve: Floats, margin: float) -> None:
    """Set each cell's `clear` and `lost` speeds from the braking curve and the limits that touch it."""
    d = by_reference(d)
    last = len(d.clear) - 1
    for node in range(len(grid) - 1):
        ahead = min(curve[node + 1], limits[node + 1])
        # Where the limit ahead binds no harder than this one, riding it needs no margin.
        held = ahead >= limits[node] and curve[node] >= limits[node] + margin
        clear = limits[node] if held else max(min(min(curve[node], ahead) - margin, limits[node]), 0.0)
        for cell in range(int(grid[node] * d.cells_per_metre), min(int(grid[node + 1] * d.cells_per_metre), last) + 1):
            d.clear[cell] = min(d.clear[cell], clear)
            d.lost[cell] = max(d.lost[cell], curve[node] + margin, curve[node + 1] + margin)
    for cell in range(min(int(grid[-1] * d.cells_per_metre), last), last + 1):
        d.clear[cell], d.lost[cell] = 0.0, np.inf
    # A step that ends in a cell may have started under a lower limit behind it.
    for index in range(1, len(d.sections) - 1):
        behind, start = d.sections[index - 1].limit, d.sections[index].start
        if behind < d.sections[index].limit:
            reach = start + 2 * d.ts * d.sections[index].limit + 2 * d.ts * behind
            for cell in range(min(int(start * d.cells_per_metre), last), min(int(reach * d.cells_per_metre), last) + 1):
                d.clear[cell] = min(d.clear[cell], behind)


@lru_cache(maxsize=32)
def speed_ceiling(
    leg: Leg, lag: float, end: float, end_speed: float, parameters: ModelParameters
) -> tuple[Floats, Floats]:
    """The limits made continuous: a braking curve before each drop and a traction curve after each rise."""
    d = with_parameters(leg_tables(leg), parameters)
    grid, limits = fine_grid(leg, end)
    ceiling = np.minimum(sweep(d, grid, limits, d.lowest, end_speed, lag)[0], limits)
    # Only the rises matter here, so a train that slows on a climb does not lower the ceiling.
    level = d._replace(sections=_without_climbs(d.sections))
    return grid, np.minimum(sweep(level, grid, ceiling, d.highest, np.inf, lag)[0], ceiling)


def _without_climbs(sections: np.ndarray) -> np.ndarray:
    steepest = sections.copy()
    steepest["force"], steepest["trend"], steepest["drag"] = sections["force"].min(), 0.0, 0.0
    steepest["next_cut"] = np.inf
    return steepest
