"""One problem to one valid plan, within the time limit, with its relaxation and its bound beside it."""

from contextlib import ExitStack
from dataclasses import replace

from ..errors import NoPlanError
from ..formats import limits
from ..formats.settings import Settings
from ..formulation.plan import Plan, tail
from ..formulation.problem import Problem
from ..planners.base import MINLP_SECONDS, Deadline, Options
from ..planners.methods import chosen_method, load_solver_code, make_planner, options_of
from ..planners.warmup import warm_up
from ..solvers.discovery import look_for
from ..solvers.worker import Worker, WorkerError

_EXTRA_SECONDS = 60.0  # for the relaxation and the bound, unless there is a time limit
_RESCUE_SECONDS = 0.25  # kept back for the search, should `round` run out of time


def get_ready(settings: Settings) -> None:
    """Check the settings, and do the imports and the compiling that no clock should count."""
    chosen_method(settings)
    warm_up()
    if settings.method != "search":
        load_solver_code()


def plan_problem(
    problem: Problem,
    settings: Settings,
    deadline: Deadline | None = None,
    verbose: bool = False,
    extras: bool = True,
    fallback: bool = True,
) -> tuple[Problem, Plan]:
    """The plan, and the problem that it solves: the default dwell gives way if no plan keeps it."""
    method, options = chosen_method(settings), options_of(settings, verbose)
    deadline = deadline or Deadline(settings.time_limit)
    if method == "minlp" and settings.time_limit is None:
        deadline = Deadline(MINLP_SECONDS)
    extras = extras and settings.method != "search"
    with ExitStack() as stack:
        bounding = stack.enter_context(Worker(_bound, verbose))
        if extras:
            bounding.send(problem)
        relaxing = stack.enter_context(Worker(_relaxation, verbose))
        if extras and method == "minlp":
            relaxing.send(problem, options, None)
        problem, plan = _valid_plan(problem, settings, method, options, deadline, fallback)
        if not extras:
            return problem, plan
        origin, wait = plan.origin, Deadline(min(deadline.left(), _EXTRA_SECONDS))
        if any(note.startswith("interrupted") for note in origin.notes):
            wait = Deadline(0)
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
        return _collect(worker, Deadline(_EXTRA_SECONDS), "bound")[0]


def _valid_plan(
    problem: Problem, settings: Settings, method: str, options: Options, deadline: Deadline, fallback: bool
) -> tuple[Problem, Plan]:
    attempts = [(problem, method, "")]
    if method == "search" and settings.method == "auto" and problem.steps <= limits.MODEL_STEPS and look_for("ipopt"):
        attempts.append((problem, "round", "the search found no plan, so this one is by rounding"))
    if method == "round":
        attempts.append((problem, "search", "rounding gave no plan ({}), so this one is by the search"))
    if problem.min_dwell > 1 and settings.min_dwell is None and method != "minlp":
        attempts.append((replace(problem, min_dwell=1), "search", "no plan kept the default dwell, so it was dropped"))
    reasons: list[str] = []
    for posed, name, note in attempts if fallback else attempts[:1]:
        if reasons and deadline.left() <= 0:
            break
        plan, reason = _attempt(posed, name, options, deadline)
        if plan and plan.is_valid(posed):
            notes = (note.format(*reasons),) * bool(note) + (reason,) * bool(reason)
            return posed, plan.made_by(replace(plan.origin, notes=plan.origin.notes + notes))
        reasons.append(reason or _shortcoming(plan))
    advice = (
        "more time, shorter blocks (--block), or looser --min-dwell and --max-changes"
        if problem.discrete
        else "more time or shorter blocks (--block)"
    )
    raise NoPlanError(
        f"No plan found by {method}: {reasons[0]}. That does not prove that there is none. The minimum running time "
        f"is {problem.fastest.duration:.1f} s and the plan has {problem.k_f * problem.ts:g} s. Try {advice}"
        + (", or a longer --time-limit." if settings.time_limit or method == "minlp" else ".")
    )


def _attempt(problem: Problem, method: str, options: Options, deadline: Deadline) -> tuple[Plan | None, str]:
    """A plan, and why the attempt was cut short if it was."""
    if method in ("search", "minlp"):  # the one has no solver, and the other keeps its solver in a worker
        return make_planner(method, replace(options, seconds=deadline.limit())).plan(problem), ""
    seconds = deadline.limit() and max(deadline.left() - _RESCUE_SECONDS * (method == "round"), 1e-3)
    planner = make_planner(method, replace(options, seconds=seconds and 0.95 * seconds))
    with Worker(planner.plan, options.verbose) as worker:
        try:
            return worker.call(problem, seconds=seconds), ""
        except WorkerError as error:
            return worker.offered, f"{method} {error}"
        except KeyboardInterrupt:
            if worker.offered is None:
                raise
            return worker.offered, "interrupted: this is the best plan so far"


def _shortcoming(plan: Plan | None) -> str:
    if plan is None:
        return "the solver returned none"
    if plan.window_miss:
        return "the best attempt missed a timing window"
    if not plan.admissible:
        return "the best attempt broke a limit or a switching rule"
    return f"the best attempt ended {plan.distance:.2f} m (weighted) from the terminal set"


def _collect(worker: Worker, wait: Deadline, what: str) -> tuple[float | None, tuple[str, ...]]:
    try:
        return worker.receive(wait.left())
    except KeyboardInterrupt:
        wait.expire()
        return None, (f"no {what}: interrupted",)
    except Exception as error:  # the plan stands without it
        return None, (f"no {what}: its solve {error}" if isinstance(error, WorkerError) else f"no {what}: {error}",)


def _bound(problem: Problem) -> tuple[float | None, tuple[str, ...]]:
    from ..planners.bound import lower_bound

    bound = lower_bound(problem)
    return bound, ("no bound: the convex solve did not converge",) * (bound is None and problem.objective != "paper")


def _relaxation(problem: Problem, options: Options, start: Plan | None) -> tuple[float | None, tuple[str, ...]]:
    from ..planners.relaxation import Relaxer

    relaxation = Relaxer(options).relax(problem, start and tail(problem, start))
    if relaxation is None or relaxation.cost is None:
        return None, ("no relaxation: Ipopt did not converge",)
    return relaxation.cost, relaxation.notes
