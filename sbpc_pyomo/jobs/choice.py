"""From settings to a method and its options, and which mixes of settings make sense."""

from typing import NoReturn

from ..errors import InputError
from ..formats.options import Settings
from ..planners.base import PlannerOptions
from ..problem.statement import Problem
from ..solvers.discovery import family, require

_SOLVERS = {"nlp": ("ipopt",), "round": ("ipopt",), "minlp": ("bonmin", "couenne", "scip"), "search": ()}
_MODE_RULES = ("min_dwell", "max_changes", "change_price", "notches")


def chosen_method(settings: Settings) -> str:
    """The method that `auto` stands for, once the settings are seen to fit together."""
    discrete = settings["inputs"] == "modes"
    solver = family(settings["solver"]) if settings["solver"] else None
    method: str = settings["method"]
    if method == "auto" and not discrete:
        method = "nlp"
    elif method == "auto":
        method = "minlp" if solver in _SOLVERS["minlp"] else "search"
    if method != "search" and discrete == (method == "nlp"):
        needed = "continuous" if discrete else "modes"
        raise InputError(f"--method {method} needs --inputs {needed}. Change one of them.")
    if solver and solver not in _SOLVERS[method] and settings["method"] != "auto":
        _refuse_solver(solver, method)
    rule = next((name for name in _MODE_RULES if settings.get(name) is not None), None)
    if rule and not discrete and not (settings["quantise"] and rule in ("min_dwell", "notches")):
        raise InputError(f"--{rule.replace('_', '-')} is a rule for modes. Drop it, or use --inputs modes.")
    if settings["landing"] == "graded" and (not discrete or settings["end_speed"]):
        raise InputError(
            "--landing graded is for modes that end at a stop. Drop it, --inputs continuous or --end-speed."
        )
    if settings["transcription"] != "auto" and settings["method"] == "search":
        raise InputError("--transcription is for a method that uses Ipopt. Drop it, or --method search.")
    if not settings["warm_start"] and method != "minlp":
        raise InputError("--no-warm-start is for --method minlp. Drop it, or use that method.")
    if discrete and settings["stop_tolerance"] == 0:
        raise InputError("Modes cannot hit a point exactly. Use a --stop-tolerance above zero.")
    if method != "search":
        require(settings["solver"] or _SOLVERS[method][0])
    return method


def check_solver(settings: Settings, problem: Problem) -> None:
    """With continuous input, a MINLP solver has work only if the user's model has integer variables."""
    solver = family(settings["solver"]) if settings["solver"] else None
    if solver in _SOLVERS["minlp"] and not (problem.discrete or problem.has_integers):
        _refuse_solver(solver, "nlp")


def _refuse_solver(solver: str | None, method: str) -> NoReturn:
    takes = f"takes {' or '.join(_SOLVERS[method])}" if _SOLVERS[method] else "takes no solver"
    raise InputError(f"--solver {solver} does not go with --method {method}, which {takes}.")


def options_of(settings: Settings, verbose: bool = False, loop: bool = False) -> PlannerOptions:
    named = settings["solver"]
    is_nlp = named is not None and family(named) == "ipopt"
    # An executable would be started, and sent the whole model, at every step of a closed loop.
    usual = "ipopt-casadi" if loop else "ipopt"
    return PlannerOptions(
        nlp_solver=named if named and is_nlp else usual,
        minlp_solver=named if named and not is_nlp else "bonmin",
        seconds=settings["time_limit"],
        warm_start=settings["warm_start"],
        rounding=settings["rounding"],
        transcription=settings["transcription"],
        verbose=verbose,
        best=settings["method"] != "search",
        proves=settings["warm_start"] and (named is None or is_nlp or named == "scip"),
        loop=loop,
    )
