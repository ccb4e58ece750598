"""A smoothed model with Ipopt, re-centred on its own solution until it settles."""

import math
from dataclasses import replace

import numpy as np

from ...formulation.data import Form
from ...formulation.loaded import TRUST, ModelInstance
from ...formulation.user_model.attaching import constraints_in_conflict
from ...jit.decorators import Floats
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...solvers.discovery import require
from ...solvers.result import ConflictError, Result, Stop
from ..base import Countdown, PlannerOptions
from .tuning import TUNING


class SequentialApproximation:
    def __init__(self, problem: Problem, reference: Trajectory, options: PlannerOptions) -> None:
        edges = problem.all_edges if options.loop and not problem.discrete else None
        form = Form(relaxed=problem.discrete, lean=not (problem.additions and problem.additions.names_modes))
        self.instance = ModelInstance(problem, form, reference, edges)
        self.installed = require(options.nlp_solver)
        self.solver = self.installed.attach(self.instance.model, options.verbose)
        self.clock = Countdown(None)

    def serves(self, problem: Problem) -> bool:
        """Whether it can be moved on to this problem. A user's constraints hold the past as numbers, so they cannot."""
        built = self.instance.edges
        return built[-1] == problem.k_f and bool(np.isin(problem.edges[1:], built).all()) and not problem.additions

    def begin(self, problem: Problem, reference: Trajectory, clock: Countdown) -> None:
        self.clock = clock
        self.instance.move_to(problem)
        self.instance.load(reference)
        # An exact penalty in place of the terminal constraint: no pass can then be infeasible on its account.
        self.instance.aim(min(problem.goal.omega, problem.energy_scale), problem.goal.allowed)

    def solve(self, position: Floats, speed: Floats, fit: str, gated: bool = True, trust: float = TRUST) -> Result:
        self.instance.centre(position, speed, fit, gated, trust, keep_feasible=not gated)
        return self.solver.solve(self.clock.limit(), warm=True)

    def optimise(self, reference: Trajectory, is_step: bool) -> Result:
        """Raises `NoAnswerError` if the model has no point from Ipopt, or one that breaks the user's constraints."""
        result = self._step(reference) if is_step else self.settle(reference)
        if not result.loaded:
            raise result.as_error(self.installed.name)
        if not is_step:
            self._check_user_constraints(result)
        return result

    def _step(self, reference: Trajectory) -> Result:
        """One pass from a good reference, for a step of a closed loop."""
        self.instance.centre(reference.position, reference.speed, "mean", False, TRUST, keep_feasible=True)
        return self.solver.solve(self.clock.limit(), warm=True, rough=not self.instance.problem.goal.hard)

    def _check_user_constraints(self, result: Result) -> None:
        """Raises `ConflictError` if Ipopt, left to choose, broke the user's constraints."""
        added = self.instance.problem.additions
        if (
            added
            and (result.converged or self._is_far_outside())
            and (names := constraints_in_conflict(self.instance.model, added))
        ):
            together = " together" if len(names) > 1 else ""
            raise ConflictError(f"Ipopt found no run that keeps {' and '.join(names)}{together} and arrives on time")

    def _is_far_outside(self) -> bool:
        """Of the user's constraints; no re-centring would repair that. A solve that was cut short tells nothing."""
        has_constraints = self.instance.problem.additions is not None
        return has_constraints and self.instance.model.added_slack.value > TUNING.far_outside and self.clock.left() > 0

    def objective(self, result: Result) -> float:
        return self.instance.objective() if result.objective is None else result.objective

    def settle(self, reference: Trajectory) -> Result:
        """Solve and re-centre until the objective stays put."""
        instance, problem, last, trust = self.instance, self.instance.problem, math.inf, TRUST
        result = self.solve(reference.position, reference.speed, "mean", gated=False)
        for _ in range(TUNING.passes):
            if not result.loaded or self.clock.left() < 0 or self._is_far_outside():
                break
            objective = self.objective(result)
            if result.converged and abs(objective - last) < TUNING.settled * problem.energy_scale:
                break
            # Once the run arrives, a shrinking reach stops it from swinging between two windows.
            if instance.model.gamma.value <= problem.goal.allowed + TUNING.arrived:
                trust *= TUNING.shrinking
            last, again = objective, self.solve(*instance.states(), "mean", trust=trust)
            if not again.loaded:
                return replace(result, stop=Stop.LIMIT)  # the variables still hold the pass before
            result = again
        return result
