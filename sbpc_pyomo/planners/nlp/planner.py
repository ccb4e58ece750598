"""A first plan, or a step, from one model that is kept."""

from ...problem.plan import Origin, Plan
from ...problem.replay import without_waiting
from ...problem.statement import Problem
from ...solvers.discovery import require
from ..base import Countdown, PlannerOptions
from ..pacing.pacer import first_guess
from ..tracking import follow_on
from . import blocked, distance_domain
from .driving_stages import driven
from .fixed_sections import followed, land
from .sequential import SequentialApproximation

_TIE = 1e-5  # of the energy scale: among equals, the search's plan is the steadier
_SETTLING_SHARE = 0.7  # of a time limit; the rest is for pinning


class NlpPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options = options
        self._model: SequentialApproximation | None = None
        self._blocks: blocked.BlockedTranscription | None = None

    def prepare(self, problem: Problem) -> None:
        self._model = SequentialApproximation(problem, first_guess(problem), self.options)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        clock = Countdown(None if self.options.loop else self.options.seconds)
        reference = first_guess(problem) if start is None else follow_on(problem, start)
        is_free = reference.cost < _TIE * problem.energy_scale and problem.objective != "net" and not problem.additions
        if start is None and is_free and reference.arrives(problem):
            return reference.noting("the search's plan needs no traction, so there was nothing for Ipopt to improve")
        if start is not None and blocked.suits(problem):
            if self._blocks is None or not self._blocks.serves(problem):
                self._blocks, self._model = blocked.BlockedTranscription(problem, reference, self.options), None
            return self._blocks.step(problem, reference)
        plan = None if start or self.options.loop else self._in_stages(problem, reference, clock)
        plan = without_waiting(problem, plan or self._by_samples(problem, reference, start, clock))
        *faults, merit = plan.rank(problem)
        if start is None and reference.rank(problem) < (*faults, merit + _TIE * problem.energy_scale):
            note = f"{plan.origin.solver} did not improve its start of {reference.cost:.3f} kWh, from the search"
            return reference.made_by(plan.origin).noting(note)
        return plan

    def _in_stages(self, problem: Problem, reference: Plan, clock: Countdown) -> Plan | None:
        """None where stages do not serve, and the model with every sample must."""
        if not distance_domain.suits(problem, reference):
            return None
        installed = require(self.options.nlp_solver)
        instance, result = distance_domain.solve_in_distance(problem, reference, installed, self.options.verbose, clock)
        if not result.converged:
            return None
        plan = driven(problem, instance.stages(), instance.forces())
        return plan.made_by(Origin("nlp", installed.name, installed.notes)) if plan.is_valid(problem) else None

    def _by_samples(self, problem: Problem, reference: Plan, start: Plan | None, clock: Countdown) -> Plan:
        if self._model is None or not self._model.serves(problem):
            self._model = SequentialApproximation(problem, reference, self.options)
        model, name = self._model, self._model.installed.name
        model.begin(problem, reference, Countdown(clock.limit(_SETTLING_SHARE)))
        model.instance.keep_moving(reference)
        result = model.settle(reference) if start is None else model.step(reference)
        if not result.loaded:
            raise result.as_error(name)
        if start is None:
            model.check_user_constraints(result)
        plan = followed(model)
        # In a relaxed closed loop, feedback takes care of what is left.
        if start is None or (problem.goal.hard and not plan.is_valid(problem)) or plan.breach:
            model.clock = clock
            plan = land(model, plan)
        return plan.made_by(Origin("nlp", name, model.installed.notes))
