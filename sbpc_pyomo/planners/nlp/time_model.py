"""The smoothed model with a state at every sample, and Ipopt on it."""

from ...formulation.data import Form
from ...formulation.loaded import ModelInstance
from ...formulation.user_model.attaching import constraints_in_conflict
from ...formulation.windows import reach_within
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...solvers.discovery import require
from ...solvers.result import ConflictError, Result
from ..base import Countdown, PlannerOptions, best_of
from ..tracking import follow
from .tuning import TUNING

_CLOSE = 1 / 4  # of the tolerance: a plan this near leaves a closed loop room for rounding errors


def smoothed_form(problem: Problem, reference: Plan, stays_near: bool = False, **choices: bool) -> Form:
    """The solution `stays_near` a reference that is all but optimal already."""
    seconds = TUNING.near_reach if stays_near else TUNING.far_reach
    reach = reach_within(problem, reference.position, TUNING.corners_per_step * problem.steps, seconds)
    # Euler's step feels a slope at one point, so Ipopt needs each change of slope spread over about a step.
    return Form(rounding=1.0 if problem.accurate else TUNING.euler_rounding, position_reach=reach, **choices)


class TimeModel:
    def __init__(self, problem: Problem, reference: Plan, options: PlannerOptions) -> None:
        self.installed, self._options = require(options.nlp_solver), options
        self._build(problem, reference)

    def _build(self, problem: Problem, reference: Plan) -> None:
        edges = problem.all_edges if self._options.loop and not problem.discrete else None
        is_lean = not (problem.additions and problem.additions.names_modes)
        stays_near = not (self._options.loop or problem.additions) and reference.arrives(problem)
        form = smoothed_form(problem, reference, stays_near, relaxed=problem.discrete, lean=is_lean)
        self.instance = ModelInstance(problem, form, reference, edges)
        self._solver = self.installed.attach(self.instance.model, self._options.verbose)

    def serves(self, problem: Problem, reference: Plan) -> bool:
        """Whether it can be moved on to this problem. A user's constraints hold the past as numbers, so they cannot."""
        instance, built = self.instance, self.instance.edges
        if built[-1] != problem.k_f or problem.additions or not set(problem.edges[1:]) <= set(built):
            return False
        return not instance.samples_at_bounds(reference.position, instance.form.position_reach / 2)

    def optimise(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Result:
        """Raises `NoAnswerError` if Ipopt gives no point, or one that breaks the user's constraints."""
        result = self._solve_from(problem, reference, is_step, clock)
        if not result.loaded:
            raise result.as_error(self.installed.name)
        if is_step:
            return result
        result, added = self._recentred(result, clock), problem.additions
        if added and (names := constraints_in_conflict(self.instance.model, added)):
            restored = self._restored(clock)
            if restored.converged and not constraints_in_conflict(self.instance.model, added) and self._arrives():
                return restored
            if not result.converged:
                raise result.as_error(self.installed.name)
            together = " together" if len(names) > 1 else ""
            raise ConflictError(f"Ipopt found no run that keeps {' and '.join(names)}{together} and arrives on time")
        return result

    def _recentred(self, result: Result, clock: Countdown) -> Result:
        """Solve again around the last run, while a sample has strayed as far as its tables reach."""
        for _ in range(TUNING.passes):
            if not (result.loaded and self.instance.samples_at_bounds(self.instance.states()[0])) or clock.left() < 0:
                break
            problem = self.instance.solved_problem()
            reference = follow(problem.with_continuous_input(), *self.instance.states())
            self._build(problem, reference)
            if not (result := self._solve_from(problem, reference, False, clock)).loaded:
                raise result.as_error(self.installed.name)
        return result

    def _restored(self, clock: Countdown) -> Result:
        """Feasibility restoration: keep the user's constraints at the cost of being late, then make up the time."""
        m = self.instance.model
        usual, m.omega.value = m.omega.value, min(m.omega.value, TUNING.miss_price * self.instance.problem.energy_scale)
        self._solver.solve(clock.limit())
        m.omega.value = usual
        return self._recentred(self._solver.solve(clock.limit(), warm=True), clock)

    def _arrives(self) -> bool:
        goal = self.instance.problem.goal
        return not goal.hard or self.instance.model.gamma.value <= goal.allowed + TUNING.arrived

    def _solve_from(self, problem: Problem, reference: Plan, is_step: bool, clock: Countdown) -> Result:
        instance = self.instance
        instance.move_to(problem)
        instance.load(reference)
        # An exact penalty in place of the terminal constraint: the model cannot then be infeasible on its account.
        instance.aim(min(problem.goal.omega, problem.energy_scale), problem.goal.allowed)
        if not problem.discrete:
            instance.keep_moving(reference)
        return self._solver.solve(clock.limit(), warm=True, rough=is_step and not problem.goal.hard)

    def followed(self) -> Plan:
        """The exact dynamics, steered along the model's run."""
        return follow(self.instance.solved_problem(), *self.instance.states(), self.instance.inputs())

    def disagrees_with(self, plan: Plan) -> bool:
        """Whether steering along the model's run has cost noticeably more than the model says."""
        claimed = self.instance.model.energy()
        return (
            plan.table[6].sum() - claimed
            > TUNING.agreement * abs(claimed) + TUNING.tie * self.instance.problem.energy_scale
        )

    def sharpened(self, plan: Plan, clock: Countdown) -> Plan:
        """Remove what the rounded corners get wrong: with each sample held in its section, they can be sharp."""
        instance, problem, best = self.instance, self.instance.problem, plan
        for _ in range(TUNING.section_passes):
            instance.load(plan)
            instance.keep_sections(plan.position)
            is_solved = self._solver.solve(clock.limit(), warm=True).loaded
            instance.keep_sections(None)
            if is_solved:
                plan = self.followed()
                best = best_of(problem, [best, plan])
            gamma = instance.model.gamma.value
            wanted = problem.goal.allowed if problem.goal.hard else gamma
            arrives = is_solved and best.admissible and best.distance <= wanted + _CLOSE * problem.tolerance
            if arrives or clock.left() < 0:
                break
            # If the sections themselves are in the way, let the samples move between them.
            if not is_solved or gamma > wanted + problem.tolerance:
                instance.model.rounding.value = TUNING.fine_rounding
                plan = self.followed() if self._solver.solve(clock.limit(), warm=True).loaded else plan
        return best

    def objective(self, result: Result) -> float:
        return self.instance.objective() if result.objective is None else result.objective
