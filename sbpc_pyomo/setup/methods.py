"""From options to a method, and which mixes of options make sense."""

from ..errors import InputError
from ..planners.base import PlannerOptions
from ..planners.methods import METHODS, refuse_solver
from ..solvers.discovery import family, require
from .options import ModellingOptions, SolverOptions

_MODE_RULES = ("min_dwell", "max_changes", "change_price", "notches")


def planner_options(
    model: ModellingOptions, solvers: SolverOptions, asked: str, quantises: bool = False, is_guided: bool = False
) -> PlannerOptions:
    """`asked` is a method, or `auto`. A controller that `quantises` its input may have some rules for modes.

    A train that `is_guided` has its plans from a program for its whole journey, which Ipopt would hardly improve.
    """
    named, discrete = solvers.solver, model.inputs == "modes"
    solver = family(named) if named else None
    usual = "nlp" if not discrete else "minlp" if solver in METHODS["minlp"].solvers else "search"
    usual = "search" if is_guided and not named and solvers.transcription == "auto" else usual
    method = usual if asked == "auto" else asked
    if method != "search" and discrete == (method == "nlp"):
        raise InputError(
            f"--method {method} needs --inputs {'continuous' if discrete else 'modes'}. Change one of them."
        )
    if solver and solver not in METHODS[method].solvers and asked != "auto":
        refuse_solver(solver, method)
    check_rules(model, quantises)
    if solvers.transcription != "auto" and asked == "search":
        raise InputError("--transcription is for a method that uses Ipopt. Drop it, or --method search.")
    if not solvers.warm_start and method != "minlp":
        raise InputError("--no-warm-start is for --method minlp. Drop it, or use that method.")
    if method != "search":
        require(named or METHODS[method].solvers[0])
    return PlannerOptions(
        method=method,
        is_auto=asked == "auto",
        named_solver=named,
        nlp_solver=named if named and solver == "ipopt" else "ipopt",
        minlp_solver=named if named and solver != "ipopt" else "bonmin",
        seconds=solvers.time_limit,
        warm_start=solvers.warm_start,
        rounding=solvers.rounding,
        transcription=solvers.transcription,
        verbose=solvers.verbose,
        best=asked != "search",
        proves=solvers.warm_start and (solver in (None, "ipopt") or named == "scip"),
    )


def check_rules(options: ModellingOptions, quantises: bool = False) -> None:
    discrete = options.inputs == "modes"
    rule = next((name for name in _MODE_RULES if getattr(options, name) is not None), None)
    if rule and not discrete and not (quantises and rule in ("min_dwell", "notches")):
        raise InputError(f"--{rule.replace('_', '-')} is a rule for modes. Drop it, or use --inputs modes.")
    if options.landing == "graded" and (not discrete or options.end_speed):
        raise InputError(
            "--landing graded is for modes that end at a stop. Drop it, --inputs continuous or --end-speed."
        )
    if discrete and options.stop_tolerance == 0:
        raise InputError("Modes cannot hit a point exactly. Use a --stop-tolerance above zero.")
