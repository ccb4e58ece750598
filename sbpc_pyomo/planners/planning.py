"""One problem to one valid plan, within the time limit, with its relaxation and its bound beside it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..problem.plan import Plan
from ..problem.posing import ProblemOptions
from ..problem.replay import tail
from ..problem.statement import Problem
from ..solvers.worker import Worker, WorkerError, have_ready
from .attempts import Attempts
from .base import Countdown, PlannerOptions
from .branch_and_bound.prover import warm_up_prover
from .methods import get_code_ready, load_solver_code
from .warmup import warm_up

CONVEX_BOUND = "the convex bound"
_EXTRA_SECONDS = 60.0  # for the relaxation and the bound, unless there is a time limit


class _Aside(NamedTuple):
    """What a worker found beside the plan."""

    value: float | None
    notes: tuple[str, ...] = ()


def get_ready(options: PlannerOptions, posing: ProblemOptions, is_awaited: bool = False) -> None:
    """Do the imports and the compiling that no clock should count.

    If the plan `is_awaited` and needs no solver, the workers beside it do their own imports.
    """
    method, accurate = options.method, posing.accurate
    warm_up(accurate, posing.discrete, method != "search", options.best)
    if not options.best or (is_awaited and method == "search" and options.seconds is None):
        return
    if method == "minlp":
        warm_up_prover(accurate)
    load_solver_code()
    # For the bound and the relaxation, and for the MINLP beside them.
    have_ready(partial(get_code_ready, accurate), 3 if method == "minlp" else 2, options.verbose)


def plan_with_gap(
    problem: Problem, attempts: Attempts, preview: Callable[[Problem, Plan], None] | None = None
) -> tuple[Problem, Plan]:
    """The plan, and the problem that it solves. `preview` gets them before the relaxation and the bound are in."""
    method, options = attempts.method, attempts.options
    if method == "search" and not options.is_auto:
        return attempts.valid_plan(problem)
    # The relaxation is solved beside the plan, unless a method solves it anyway.
    relaxes = problem.discrete and method != "round" and not (problem.additions and method == "search")
    with Worker(_bound, options.verbose) as bounding, Worker(_relaxation, options.verbose) as relaxing:
        if relaxes:
            relaxing.send(problem, options, None)
        bounding.send(problem)
        posed, plan = attempts.valid_plan(problem)
        if preview:
            preview(posed, plan)
        if posed.k_f != problem.k_f:
            bounding.close()
            relaxing.close()
            bounding.send(posed)
        wait = Countdown(min(attempts.clock.left(), _EXTRA_SECONDS))
        if any(note.startswith("interrupted") for note in plan.origin.notes):
            wait = Countdown(0)
        if posed.discrete and plan.origin.method != "round":
            if not relaxes or posed.k_f != problem.k_f:
                relaxing.send(posed, options, plan)
            plan = _with_relaxation(plan, _collect(relaxing, wait, "relaxation"))
        return posed, _with_bound(plan, _collect(bounding, wait, "bound"))


def _with_relaxation(plan: Plan, found: _Aside) -> Plan:
    if found.value is not None and found.value > plan.cost:
        note = f"Ipopt's relaxation ended at {found.value:.3f} kWh, so this plan is its best known point"
        found = _Aside(plan.cost, (*found.notes, note))
    return plan.made_by(replace(plan.origin, relaxation=found.value)).noting(*found.notes)


def _with_bound(plan: Plan, found: _Aside) -> Plan:
    origin = plan.origin
    if found.value is not None and not origin.optimal and (origin.bound is None or found.value > origin.bound):
        origin = replace(origin, bound=found.value, proved_by=CONVEX_BOUND)
    return plan.made_by(origin).noting(*found.notes)


def proved_bound(problem: Problem) -> float | None:
    with Worker(_bound) as worker:
        worker.send(problem)
        return _collect(worker, Countdown(_EXTRA_SECONDS), "bound").value


def _collect(worker: Worker, wait: Countdown, what: str) -> _Aside:
    try:
        return worker.receive(wait.left())
    except KeyboardInterrupt:
        wait.expire()
        return _Aside(None, (f"no {what}: interrupted",))
    except Exception as error:  # the plan stands without it
        return _Aside(
            None, (f"no {what}: its solve {error}" if isinstance(error, WorkerError) else f"no {what}: {error}",)
        )


def _bound(problem: Problem) -> _Aside:
    from .lower_bound.balance import lower_bound

    if problem.additions and problem.additions.has_objective:
        return _Aside(None, ("no bound: it is for the energy, and the model has an objective of its own",))
    return _Aside(lower_bound(problem))


def _relaxation(problem: Problem, options: PlannerOptions, start: Plan | None) -> _Aside:
    load_solver_code()
    from .nlp.relaxation import Relaxer

    relaxation = Relaxer(options).relax(problem, tail(problem, start) if start else None)
    if relaxation.cost is None:
        return _Aside(None, ("no relaxation: Ipopt did not converge",))
    return _Aside(relaxation.cost, relaxation.notes)
