"""Each step's plan: the paper's strategy, on the problem as the estimate, the margins and the deadline make it."""

import math
from dataclasses import replace

import numpy as np

from ...jit.decorators import Floats, Ints
from ...planners.switching_curve.planner import time_price
from ...problem.goal import Goal
from ...problem.plan import Origin, Plan, lasting_until
from ...problem.statement import UNLIMITED, History, Problem
from ...rail.dynamics import ModelParameters
from ...rail.probes import advance
from ..estimation.estimate import Estimate
from ..strategies import Decision, Sbpc
from .arrival import NEAR
from .deadline import Deadline
from .horizon import TrainHorizon
from .options import ControlOptions
from .step_problem import (
    State,
    aimed_at_middle,
    aimed_early,
    in_steps,
    planned_parameters,
    with_lateness_priced,
    within_limits,
)
from .tightening import Margins
from .tuning import LATENESS, TIGHTENING

_FAR_MISS = 2 * NEAR  # a plan that ends further off than this may be one for a train that is late
_RELEASE_CHANGES = 2
_LEAST_DELAY, _MOST_DELAY = 0.03, 0.3  # of the running time, to save changes for the stop: in each try, and in all


class Replanner:
    def __init__(self, problem: Problem, options: ControlOptions, known: Plan | None, is_first_leg: bool) -> None:
        self.deadline = Deadline(problem)
        self.posed = problem  # at the last step, with its state and parameters and before any tightening
        self.first_plan: Plan | None = None
        self.origin: Origin | None = None  # of the first plan that a solver took part in, or else of the first plan
        self.notes: list[str] = []
        self.own: Floats | None = None  # the user's variables, in the last plan
        self._additions = problem.additions  # with the run so far
        self._options, self._known, self._is_first_leg = options, known, is_first_leg
        self._sbpc: Sbpc[Plan] = Sbpc(options.strategy, options.omega)
        self._horizon: TrainHorizon | None = None
        self._early, self._time_price, self._is_overdue = 0.0, 0.0, False
        # Six modes need two changes for a brake release, and without one the plan itself must stop the train.
        self._kept_back = _RELEASE_CHANGES if problem.discrete and not problem.graded else 0
        self.leaves_the_stop = options.tightening is not None and not problem.terminal.speed  # to `station_stop`

    def close(self) -> None:
        if self._horizon:
            self._horizon.close()

    @property
    def parameters(self) -> ModelParameters:
        return self.posed.parameters

    @property
    def edges(self) -> Ints | None:
        """Of the last plan's blocks."""
        return self._horizon.problem.edges if self._horizon else None

    @property
    def k(self) -> int:
        """The step of the last plan, before which no later one may start."""
        return self._sbpc.plan.k if self._sbpc.plan else 0

    def aim_at(self, problem: Problem) -> None:
        """News of the timetable or the line makes the last plan, and any delay, void."""
        self.start_afresh()
        self.deadline, self._known, self._is_overdue = Deadline(problem), None, False
        self._sbpc = Sbpc(self._options.strategy, self._options.omega)

    def record(self, state: State, mode: int, u: float) -> None:
        """A step as it was advised, for a user's constraints that reach into the past."""
        if self._additions and state.k < self.deadline.k_f:
            d = self.deadline.problem.dynamics
            step = advance(d, state.position, state.speed, u)
            table = np.array([[state.position, state.speed, *step[2:]], step]).T.copy()
            self._additions = self._additions.after(d, state.k, table, np.array([mode]))

    def start_afresh(self) -> None:
        self.close()
        self._horizon = self._sbpc.plan = None

    def decide(self, state: State, estimate: Estimate, margins: Margins, history: History) -> Decision[Plan]:
        last, deadline = self._sbpc.plan, self.deadline
        self.posed = replace(
            self.posed, parameters=planned_parameters(deadline.problem, estimate, margins, self.parameters)
        )
        self._early = in_steps(margins.early, self._early, TIGHTENING.early_step)
        state = within_limits(deadline.problem, self.parameters, state)
        # A weighted plan that already meant to fall short has not become late.
        is_meant = last is not None and last.distance > _FAR_MISS and self._options.strategy == "weighted"
        far_miss = LATENESS.lost if self._options.tightening else _FAR_MISS
        may_be_late = last is None or (last.distance > far_miss and not is_meant)
        if state.k >= deadline.k_f or (may_be_late and self._is_lost(state)):
            self._move_deadline(state)
        if (last is None or last.window_miss) and deadline.widen_windows(state, self.parameters):
            self._rebuild()
        decision = self._solve(state, margins, history)
        while self.first_plan is None and decision.plan.distance > _FAR_MISS and self._makes_room(decision.plan):
            decision = self._solve(state, margins, history)
        self.first_plan = self.first_plan or decision.plan
        self.own = decision.plan.added.own if decision.plan.added else None
        if self.origin is None or (decision.plan.origin.solver and not self.origin.solver):
            self.origin = decision.plan.origin
        return decision

    def _solve(self, state: State, margins: Margins, history: History) -> Decision[Plan]:
        problem = self.deadline.problem.at(*state, history)
        problem = self.posed = replace(problem, parameters=self.parameters, additions=self._additions)
        if self.leaves_the_stop:
            # No exact stop survives the run up to it, so a graded one stands for the station stop.
            changes = problem.max_changes - (self._kept_back if problem.max_changes != UNLIMITED else 0)
            problem = replace(problem, graded=problem.discrete, ramped=problem.discrete, max_changes=changes)
        aimed = aimed_early(problem, self._early) if self.leaves_the_stop else problem
        robust = self._robust(aimed, margins)
        problem = aimed if robust else problem
        if self._sbpc.plan:
            self._sbpc.plan = lasting_until(self._sbpc.plan, problem.k_f)
        if self._horizon is None:
            may_wait = self._is_first_leg and self.first_plan is None
            self._horizon = TrainHorizon(problem, self._options, self._known, may_wait)
        self._horizon.move_to(problem, robust, self._sbpc.plan)
        return self._sbpc.step(self._horizon)

    def _robust(self, problem: Problem, margins: Margins) -> Problem | None:
        """None for the paper's own problem, which is also the one for a user's ω that is lower than the loop's."""
        if not self._options.tightening:
            return None
        if self._horizon is None:
            self._time_price = time_price(problem)
        robust = self._priced(problem, margins)
        is_lower = self._sbpc.strategy == "weighted" and self._sbpc.omega < robust.goal.omega * (1 + robust.goal.growth)
        return None if is_lower else robust

    def _priced(self, problem: Problem, margins: Margins) -> Problem:
        markup = 1 + round(LATENESS.change_markup * margins.spread)
        problem = replace(problem, change_price=markup * problem.change_price)
        if not self.leaves_the_stop:
            return aimed_at_middle(problem, self._time_price)
        if self._is_overdue:  # no price of energy or of changes is now a reason to stay short of the stop
            return replace(problem, goal=Goal(problem.energy_scale, hard=False, growth=1.0))
        return with_lateness_priced(problem, self._time_price, margins.spread, self._options.method.sees_short_halt)

    def _makes_room(self, missed: Plan) -> bool:
        """For a limit on changes that has no plan beside those kept for the station stop. False if all is tried."""
        deadline, problem = self.deadline, self.deadline.problem
        if not (self.leaves_the_stop and self._kept_back and problem.max_changes != UNLIMITED):
            return False
        seconds = problem.k_f * problem.ts
        # A disturbed train cannot be placed without them, and to be late is better than to miss the platform.
        if self._options.sheet.disturbance and deadline.delay < _MOST_DELAY * seconds:
            deadline.put_off(max(missed.distance / problem.fastest.top_speed, _LEAST_DELAY * seconds))
            self.notes[:] = [f"to keep changes of mode for the station stop, the run aims {deadline.delay:g} s late"]
        else:
            self.leaves_the_stop = False
        self.start_afresh()
        return True

    def _is_lost(self, state: State) -> bool:
        """The nominal strategy keeps its deadline, and reports that it cannot be met."""
        return self._options.strategy != "nominal" and self.deadline.is_lost(state, self.parameters, self._early)

    def _move_deadline(self, state: State) -> None:
        deadline = self.deadline
        has_halted = state.speed == 0 and self.first_plan is not None and state.position > NEAR
        is_overdue = state.k >= deadline.k_f or has_halted
        # Where lateness has a price, a plan would only spend any room, so the new time is just out of reach.
        deadline.move(state, self.parameters, self._early, needs_room=is_overdue or not self.leaves_the_stop)
        if not is_overdue:
            return self._rebuild()
        # Past its time, a train must get to its stop, even if that takes more changes than it was allowed.
        self.start_afresh()
        dwell = (
            deadline.problem.min_dwell if self._options.own_dwell is not None else math.ceil(1 / deadline.problem.ts)
        )
        deadline.problem = replace(deadline.problem, max_changes=UNLIMITED, min_dwell=dwell)
        self.leaves_the_stop = self._options.tightening is not None and not deadline.problem.terminal.speed
        self._is_overdue = True
        if self._options.strategy == "weighted":
            self._sbpc = Sbpc("two-step", self._options.omega)

    def _rebuild(self) -> None:
        """The solver's model is for one deadline and one set of windows. The last plan is still a good start."""
        self.close()
        self._horizon = None
