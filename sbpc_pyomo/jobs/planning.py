"""One problem to one valid plan, within the time limit, with its relaxation and its bound beside it."""

from contextlib import ExitStack
from dataclasses import replace

from ..errors import NoPlanError
from ..formats.options import Settings
from ..planners.base import MINLP_SECONDS, Countdown, PlannerOptions
from ..planners.methods import get_code_ready, load_solver_code, make_planner
from ..planners.warmup import warm_up
from ..problem.plan import Plan
from ..problem.replay import tail
from ..problem.statement import MODEL_STEPS, Problem
from ..solvers.discovery import look_for
from ..solvers.result import NoAnswerError
from ..solvers.worker import Worker, WorkerError, have_ready
from .choice import chosen_method, options_of

_EXTRA_SECONDS = 60.0  # for the relaxation and the bound, unless there is a time limit
_TOLD_SHARE = 0.95  # of its time limit: a planner that stops itself can hand over its plan
_RESCUE_SECONDS = 0.25  # kept back for the search, should `round` run out of time


def get_ready(settings: Settings, verbose: bool = False) -> None:
    """Check the settings, and do the imports and the compiling that no clock should count."""
    method = chosen_method(settings)
    warm_up()
    if settings["method"] != "search":
        load_solver_code()
        # For the bound and the relaxation, and for the MINLP beside them.
        have_ready(get_code_ready, 3 if method == "minlp" else 2, verbose)


def plan_problem(
    problem: Problem,
    settings: Settings,
    clock: Countdown | None = None,
    verbose: bool = False,
    extras: bool = True,
    fallback: bool = True,
) -> tuple[Problem, Plan]:
    """The plan, and the problem that it solves: the default dwell gives way if no plan keeps it."""
    method, options = chosen_method(settings), options_of(settings, verbose)
    clock = clock or Countdown(settings["time_limit"])
    if method == "minlp" and settings["time_limit"] is None:
        clock = Countdown(MINLP_SECONDS)
    extras = extras and settings["method"] != "search"
    with ExitStack() as stack:
        bounding = stack.enter_context(Worker(_bound, verbose))
        if extras:
            bounding.send(problem)
        relaxing = stack.enter_context(Worker(_relaxation, verbose))
        if extras and method == "minlp":
            relaxing.send(problem, options, None)
        problem, plan = _valid_plan(problem, settings, method, options, clock, fallback)
        if not extras:
            return problem, plan
        origin, wait = plan.origin, Countdown(min(clock.left(), _EXTRA_SECONDS))
        if any(note.startswith("interrupted") for note in origin.notes):
            wait = Countdown(0)
        if problem.discrete and origin.method != "round":
            if method != "minlp":
                relaxing.send(problem, options, plan)
            value, notes = _collect(relaxing, wait, "relaxation")
            origin = replace(origin, relaxation=value, notes=origin.notes + notes)
        value, notes = _collect(bounding, wait, "bound")
        bounds = [bound for bound in (origin.bound, value) if bound is not None]
        return problem, plan.made_by(replace(origin, bound=max(bounds, default=None), notes=origin.notes + notes))


def proved_bound(problem: Problem) -> float | None:
    with Worker(_bound) as worker:
        worker.send(problem)
        return _collect(worker, Countdown(_EXTRA_SECONDS), "bound")[0]


def _valid_plan(
    problem: Problem, settings: Settings, method: str, options: PlannerOptions, clock: Countdown, fallback: bool
) -> tuple[Problem, Plan]:
    attempts = [(problem, method, "")]
    if method == "search" and settings["method"] == "auto" and problem.steps <= MODEL_STEPS and look_for("ipopt"):
        attempts.append((problem, "round", "the search found no plan, so this one is by rounding"))
    if method == "round":
        attempts.append((problem, "search", "rounding gave no plan ({}), so this one is by the search"))
    if problem.min_dwell > 1 and settings["min_dwell"] is None and method != "minlp":
        attempts.append((replace(problem, min_dwell=1), "search", "no plan kept the default dwell, so it was dropped"))
    reasons: list[str] = []
    for posed, name, note in attempts if fallback else attempts[:1]:
        if reasons and clock.left() <= 0:
            break
        plan, reason = _attempt(posed, name, options, clock)
        if plan and plan.is_valid(posed):
            notes = tuple(text for text in (note.format(*reasons), reason) if text)
            return posed, plan.noting(*notes)
        reasons.append(_shortcoming(plan) if plan and not reason else reason)
    advice = (
        "more time, shorter blocks (--block), or looser --min-dwell and --max-changes"
        if problem.discrete
        else "more time or shorter blocks (--block)"
    )
    raise NoPlanError(
        f"No plan found by {method}: {reasons[0]}. That does not prove that there is none. The minimum running time "
        f"is {problem.fastest.duration:.1f} s and the plan has {problem.k_f * problem.ts:g} s. Try {advice}"
        + (", or a longer --time-limit." if settings["time_limit"] or method == "minlp" else ".")
    )


def _attempt(problem: Problem, method: str, options: PlannerOptions, clock: Countdown) -> tuple[Plan | None, str]:
    """A plan, and why the attempt was cut short if it was."""
    seconds = clock.limit()
    if method in ("search", "minlp"):  # the one has no solver, and the other keeps its solver in a worker
        try:
            return make_planner(method, replace(options, seconds=seconds)).plan(problem), ""
        except NoAnswerError as error:
            return None, str(error)
    if seconds is not None and method == "round":
        seconds = max(seconds - _RESCUE_SECONDS, 1e-3)
    planner = make_planner(method, replace(options, seconds=None if seconds is None else _TOLD_SHARE * seconds))
    with Worker(planner.plan, options.verbose) as worker:
        try:
            return worker.call(problem, seconds=seconds), ""
        except NoAnswerError as error:
            return worker.offered, f"{method} {error}" if isinstance(error, WorkerError) else str(error)
        except KeyboardInterrupt:
            if worker.offered is None:
                raise
            return worker.offered, "interrupted: this is the best plan so far"


def _shortcoming(plan: Plan) -> str:
    if plan.window_miss:
        return "the best attempt missed a timing window"
    if not plan.admissible:
        return "the best attempt broke a limit or a switching rule"
    return f"the best attempt ended {plan.distance:.2f} m (weighted) from the terminal set"


def _collect(worker: Worker, wait: Countdown, what: str) -> tuple[float | None, tuple[str, ...]]:
    try:
        return worker.receive(wait.left())
    except KeyboardInterrupt:
        wait.expire()
        return None, (f"no {what}: interrupted",)
    except Exception as error:  # the plan stands without it
        return None, (f"no {what}: its solve {error}" if isinstance(error, WorkerError) else f"no {what}: {error}",)


def _bound(problem: Problem) -> tuple[float | None, tuple[str, ...]]:
    from ..planners.bound import lower_bound

    return lower_bound(problem), ()


def _relaxation(problem: Problem, options: PlannerOptions, start: Plan | None) -> tuple[float | None, tuple[str, ...]]:
    from ..planners.relaxation import Relaxer

    relaxation = Relaxer(options).relax(problem, tail(problem, start) if start else None)
    if relaxation.cost is None:
        return None, ("no relaxation: Ipopt did not converge",)
    return relaxation.cost, relaxation.notes
