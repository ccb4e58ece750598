"""How a train is to be controlled."""

from dataclasses import dataclass

from ...formulation.user_model.source import UserModel
from ...planners.base import Method, PlannerOptions
from ...planners.methods import METHODS
from ...problem.posing import ProblemOptions
from ..estimation.estimate import DataSheet
from .tightening import TighteningOptions


@dataclass(frozen=True)
class ControlOptions:
    posing: ProblemOptions
    model: UserModel | None
    planner: PlannerOptions
    strategy: str
    omega: float
    tightening: TighteningOptions | None  # None gives the paper's strategies as they are
    estimate: bool
    quantise: bool
    sheet: DataSheet
    first_step: int

    @property
    def method(self) -> Method:
        return METHODS[self.planner.method]

    @property
    def own_dwell(self) -> float | None:
        return self.posing.min_dwell
