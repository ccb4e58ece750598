"""`compare`: the relaxation, rounding, the search and the MINLP on one problem."""

import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...errors import InfeasibleError, InputError, InputWarning, NoPlanError
from ...formats.lists import numbers
from ...formats.options import declared
from ...journey.stage import Stage
from ...planners.attempts import Attempts
from ...planners.base import PlannerOptions
from ...planners.extended import extended
from ...planners.planning import CONVEX_BOUND, get_ready, proved_bound
from ...problem.accounts import net_energy
from ...problem.plan import Plan, Trajectory
from ...problem.statement import Problem
from ...results.runs import title_of
from ...results.solution import Solution, gap
from ...results.summary import Columns, frame, plain, summary_of
from ...setup.instance import Instance, load_instance
from ...setup.methods import planner_options
from ...setup.problems import problem_options, single_problem
from ...setup.request import Record, Request
from ...solvers.discovery import family
from ...solvers.result import NoAnswerError
from ...solvers.worker import Worker, WorkerError
from .loop_comparison import LoopComparison, compare_loops
from .options import CompareOptions, ScenarioOptions

if TYPE_CHECKING:
    import pandas

_MINLP_SECONDS = 10.0
TABLE = (
    *("method", "solver", "block", "status", "energy_kwh", "objective_kwh", "relaxation_gap_pct", "proved_gap_pct"),
    *("stop_error_m", "mode_changes", "solve_seconds"),
)
_KEYS = (*TABLE, "net_energy_kwh", "relaxation_kwh", "bound_kwh", "final_speed_m_s", "found_by", "proved_by")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Public: `summary` and `table`."""

    record: Record
    problem: Problem
    rows: list[dict[str, Any]]
    runs: list[Trajectory | None]

    @property
    def columns(self) -> Columns:
        return {name: [row[name] for row in self.rows] for name in TABLE}

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {"name": title_of(self.record, self.problem.leg), "results": self.rows}
        return summary_of(self.record, figures)


def compare(request: Request[CompareOptions]) -> Comparison | LoopComparison:
    instance, given = load_instance(request), request.options.blocks
    if instance.options.inputs != "modes":
        raise InputError("`compare` runs every method for modes. Drop --inputs.")
    lengths = numbers(given, "--blocks", 1, 1e6) if given else []
    if any(length % 1 for length in lengths):
        raise InputError("--blocks needs whole numbers of samples, such as 1,5,10.")
    request.check_output("comparison.csv")
    if lengths and "blocking" not in request.layer.values:
        # `refined` would give a short leg the same short blocks at every length.
        instance = instance.with_options(blocking="fixed")
    instances = [instance.with_options(block=int(length)) for length in lengths] or [instance]
    if instance.options.closed_loop:
        runs = [_with_method(one, method) for one in instances for method in ("search", "round", "minlp")]
        return compare_loops(instance.record, runs, request)
    for option in declared(ScenarioOptions):
        if option.key in request.given:
            message = f"{request.layer.places[option.key]}: `compare` uses it only with --closed-loop."
            warnings.warn(message, InputWarning, stacklevel=5)
    problem = single_problem(instance)
    for planning, _ in _by_method(instance).values():
        get_ready(planning, problem_options(instance.options))
    entries = [entry for one in instances for entry in _at_block(one)]
    if not any(run for row, run in entries if row["method"] != "relaxation"):
        raise NoPlanError(entries[2][0]["notes"][0])
    return Comparison(instance.record, problem, [plain(row) for row, _ in entries], [run for _, run in entries])


def _with_method(instance: Instance[CompareOptions], method: str) -> Instance[CompareOptions]:
    """The solver that was named goes to the method that can use it."""
    options = instance.options
    is_for_nlp = options.solver is not None and family(options.solver) == "ipopt"
    solver = options.solver if method == ("round" if is_for_nlp else "minlp") else None
    return instance.with_options(
        method=method,
        solver=solver,
        warm_start=options.warm_start or method != "minlp",
        transcription="auto" if method == "search" else options.transcription,
    )


def _by_method(instance: Instance[CompareOptions]) -> dict[str, tuple[PlannerOptions, Record]]:
    """How each row is planned, and the record with which `solve` would repeat it."""
    limit, found = instance.options.time_limit, {}
    for row, method in (("round", "round"), ("search", "auto"), ("minlp", "minlp")):
        own = _with_method(instance, method)
        is_solver_wanted = bool(limit or own.options.solver)
        own = own.with_options(time_limit=limit or _MINLP_SECONDS) if row == "minlp" else own
        planning = replace(planner_options(own.options, own.options, method), spares_solver=not is_solver_wanted)
        found[row] = planning, own.record._replace(command="solve")
    return found


def _at_block(instance: Instance[CompareOptions]) -> list[tuple[dict[str, Any], Trajectory | None]]:
    problem, methods = extended(single_problem(instance), instance.model), _by_method(instance)
    entries: list[tuple[dict[str, Any], Trajectory | None]] = []
    plans: list[Plan] = []
    for method, (planning, record) in methods.items():
        began = time.perf_counter()
        try:
            # A fallback would put another method's plan in this one's row.
            start = min(plans, key=lambda plan: plan.rank(problem), default=None) if method == "minlp" else None
            plan = Attempts(planning).own_plan(problem, start)
        except (NoPlanError, InfeasibleError) as error:
            status = "no_plan" if isinstance(error, NoPlanError) else "infeasible"
            entries.append((_row(method, status, time.perf_counter() - began, str(error)), None))
        else:
            plans.append(plan)
            entries.append((Solution(record, [Stage(problem, plan)], time.perf_counter() - began).summary, plan))
    relaxed = _relaxed(problem, methods["round"][0], min(plans, key=lambda plan: plan.cost, default=None))
    bound = max(
        (b for b in (proved_bound(problem), *(plan.origin.bound for plan in plans)) if b is not None), default=None
    )
    for row, _ in (relaxed, *entries):
        cost, lower = row["objective_kwh"], relaxed[0]["objective_kwh"]
        # SCIP's bound is for whole modes, and the relaxation may lie under it.
        own_bound = None if row is relaxed[0] else bound
        row |= {"block": problem.blocking.length, "relaxation_kwh": lower, "bound_kwh": own_bound}
        if own_bound is not None:
            row["proved_by"] = next((p.origin.proved_by for p in plans if p.origin.bound == bound), CONVEX_BOUND)
        if cost is not None:
            row |= {"relaxation_gap_pct": gap(cost, lower), "proved_gap_pct": gap(cost, own_bound)}
    return [relaxed, *entries]


def _row(method: str, status: str, seconds: float, *notes: str) -> dict[str, Any]:
    return dict.fromkeys(_KEYS) | {"method": method, "status": status, "solve_seconds": seconds, "notes": list(notes)}


def _relaxed(problem: Problem, options: PlannerOptions, start: Plan | None) -> tuple[dict[str, Any], Trajectory | None]:
    from ...planners.nlp.relaxation import Relaxer

    began = time.perf_counter()
    with Worker(Relaxer(options).relax, options.verbose) as worker:
        try:
            found, reason = worker.call(problem, start, seconds=options.seconds), "Ipopt did not converge"
        except NoAnswerError as error:
            found, reason = None, f"Ipopt {error}" if isinstance(error, WorkerError) else str(error)
    if found is None or found.cost is None:
        return _row("relaxation", "no_plan", time.perf_counter() - began, reason), None
    run = found.trajectory
    note = "mixes modes, so it is no plan; these are the model's figures, at a local optimum"
    return _row("relaxation", "feasible", time.perf_counter() - began, note, *found.notes) | {
        "solver": found.solver,
        "energy_kwh": found.cost if problem.objective == "traction" else run.energy_kwh,
        "net_energy_kwh": net_energy(run, problem.leg.train),
        "objective_kwh": found.cost,
        "stop_error_m": run.position[-1] - problem.leg.length,
        "final_speed_m_s": run.speed[-1],
    }, run
