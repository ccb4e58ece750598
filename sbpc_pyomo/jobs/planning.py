"""One problem to one valid plan, within the time limit, with its relaxation and its bound beside it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..formats.options import Settings
from ..planners.base import MINLP_SECONDS, Countdown, PlannerOptions
from ..planners.methods import get_code_ready, load_solver_code
from ..planners.proof.prover import is_provable, warm_up_prover
from ..planners.warmup import warm_up
from ..problem.plan import Plan
from ..problem.replay import tail
from ..problem.statement import Problem
from ..solvers.worker import Worker, WorkerError, have_ready
from .attempts import Attempts
from .choice import chosen_method, options_of

CONVEX_BOUND = "ipopt, on the convex bound"
_EXTRA_SECONDS = 60.0  # for the relaxation and the bound, unless there is a time limit


class _Aside(NamedTuple):
    """What a worker found beside the plan."""

    value: float | None
    notes: tuple[str, ...] = ()


def get_ready(settings: Settings, verbose: bool = False) -> None:
    """Check the settings, and do the imports and the compiling that no clock should count."""
    method = chosen_method(settings)
    warm_up(settings["dynamics"] == "accurate")
    if settings["method"] != "search":
        load_solver_code()
        # For the bound and the relaxation, and for the MINLP beside them.
        have_ready(partial(get_code_ready, settings["dynamics"] == "accurate"), 3 if method == "minlp" else 2, verbose)


def plan_problem(
    problem: Problem,
    settings: Settings,
    clock: Countdown | None = None,
    verbose: bool = False,
    extras: bool = True,
    fallback: bool = True,
    start: Plan | None = None,
    is_one_of_many: bool = False,
) -> tuple[Problem, Plan]:
    """The plan, and the problem that it solves: the default dwell, and a supplement's time, give way if need be."""
    method, options = chosen_method(settings), options_of(settings, verbose)
    if is_one_of_many:
        options = replace(options, best=False)
    if method == "minlp" and is_provable(problem):
        warm_up_prover(problem.accurate)
    clock = clock or Countdown(settings["time_limit"])
    if method == "minlp" and settings["time_limit"] is None:
        clock = Countdown(MINLP_SECONDS)
    attempts = Attempts(settings, options, clock, start)
    if not extras or settings["method"] == "search":
        return attempts.valid_plan(problem, fallback)
    # The relaxation is solved beside the plan, unless a method solves it anyway.
    relaxes = problem.discrete and method != "round" and not (problem.additions and method == "search")
    with Worker(_bound, verbose) as bounding, Worker(_relaxation, verbose) as relaxing:
        bounding.send(problem)
        if relaxes:
            relaxing.send(problem, options, None)
        posed, plan = attempts.valid_plan(problem, fallback)
        if posed.k_f != problem.k_f:
            bounding.close()
            relaxing.close()
            bounding.send(posed)
        wait = Countdown(min(clock.left(), _EXTRA_SECONDS))
        if any(note.startswith("interrupted") for note in plan.origin.notes):
            wait = Countdown(0)
        if posed.discrete and plan.origin.method != "round":
            found = _collect(relaxing, wait, "relaxation") if relaxes and posed.k_f == problem.k_f else None
            if found is None:
                relaxing.send(posed, options, plan)
                found = _collect(relaxing, wait, "relaxation")
            if found.value is not None and found.value > plan.cost:
                note = f"Ipopt's relaxation ended at {found.value:.3f} kWh, so this plan is its best known point"
                found = _Aside(plan.cost, (*found.notes, note))
            plan = plan.made_by(replace(plan.origin, relaxation=found.value)).noting(*found.notes)
        origin, bound = plan.origin, _collect(bounding, wait, "bound")
        if bound.value is not None and not origin.optimal and (origin.bound is None or bound.value > origin.bound):
            origin = replace(origin, bound=bound.value, proved_by=CONVEX_BOUND)
        return posed, plan.made_by(origin).noting(*bound.notes)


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
    from ..planners.bound.balance import lower_bound

    if problem.additions and problem.additions.has_objective:
        return _Aside(None, ("no bound: it is for the energy, and the model has an objective of its own",))
    return _Aside(lower_bound(problem))


def _relaxation(problem: Problem, options: PlannerOptions, start: Plan | None) -> _Aside:
    from ..planners.relaxation import Relaxer

    relaxation = Relaxer(options).relax(problem, tail(problem, start) if start else None)
    if relaxation.cost is None:
        return _Aside(None, ("no relaxation: Ipopt did not converge",))
    return _Aside(relaxation.cost, relaxation.notes)
