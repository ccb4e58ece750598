"""The method `nlp`: Ipopt on one of three transcriptions, from the search's plan."""

from typing import Protocol

from ...errors import InputError
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...solvers.result import NoAnswerError
from ..base import Countdown, PlannerOptions
from ..sqp.iteration import improved
from ..switching_curve.planner import continuous_plan
from ..tracking import follow_on
from .blocked import Blocked
from .distance_domain import DistanceDomain
from .time_domain import TimeDomain
from .tuning import TUNING


class Transcription(Protocol):
    """One way to state the optimal control problem as an NLP. `is_step` is true in a loop, after its first plan."""

    name: str  # as `--transcription` takes it

    def obstacle(self, problem: Problem, reference: Plan, is_step: bool) -> str:
        """Why it cannot state this problem; empty if it can."""

    def pays(self, problem: Problem, is_step: bool) -> bool:
        """Whether `auto` should choose it, if it can."""

    def plan(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        """Solve from the reference. Raises `NoAnswerError`."""


def is_chosen(way: Transcription, options: PlannerOptions, problem: Problem, reference: Plan, is_step: bool) -> bool:
    """Raises `InputError` if the user named it for a single plan that it cannot state."""
    if options.transcription not in ("auto", way.name):
        return False
    obstacle = way.obstacle(problem, reference, is_step)
    if obstacle and options.transcription == way.name and not options.loop:
        raise InputError(f"--transcription {way.name} cannot be used here: {obstacle}. Use `time` or `auto`.")
    return not obstacle and (options.transcription == way.name or way.pays(problem, is_step))


class NlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self._time_domain = options, TimeDomain(options)
        self._smaller: tuple[Transcription, ...] = Blocked(options), DistanceDomain(options)

    def prepare(self, problem: Problem) -> None:
        self._time_domain.model_for(problem, continuous_plan(problem))

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        clock = Countdown(None if self.options.loop else self.options.seconds)
        if start is not None:
            return self._solved(problem, follow_on(problem, start), True, clock)
        reference, tie = improved(problem, continuous_plan(problem)), TUNING.tie * problem.energy_scale
        has_objective = problem.additions is not None and problem.additions.has_objective
        if reference.cost < tie and problem.objective != "net" and not has_objective and reference.arrives(problem):
            return reference.noting("the search's plan needs no traction, so there was nothing for Ipopt to improve")
        plan = self._solved(problem, reference, False, clock)
        *faults, merit = plan.rank(problem)
        if reference.rank(problem) < (*faults, merit + tie):
            note = f"{plan.origin.solver} did not improve its start of {reference.cost:.3f} kWh, from the search"
            return reference.made_by(plan.origin).noting(note)
        return plan

    def _solved(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Plan:
        """By a smaller transcription where one is chosen. The time domain takes over where that finds no plan."""
        for way in self._smaller:
            if not is_chosen(way, self.options, problem, reference, is_step):
                continue
            try:
                plan = way.plan(problem, reference, is_step, clock)
                if is_step or plan.is_valid(problem) or reference.is_valid(problem):
                    return plan
                cause = "its plan was not valid in samples"
            except NoAnswerError as error:
                if is_step:
                    raise
                cause = str(error)
            note = f"the {way.name} transcription gave no plan ({cause}), so the time domain was solved"
            return self._time_domain.plan(problem, reference, is_step, clock).noting(note)
        return self._time_domain.plan(problem, reference, is_step, clock)
