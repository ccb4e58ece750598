"""What every planner is."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..problem.plan import Plan
from ..problem.statement import Problem

MINLP_SECONDS = 30.0  # unless the user sets a time limit


@dataclass(frozen=True)
class PlannerOptions:
    method: str = "search"
    is_auto: bool = False  # the user left the method to us, so another may stand in for it
    named_solver: str | None = None  # as the user gave it
    nlp_solver: str = "ipopt"
    minlp_solver: str = "bonmin"
    seconds: float | None = None  # for one call
    warm_start: bool = True
    rounding: str = "best"
    transcription: str = "auto"
    verbose: bool = False
    thorough: bool = True  # the search may take seconds before it gives up
    best: bool = False  # and it spends longer on a better plan, where its first would do
    proves: bool = False  # `minlp` may turn to the exact search
    spares_solver: bool = False  # and it asks its solver only where that is likely to gain
    loop: bool = False  # the planner will be called at every step of a closed loop
    is_urgent: bool = False  # and even its first plan is for a step that must keep its time limit


class Method(NamedTuple):
    """What a planner says of itself, so that nothing else need ask for its name. It can be read without Pyomo."""

    planner: str  # as `module:class`, in this package
    solvers: tuple[str, ...] = ()  # the usual one first. With none, it counts its work and needs no time limit
    step_seconds: float | None = None  # in a closed loop, unless the user sets a limit
    needs_worker: bool = False  # its solver runs in the caller's process, where it could hang or crash
    keeps_tail: bool = False  # one step on, as foreseen, it would only find the rest of its last plan
    sees_short_halt: bool = True  # its terminal set can tell a train that halts short from one that is late


class Planner(Protocol):
    def prepare(self, problem: Problem) -> None:
        """Build what later calls share. Optional: `plan` does so itself."""

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        """The best plan found, which may still miss the goal. `start` is a plan from this or an earlier step.

        Raises `NoAnswerError`, with the cause, if there is none.
        """


class Countdown:
    """What is left of a time limit."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def left(self) -> float:
        return self._end - time.monotonic()

    def expire(self) -> None:
        self._end = -math.inf

    def limit(self, share: float = 1.0) -> float | None:
        """A share of what is left, as a time limit; None if there is no limit."""
        return None if self._end == math.inf else max(share * self.left(), 1e-3)


def best_of(problem: Problem, plans: Iterable[Plan]) -> Plan:
    return min(plans, key=lambda plan: plan.rank(problem))
