"""A planner by the name of its method."""

from .base import Planner, PlannerOptions
from .warmup import warm_up


def make_planner(method: str, options: PlannerOptions) -> Planner:
    """Only the methods that need Pyomo import it."""
    if method == "search":
        from .search import SearchPlanner

        return SearchPlanner(options)
    load_solver_code()
    from .minlp.planner import MinlpPlanner
    from .nlp.planner import NlpPlanner
    from .rounding.planner import RoundPlanner

    planners: dict[str, type[MinlpPlanner | NlpPlanner | RoundPlanner]]
    planners = {"nlp": NlpPlanner, "round": RoundPlanner, "minlp": MinlpPlanner}
    return planners[method](options)


def load_solver_code() -> None:
    """Import Pyomo and CasADi now, so that no clock runs meanwhile and workers inherit them."""
    import contextlib

    with contextlib.suppress(ImportError):
        from ..solvers import casadi_interface

        casadi_interface.load_plugin()


def get_code_ready(accurate: bool) -> None:
    """All that a spawned worker must load before its first solve."""
    warm_up(accurate)
    load_solver_code()
