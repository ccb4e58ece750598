"""Each step's plan: the strategy, on the problem as the deadline and the constraint tightening make it."""

from dataclasses import replace

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.plan import Origin, Plan, lasting_until
from ...problem.statement import UNLIMITED, History, Problem, samples_covering
from ...rail.dynamics import ModelParameters
from ...rail.probes import advance
from ..estimation.estimator import Estimate, State
from ..strategies import Decision, Sbpc
from .arrival import NEAR
from .deadline import Deadline
from .horizon import TrainHorizon
from .options import ControlOptions
from .safety_filter import with_reserve
from .tightening import Tightening

_FAR_MISS = 2 * NEAR  # a plan that ends further off than this may be one for a train that is late
_LEAST_DELAY, _MOST_DELAY = (
    0.03,
    0.3,
)  # of the running time: for each try, and in all, to save changes for the station stop
_SLIPPING = 7.0  # metres of distance: about a second and a half late
_LAST_DWELL = 1.0  # seconds: the default gives way to this, for a train that slips or has halted short


class Replanner:
    def __init__(self, problem: Problem, options: ControlOptions, known: Plan | None) -> None:
        self.deadline = Deadline(problem)
        self.tightening = (
            Tightening(problem, options.tightening, options.strategy == "nominal") if options.tightening else None
        )
        self.first_plan: Plan | None = None
        self.origin: Origin | None = None  # of the first plan that a solver took part in, or else of the first plan
        self.notes: list[str] = []
        self.own: Floats | None = None  # the user's variables, in the last plan
        self._additions = problem.additions  # with the run so far
        self._options, self._known = options, known
        self._sbpc: Sbpc[Plan] = Sbpc(options.strategy, options.omega)
        self._horizon: TrainHorizon | None = None

    def close(self) -> None:
        if self._horizon:
            self._horizon.close()

    @property
    def edges(self) -> Ints | None:
        """Of the last plan's blocks."""
        return self._horizon.problem.edges if self._horizon else None

    def aim_at(self, problem: Problem) -> None:
        """A new timetable or a new limit makes the last plan, and any delay, void."""
        self.start_afresh()
        self.deadline, self._known = Deadline(problem), None
        self._sbpc = Sbpc(self._options.strategy, self._options.omega)

    def record(self, state: State, mode: int, u: float) -> None:
        """A step as it was advised, for a user's constraints that reach into the past."""
        if self._additions:
            d = self.deadline.problem.dynamics
            step = advance(d, state.position, state.speed, u)
            table = np.array([[state.position, state.speed, *step[2:]], step]).T.copy()
            self._additions = self._additions.after(d, state.k, table, np.array([mode]))

    def start_afresh(self) -> None:
        self.close()
        self._horizon = self._sbpc.plan = None

    def decide(self, state: State, estimate: Estimate, parameters: ModelParameters, history: History) -> Decision[Plan]:
        last, deadline = self._sbpc.plan, self.deadline
        if last is None and self.tightening:
            self.tightening.fit(deadline, state, estimate, parameters)
        if state.k >= deadline.k_f or (last is None and self._is_late(state, parameters)):
            self._move_deadline(state, estimate, parameters)
        decision = self._solve(state, estimate, parameters, history)
        while self.first_plan is None and decision.plan.distance > _FAR_MISS and self._makes_room(decision.plan):
            decision = self._solve(state, estimate, parameters, history)
        if last is not None and decision.plan.distance > _SLIPPING and self._allows_small_bursts(state.k):
            self.start_afresh()
            decision = self._solve(state, estimate, parameters, history)
        # A weighted plan that already meant to fall short has not become late.
        meant = last is not None and last.distance > _FAR_MISS and self._options.strategy == "weighted"
        far_miss = _SLIPPING if self.tightening else _FAR_MISS  # a robust plan may choose to be a little late
        if decision.plan.distance > far_miss and not meant and self._is_late(state, parameters):
            self._move_deadline(state, estimate, parameters)
            decision = self._solve(state, estimate, parameters, history)
        self.first_plan = self.first_plan or decision.plan
        self.own = decision.plan.added.own if decision.plan.added else None
        if self.origin is None or (decision.plan.origin.solver and not self.origin.solver):
            self.origin = decision.plan.origin
        return decision

    def _solve(self, state: State, estimate: Estimate, parameters: ModelParameters, history: History) -> Decision[Plan]:
        options, tightening = self._options, self.tightening
        problem = replace(self.deadline.problem.at(*state, history), parameters=parameters, additions=self._additions)
        if tightening:
            problem = tightening.applied_to(problem, estimate)
        if self._sbpc.plan:
            self._sbpc.plan = lasting_until(self._sbpc.plan, problem.k_f)
        if self._horizon is None:
            self._horizon = TrainHorizon(problem, options, self._known)
        robust = tightening.goal(problem, self._horizon.time_price, estimate) if tightening else None
        self._horizon.move_to(problem, robust, self._sbpc.plan)
        return self._sbpc.step(self._horizon)

    def _makes_room(self, missed: Plan) -> bool:
        """For a limit on changes that has no plan beside those kept for the station stop. False if all is tried."""
        tightening, deadline, problem = self.tightening, self.deadline, self.deadline.problem
        if not (tightening and tightening.keeps_changes(problem)):
            return False
        seconds = problem.k_f * problem.ts
        # A disturbed train cannot be placed without them, and to be late is better than to miss the platform.
        if tightening.expects_disturbance and deadline.delay < _MOST_DELAY * seconds:
            deadline.put_off(max(missed.distance / problem.fastest.top_speed, _LEAST_DELAY * seconds))
            self.notes[:] = [f"to keep changes of mode for the station stop, the run aims {deadline.delay:g} s late"]
        else:
            tightening.spend_a_change()
        self.start_afresh()
        return True

    def _allows_small_bursts(self, k: int) -> bool:
        """Under a limit, the usual dwell and blocks may allow no burst that is small enough to make up time."""
        if not (self.tightening and self.tightening.uses_station_stop):
            return False
        refined, problem = self.deadline.refine(k), self.deadline.problem
        shorter = samples_covering(_LAST_DWELL, problem.ts)
        if self._options.own_dwell is not None or problem.min_dwell <= shorter:
            return refined
        self.deadline.problem = replace(problem, min_dwell=shorter)
        return True

    def _is_late(self, state: State, parameters: ModelParameters) -> bool:
        """The nominal strategy keeps its deadline, and reports that it cannot be met."""
        return self._options.strategy != "nominal" and self.deadline.is_lost(state, parameters)

    def _move_deadline(self, state: State, estimate: Estimate, parameters: ModelParameters) -> None:
        has_halted = state.speed == 0 and self.first_plan is not None and state.position > NEAR
        deadline, overdue = self.deadline, state.k >= self.deadline.k_f or has_halted
        if self.tightening:
            parameters = with_reserve(parameters, self.tightening.reserve(deadline.problem, estimate))
        # Where lateness has a price, a plan may miss the new time a little, and would only spend any room.
        deadline.move(
            state, parameters, needs_room=overdue or not (self.tightening and self.tightening.uses_station_stop)
        )
        self.start_afresh()
        if not overdue:
            return
        # Past its time, a train must get to its stop, even if that takes more changes than it was allowed.
        problem = replace(deadline.problem, max_changes=UNLIMITED)
        if self._options.own_dwell is None:
            problem = replace(problem, min_dwell=min(samples_covering(_LAST_DWELL, problem.ts), problem.min_dwell))
        deadline.problem = problem
        if self.tightening:
            self.tightening.insist(problem)
        if self._options.strategy == "weighted":
            self._sbpc = Sbpc("two-step", self._options.omega)
