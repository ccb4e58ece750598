"""One method after another, and one default rule after another giving way, until a plan is valid."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from ..errors import NoPlanError
from ..problem.plan import Plan
from ..problem.refining import with_deadline
from ..problem.statement import MODEL_STEPS, Problem
from ..rail.probes import fewest_steps
from ..solvers.discovery import look_for
from ..solvers.result import ConflictError, NoAnswerError
from ..solvers.worker import WorkerError
from .base import MINLP_SECONDS, Countdown, PlannerOptions
from .methods import METHODS, check_solver
from .runner import Runner

GENTLER = "--notches with light braking, such as 100,75,50,-25,-50,-100, whose energy the battery can take"
_TIGHT, _TIGHT_STEPS = 1.3, 10  # a time up to this share of the minimum, and so many steps more, may be too short
_SINGLE_STEPS = 4  # that are added one at a time, before their number doubles
_TOLD_SHARE = 0.95  # of its time limit: a planner that stops itself can hand over its plan
_RESCUE_SECONDS = 0.25  # kept back for the search, should `round` run out of time


class _Attempt(NamedTuple):
    problem: Problem
    method: str
    note: str = ""  # for its plan; {} stands for why the first attempt failed
    start: Plan | None = None


class Attempts:
    def __init__(self, options: PlannerOptions, clock: Countdown | None = None) -> None:
        """Its clock runs from now."""
        if options.method == "minlp" and options.seconds is None:
            clock = Countdown(MINLP_SECONDS)
        self.options, self.clock = options, clock or Countdown(options.seconds)
        self.method, self.reasons = options.method, list[str]()

    def own_plan(self, problem: Problem, start: Plan | None) -> Plan:
        """By the method itself, with no fallback. `start` is another method's plan, for `minlp`."""
        attempt = _Attempt(problem, self.method, start=start)
        problem = self.guided(problem)[0]
        return self._with_integers(
            problem, lambda posed: self._first_valid(iter([attempt._replace(problem=posed)]), self.options)
        )[1]

    def valid_plan(self, problem: Problem) -> tuple[Problem, Plan]:
        """The plan, and the problem that it solves: the default dwell, and a supplement's time, give way if need be."""
        problem, searched = self.guided(problem)
        if searched and searched.is_valid(problem) and self.method == "search":
            return problem, searched
        try:
            return self._with_integers(problem, self._by_any_means)
        except NoPlanError:
            if not (searched and searched.is_valid(problem)):
                raise
            return problem, searched.noting(f"{self.method} gave no plan ({self.reasons[0]}), so this is the search's")

    def guided(self, problem: Problem) -> tuple[Problem, Plan | None]:
        """A battery train's problem with a guide, and the search's plan by it. That knows no user's constraints."""
        if problem.guide or not problem.leg.train.battery or problem.objective != "net":
            return problem, None
        from .charge.floor import guided_plan

        search = replace(self.options, method="search", is_auto=False, named_solver=None)
        posed, plan = guided_plan(replace(problem, additions=None), Attempts(search, self.clock).valid_plan)
        if problem.additions:  # they were made for the steps that there are
            return replace(problem, guide=posed.guide), None
        return posed, plan

    def _with_integers(
        self, problem: Problem, find: Callable[[Problem], tuple[Problem, Plan] | None]
    ) -> tuple[Problem, Plan]:
        """What `find` makes of the problem or, if the user's model has integer variables, of their best values."""
        check_solver(self.options, problem)
        if not problem.has_integers:
            if found := find(problem):
                return found
            raise NoPlanError(self._apology(problem))
        from .minlp.user_integers import credited, integer_choices

        try:
            for posed in integer_choices(problem, self.options, self.clock):
                if found := find(posed):
                    return found[0], credited(found[1], self.options)
        except NoAnswerError as error:
            self.reasons.append(str(error))
        raise NoPlanError(self._apology(problem))

    def _by_any_means(self, problem: Problem) -> tuple[Problem, Plan] | None:
        is_default = self.options.is_auto and self.method == "search"
        if problem.additions and is_default and _can_round(problem):
            return self._best_of_both(problem) or self._first_valid(self._without_dwell(problem), self.options)
        # A user's constraints are made for the steps that there are, so their time cannot grow.
        if problem.supplement is not None and _is_tight(problem, problem.k_f) and not problem.additions:
            return self._with_time_enough(problem)
        return self._first_valid(self._all(problem), self.options)

    def _all(self, problem: Problem) -> Iterator[_Attempt]:
        yield _Attempt(problem, self.method)
        if self.method in ("round", "nlp"):
            name = "rounding" if self.method == "round" else "nlp"
            yield _Attempt(problem, "search", name + " gave no plan ({}), so this one is by the search")
        elif self.options.is_auto and self.method == "search" and _can_round(problem):
            yield _Attempt(problem, "round", "the search found no plan, so this one is by rounding")
        yield from self._without_dwell(problem)

    def _best_of_both(self, problem: Problem) -> tuple[Problem, Plan] | None:
        """The search's tables know only a user's caps on the forces, while the relaxation has every constraint."""
        rounded = self._first_valid(iter([_Attempt(problem, "round")]), self.options)
        note = "" if rounded else "rounding gave no plan ({}), so this one is by the search"
        searched = self._first_valid(iter([_Attempt(problem, "search", note)]), self.options)
        return min(filter(None, (rounded, searched)), key=lambda pair: pair[1].rank(problem), default=None)

    def _without_dwell(self, problem: Problem) -> Iterator[_Attempt]:
        if problem.min_dwell > 1 and problem.own_dwell is None and self.method != "minlp":
            yield _Attempt(replace(problem, min_dwell=1), "search", "no plan kept the default dwell, so it was dropped")

    def _with_time_enough(self, problem: Problem) -> tuple[Problem, Plan] | None:
        """A supplement is on the minimum in continuous time, which whole samples and modes may not reach."""
        found = self._soonest(problem)
        if found is None:
            return self._first_valid(self._all(problem), self.options)
        posed = found[0]
        if self.method != "search":
            self.reasons.clear()
            found = self._first_valid(self._all(replace(posed, min_dwell=problem.min_dwell)), self.options) or found
        if posed.k_f == problem.k_f:
            return found
        asked = problem.fastest.duration * (1 + (problem.supplement or 0) / 100)
        note = f"the supplement gives {asked:.1f} s; {posed.k_f * posed.ts:g} s is the first whole sample with a plan"
        return found[0], found[1].noting(note)

    def _soonest(self, problem: Problem) -> tuple[Problem, Plan] | None:
        """The search's plan for the least time, from the problem's own up, at which it finds one."""
        quick = replace(self.options, thorough=False)

        def at(k_f: int) -> tuple[Problem, Plan] | None:
            later = with_deadline(problem, k_f)
            options = replace(quick, best=quick.best and k_f == problem.k_f)
            return self._first_valid(iter([_Attempt(later, "search"), *self._without_dwell(later)]), options)

        k_f = max(problem.k_f, _fewest_steps(problem))
        failed, first = k_f - 1, k_f
        while (found := at(k_f)) is None:
            failed, k_f = k_f, k_f + (1 if k_f - first < _SINGLE_STEPS else k_f - first)
            if not _is_tight(problem, failed) or self.clock.left() <= 0:
                return None
        while k_f - failed > 1:
            middle = (failed + k_f) // 2
            if sooner := at(middle):
                found, k_f = sooner, middle
            else:
                failed = middle
        return found

    def _first_valid(self, attempts: Iterator[_Attempt], options: PlannerOptions) -> tuple[Problem, Plan] | None:
        for problem, method, note, start in attempts:
            if self.reasons and self.clock.left() <= 0:
                break
            plan, reason = _attempt(problem, method, options, self.clock, start)
            if plan and plan.is_valid(problem):
                return problem, plan.noting(*(text for text in (note.format(*self.reasons), reason) if text))
            self.reasons.append(_shortcoming(plan) if plan and not reason else reason)
        return None

    def _apology(self, problem: Problem) -> str:
        remedies = ["more time", "shorter blocks (--block)"]
        if problem.additions:
            remedies.insert(0, f"checking that what the model adds can hold ({problem.additions.names})")
            if self.method == "search":
                remedies.insert(1, f"--method {'round' if problem.discrete else 'nlp'}, which solves with them")
        if problem.discrete and problem.leg.train.battery:
            remedies.append(GENTLER)
        if problem.discrete:
            remedies.append("looser --min-dwell and --max-changes")
        if self.options.seconds or self.method == "minlp":
            remedies.append("a longer --time-limit")
        return (
            f"No plan found by {self.method}: {self.reasons[0]}. That does not prove that there is none. The minimum "
            f"running time is {problem.fastest.duration:.1f} s and the plan has {problem.k_f * problem.ts:g} s. "
            f"Try {', or '.join(remedies)}."
        )


