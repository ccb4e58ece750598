"""The paper's three SBPC strategies, for any system. Nothing here knows of trains."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, Protocol, TypeVar

from ..errors import InputError
from ..problem.goal import ARRIVE, CLOSEST, Goal
from ..solvers.result import NoAnswerError

STRATEGIES = ("nominal", "two-step", "weighted")


class Status(StrEnum):
    """Where a step's input came from."""

    SOLVED = "solved"  # a new plan
    KEPT = "kept"  # the last plan's tail, which nothing beat
    FALLBACK = "fallback"  # the tail, because the solve failed or overran
    INFEASIBLE = "infeasible"  # the tail, because the nominal problem has no solution that could be found
    TOO_FAST = "too_fast"  # full braking, which will still not be enough
    ARRIVED = "arrived"  # the deadline is past and the stop is reached, or within braking distance


class Course(Protocol):
    """A plan, as far as a strategy needs to know."""

    @property
    def cost(self) -> float: ...
    @property
    def distance(self) -> float: ...
    @property
    def admissible(self) -> bool: ...


C = TypeVar("C", bound=Course)


class Horizon(Protocol[C]):
    """The problem at one step and state."""

    tolerance: float  # the distance that counts as zero
    breaks_ties: bool  # its least-distance plans are already the cheapest such, which settles step (b)

    def tail(self, plan: C) -> C:
        """What is left of a plan, replayed from this state."""

    def solve(self, goal: Goal, start: C | None) -> C | None:
        """The best plan found, or None if there is none. Raises `NoAnswerError`."""

    def rank(self, plan: C, goal: Goal) -> tuple[float, ...]:
        """Lower is better."""

    def rescue(self, tail: C | None) -> C:
        """The plan to apply when no solve has given one."""


@dataclass(frozen=True)
class Decision(Generic[C]):
    plan: C
    status: Status
    note: str = ""


class Sbpc(Generic[C]):
    """Algorithms 1 and 2, and problem (28). It remembers the last plan, whose tail is the next step's incumbent."""

    def __init__(self, strategy: str, omega: float) -> None:
        if strategy not in STRATEGIES:
            raise InputError(f"strategy: '{strategy}' is not known. Use one of: {', '.join(STRATEGIES)}.")
        self.strategy, self.omega = strategy, omega
        self.plan: C | None = None

    def step(self, horizon: Horizon[C]) -> Decision[C]:
        tail = None if self.plan is None else horizon.tail(self.plan)
        try:
            plan = self._optimise(horizon, tail)
        except NoAnswerError as error:
            decision = Decision(horizon.rescue(tail), Status.FALLBACK, str(error))
        else:
            if self.strategy == "nominal" and not _meets(horizon, plan, ARRIVE):
                decision = Decision(horizon.rescue(tail), Status.INFEASIBLE, "no plan reaches the terminal set")
            elif plan is None:
                decision = Decision(horizon.rescue(tail), Status.FALLBACK, "no plan keeps the constraints")
            else:
                decision = Decision(plan, Status.KEPT if plan is tail else Status.SOLVED)
        self.plan = decision.plan
        return decision

    def _optimise(self, horizon: Horizon[C], tail: C | None) -> C | None:
        if self.strategy == "nominal":
            return _improve(horizon, ARRIVE, tail)
        if self.strategy == "weighted":
            return _improve(horizon, Goal(self.omega, hard=False), tail)
        # A tail that reaches the set shows that the least distance is zero, with no need for step (a).
        if _meets(horizon, tail, ARRIVE):
            return _improve(horizon, ARRIVE, tail)
        closest = _improve(horizon, CLOSEST, tail)
        if closest is None or horizon.breaks_ties or not closest.admissible:
            return closest
        return _improve(horizon, Goal(allowed=closest.distance), closest)


def _meets(horizon: Horizon[C], plan: C | None, goal: Goal) -> bool:
    return plan is not None and plan.admissible and not goal.excess(plan.distance, horizon.tolerance)


def _improve(horizon: Horizon[C], goal: Goal, known: C | None) -> C | None:
    found = horizon.solve(goal, known)
    if found is None or known is None:
        return found or known
    # Never costlier than a tail that already arrives: undisturbed, the run then costs no more than its first plan.
    is_costlier = _meets(horizon, known, goal) and found.cost > known.cost
    return found if horizon.rank(found, goal) < horizon.rank(known, goal) and not is_costlier else known
