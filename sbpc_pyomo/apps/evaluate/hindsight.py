"""The least energy that a simulated train could have needed, had its true parameters been known."""

from dataclasses import replace
from functools import lru_cache

from ...control.simulation.plant import PlantOptions, true_problem
from ...errors import InfeasibleError, NoPlanError
from ...planners.attempts import Attempts
from ...planners.base import PlannerOptions
from ...planners.planning import get_ready
from ...problem.accounts import net_energy
from ...problem.blocking import Blocking
from ...problem.plan import Plan
from ...problem.posing import ProblemOptions
from ...problem.statement import MODEL_STEPS, Problem


def least_energy(problem: Problem, plant: PlantOptions, use_solver: bool) -> tuple[float | None, str]:
    """The objective of the best continuous plan found from the run's start, or None and the reason."""
    if plant.start.k >= problem.k_f - 1:
        return None, "the run starts at its due time"
    truth = true_problem(problem, plant).whole().with_continuous_input().at(plant.start)
    # A delay counts as that much less time, in as many steps.
    seconds, delay = truth.steps * truth.ts, plant.force_lag + plant.reaction_time + problem.leg.train.start_delay
    posed = replace(
        truth,
        ts=truth.ts * max(1 - delay / seconds, 0.5),
        terminal=truth.terminal._replace(position_tolerance=0.0, speed_tolerance=0.0),
        blocking=Blocking("fixed", 1),
    )
    plan, reason = _least(posed, "nlp" if use_solver and posed.steps <= MODEL_STEPS else "search")
    if plan is None or not plant.continuous:
        return plan.cost if plan else None, reason
    # In continuous time gains stand for the mass, so the plan's forces are those on a train as heavy as the file's.
    table = plan.table.copy()
    table[3:] *= 1 + plant.heavier
    real = replace(plan, table=table)
    return net_energy(real, problem.leg.train) if problem.objective == "net" else real.cost, ""


@lru_cache(maxsize=64)
def _least(problem: Problem, method: str) -> tuple[Plan | None, str]:
    """A study asks this again for each seed."""
    options = PlannerOptions(method, best=method != "search")
    get_ready(options, ProblemOptions(discrete=False, accurate=problem.accurate))
    try:
        return Attempts(options).valid_plan(problem)[1], ""
    except InfeasibleError as error:
        return None, str(error)
    except NoPlanError:
        return None, "no plan was found that brings this train in on time"
