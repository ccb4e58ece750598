"""A rounded model with Ipopt, re-centred on its own solution until it settles."""

import math

from ..formulation.data import Form
from ..formulation.instance import ModelInstance
from ..formulation.plan import Trajectory
from ..formulation.problem import Problem
from ..rail.compiled import Floats
from ..solvers.discovery import require
from ..solvers.result import Result
from .base import Deadline, Options

_PASSES = 4
_SETTLED = 6e-4  # of the energy scale
_TRUST = 0.1  # m/s that the trend of a track window may add in a step


class Recentred:
    def __init__(self, problem: Problem, reference: Trajectory, options: Options) -> None:
        edges = problem.blocking.all_edges(problem.k, problem.k_f) if options.loop and not problem.discrete else None
        self.instance = ModelInstance(problem, Form(relaxed=problem.discrete, lean=True), reference, edges)
        self.installed = require(options.nlp_solver)
        self.solver = self.installed.attach(self.instance.model, options.verbose)
        self.deadline = Deadline(None)

    def begin(self, problem: Problem, reference: Trajectory, deadline: Deadline) -> None:
        self.deadline = deadline
        self.instance.move_to(problem)
        self.instance.load(reference)
        # An exact penalty in place of the terminal constraint: no pass can then be infeasible on its account.
        self.instance.aim(min(problem.goal.omega, problem.energy_scale), problem.goal.allowed)

    def solve(self, position: Floats, speed: Floats, fit: str, gated: bool = True, trust: float = _TRUST) -> Result:
        self.instance.centre(position, speed, fit, gated, trust, keep_feasible=not gated)
        return self.solver.solve(self.deadline.limit(), warm=True)

    def step(self, reference: Trajectory) -> Result:
        """One pass from a good reference, for a step of a closed loop."""
        self.instance.centre(reference.position, reference.speed, "mean", False, _TRUST, keep_feasible=True)
        return self.solver.solve(self.deadline.limit(), warm=True, rough=not self.instance.problem.goal.hard)

    def objective(self, result: Result) -> float:
        return self.instance.objective() if result.objective is None else result.objective

    def settle(self, reference: Trajectory) -> Result:
        """Solve and re-centre until the objective stays put."""
        instance, problem, last, trust = self.instance, self.instance.problem, math.inf, _TRUST
        result = self.solve(reference.position, reference.speed, "mean", gated=False)
        for _ in range(_PASSES):
            if not result.loaded or self.deadline.left() < 0:
                break
            objective = self.objective(result)
            if result.converged and abs(objective - last) < _SETTLED * problem.energy_scale:
                break
            # Once the run arrives, a shrinking reach stops it from swinging between two windows.
            trust *= 0.4 if instance.model.gamma.value <= problem.goal.allowed + 0.01 else 1
            last, result = objective, self.solve(*instance.states(), "mean", trust=trust)
        return result
