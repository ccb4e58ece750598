"""The least running time in which a user's constraints can be kept, to a whole sample."""

from collections.abc import Callable
from dataclasses import replace

from ..errors import NoPlanError
from ..problem.plan import Plan
from ..problem.refining import with_deadline
from ..problem.statement import Problem, samples_covering
from .attempts import Attempts
from .base import PlannerOptions

_LONGEST = 8  # times the flat-out time, beyond which no plan is sought


def soonest_plan(problem: Problem, extend: Callable[[Problem], Problem]) -> tuple[Problem, Plan]:
    """`extend` adds the constraints to a problem. A time with no plan found counts as too short, which is no proof."""
    options = PlannerOptions("search" if problem.discrete else "nlp", is_auto=True, thorough=False)
    least = max(samples_covering(problem.fastest.duration, problem.ts), 2)
    found: dict[int, tuple[Problem, Plan]] = {}
    failures: list[NoPlanError] = []

    def has_plan(k_f: int) -> bool:
        try:
            found[k_f] = Attempts(options).valid_plan(extend(replace(with_deadline(problem, k_f), supplement=None)))
        except NoPlanError as error:
            failures.append(error)
        return k_f in found

    # The train with its forces capped needs at least this long, so the answer is often the first guess.
    capped = extend(with_deadline(problem, least)).derated().fastest.duration
    short, stride = max(samples_covering(capped, problem.ts), least) - 1, 1
    while not has_plan(short + stride):
        short, stride = short + stride, 2 * stride
        if short > _LONGEST * least:
            raise NoPlanError(f"Not even {short * problem.ts:g} s gave a plan. {failures[-1]}")
    while min(found) - short > 1:
        middle = (short + min(found)) // 2
        short = short if has_plan(middle) else middle
    return found[min(found)]