def _can_round(problem: Problem) -> bool:
    return problem.discrete and problem.steps <= MODEL_STEPS and look_for("ipopt") is not None


def _is_tight(problem: Problem, k_f: int) -> bool:
    return k_f <= _TIGHT * problem.fastest.duration / problem.ts + _TIGHT_STEPS


def _fewest_steps(problem: Problem) -> int:
    """A little under what a flat-out train needs: it brakes for the far edge of the terminal set, not the best."""
    if problem.terminal.speed:
        return 0
    near = 2 * (problem.terminal.position_tolerance + problem.tolerance)
    return fewest_steps(problem.dynamics, 0.0, float(problem.speed), near, 2 * problem.k_f + _TIGHT_STEPS) - 1


def _attempt(
    problem: Problem, method: str, options: PlannerOptions, clock: Countdown, start: Plan | None
) -> tuple[Plan | None, str]:
    """A plan, and why the attempt was cut short if it was."""
    seconds = told = clock.limit()
    if seconds is not None and METHODS[method].needs_worker:
        seconds = max(seconds - _RESCUE_SECONDS * (method == "round"), 1e-3)
        told = _TOLD_SHARE * seconds
    with closing(Runner(replace(options, method=method, seconds=told), problem)) as runner:
        try:
            return runner.plan(problem, start, seconds), ""
        except NoAnswerError as error:
            is_final = isinstance(error, ConflictError) and METHODS[method].needs_worker
            if is_final and not problem.has_integers:  # other values of the user's integers may do
                raise NoPlanError(f"No plan found: {error}. Check the added constraints, or allow more time.") from None
            return None if is_final else runner.offered, f"{method} {error}" if isinstance(error, WorkerError) else str(
                error
            )
        except KeyboardInterrupt:
            if runner.offered is None:
                raise
            return runner.offered, "interrupted: this is the best plan so far"


def _shortcoming(plan: Plan) -> str:
    if plan.added and plan.breach:
        return f"the best attempt broke {plan.added.told()}"
    if plan.shortfall:
        return f"the best attempt lacked {plan.shortfall:.2f} kWh of charge"
    if plan.window_miss:
        return "the best attempt missed a timing window"
    if not plan.admissible:
        return "the best attempt broke a limit or a switching rule"
    return f"the best attempt ended {plan.distance:.2f} m (weighted) from the terminal set"
