"""`compare`: the relaxation, rounding, the search and the MINLP on one problem."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from ..errors import InfeasibleError, InputError, NoPlanError
from ..formats.instance import Instance, InstanceName, Sources, gather, load_extended
from ..formats.options import CompareOptions, Settings, shows_options
from ..problem.accounts import net_energy
from ..problem.plan import Plan, Trajectory
from ..problem.statement import Problem
from ..rail.leg import Leg
from ..solvers.discovery import family
from ..solvers.result import NoAnswerError
from ..solvers.worker import Worker, WorkerError
from .choice import options_of
from .extended import extended
from .planning import CONVEX_BOUND, attempts_for, get_ready, proved_bound
from .results import Columns, Solution, Stage, frame, gap, plain, summary_of, title_of
from .setup import single_problem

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

    settings: Settings
    leg: Leg
    rows: list[dict[str, Any]]
    runs: list[Trajectory | None]
    sources: Sources

    @property
    def columns(self) -> Columns:
        return {name: [row[name] for row in self.rows] for name in TABLE}

    @property
    def table(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {"name": title_of(self.settings, self.leg), "results": self.rows}
        return summary_of("compare", self.settings, figures | self.sources.figures)


@shows_options
def compare(
    instance: InstanceName = None,
    *,
    blocks: Sequence[int] = (),
    abstract: Any = None,
    verbose: bool = False,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Every method for modes, at each block length. `time_limit` holds for each method, `solver` for the MINLP."""
    loaded = load_extended(instance, options, abstract)
    if loaded.settings["inputs"] != "modes" or options.get("method") not in (None, "auto"):
        raise InputError("`compare` runs every method for modes. Drop --method and --inputs.")
    if not all(1 <= length <= 10**6 for length in blocks):
        raise InputError("--blocks needs block lengths of 1 or more, such as 1,5,10.")
    if blocks and "blocking" not in gather(instance, options).values:
        # `refined` would give a short leg the same short blocks at every length.
        loaded = loaded.with_settings(blocking="fixed")
    leg = single_problem(loaded).leg
    for settings in _settings_by_method(loaded.settings).values():
        get_ready(settings, verbose)
    lengths: list[int | None] = [*blocks] or [loaded.settings["block"]]
    entries = [entry for length in lengths for entry in _at_block(loaded.with_settings(block=length), verbose)]
    if not any(run for row, run in entries if row["method"] != "relaxation"):
        raise NoPlanError(entries[2][0]["notes"][0])
    return Comparison(
        loaded.settings, leg, [plain(row) for row, _ in entries], [run for _, run in entries], loaded.sources
    )


def _settings_by_method(settings: Settings) -> dict[str, Settings]:
    for_nlp = settings["solver"] if settings["solver"] and family(settings["solver"]) == "ipopt" else None
    changes: dict[str, Settings] = {
        "round": {"method": "round", "solver": for_nlp, "warm_start": True},
        "search": {"method": "auto", "solver": None, "warm_start": True},
        "minlp": {
            "method": "minlp",
            "solver": None if for_nlp else settings["solver"],
            "time_limit": settings["time_limit"] or _MINLP_SECONDS,
        },
    }
    return {method: settings | change for method, change in changes.items()}


def _at_block(instance: Instance, verbose: bool) -> list[tuple[dict[str, Any], Trajectory | None]]:
    problem = extended(single_problem(instance), instance.model)
    entries: list[tuple[dict[str, Any], Trajectory | None]] = []
    plans: list[Plan] = []
    for method, settings in _settings_by_method(instance.settings).items():
        began = time.perf_counter()
        try:
            # A fallback would put another method's plan in this one's row.
            start = min(plans, key=lambda plan: plan.rank(problem), default=None) if method == "minlp" else None
            plan = attempts_for(settings, verbose=verbose).own_plan(problem, start)
        except (NoPlanError, InfeasibleError) as error:
            status = "no_plan" if isinstance(error, NoPlanError) else "infeasible"
            entries.append((_row(method, status, time.perf_counter() - began, str(error)), None))
        else:
            plans.append(plan)
            entries.append((Solution(settings, [Stage(problem, plan)], time.perf_counter() - began).summary, plan))
    relaxed = _relaxed(problem, instance.settings, min(plans, key=lambda plan: plan.cost, default=None), verbose)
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


def _relaxed(
    problem: Problem, settings: Settings, start: Plan | None, verbose: bool
) -> tuple[dict[str, Any], Trajectory | None]:
    from ..planners.nlp.relaxation import Relaxer

    began = time.perf_counter()
    with Worker(Relaxer(options_of(settings, verbose)).relax, verbose) as worker:
        try:
            found, reason = worker.call(problem, start, seconds=settings["time_limit"]), "Ipopt did not converge"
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
