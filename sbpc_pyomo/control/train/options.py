"""How a train is to be controlled."""

from dataclasses import dataclass

from ...planners.base import PlannerOptions
from ..estimation.estimate import DataSheet
from .tightening import TighteningOptions


@dataclass(frozen=True)
class ControlOptions:
    method: str
    planner: PlannerOptions
    strategy: str
    omega: float
    tightening: TighteningOptions | None  # None gives the paper's strategies as they are
    estimate: bool
    quantise: bool
    own_dwell: float | None  # seconds, if the user set one
    sheet: DataSheet
    first_step: int
