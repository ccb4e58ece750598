"""A problem with what a user's model adds to it."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from ..errors import InputError, InputWarning
from ..formulation.user_model.source import UserModel
from ..problem.statement import Problem
from .mode_search.local_search import local_search
from .switching_curve.planner import continuous_plan
from .warmup import warm_up


@lru_cache(maxsize=8)
def extended(problem: Problem, model: UserModel | None) -> Problem:
    """The model is instantiated once, for the leg from its departure. Every method works from that instance."""
    if model is None:
        return problem
    import pyomo.core as pyo

    from ..formulation.data import Form
    from ..formulation.loaded import ModelInstance
    from ..formulation.user_model.extraction import additions_in
    from ..formulation.user_model.recorder import UnreadableError

    warm_up(problem.accurate)
    # With no price on changes the objective is the energy; and with a dwell, the changes are counted.
    posed, reference = replace(problem, change_price=0.0, min_dwell=max(problem.min_dwell, 2)), continuous_plan(problem)
    with told_as_input_error(model):
        theirs = ModelInstance(posed, Form(), reference, abstract=model.abstract).model
    for suffix in theirs.component_objects(pyo.Suffix, active=True):
        if suffix is not theirs.component("sbpc_priority"):
            message = f"{model.name}: the Suffix {suffix.name} is used only by build_model and export."
            warnings.warn(message, InputWarning, stacklevel=2)
    try:
        additions = additions_in(theirs, problem, reference, theirs.sbpc_snapshot.changes())
    except UnreadableError as error:
        raise UnreadableError(f"{model.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{model.name}: an expression is nested too deeply. Use a variable for each step.") from None
    weight = additions.weight if additions else 1.0
    problem = replace(problem, additions=additions, change_price=weight * problem.change_price)
    if problem.discrete:
        local_search(problem, 0 * problem.edges[1:], 1)  # compiled here, for workers to inherit
    return problem


@contextlib.contextmanager
def told_as_input_error(model: UserModel | None) -> Iterator[None]:
    """For building an instance of a user's model, whose rules may raise anything."""
    logger = logging.getLogger("pyomo.core")
    usual, logger.disabled = logger.disabled, True  # it would print each failure first
    try:
        yield
    except Exception as error:
        if model is None or isinstance(error, InputError):
            raise
        raise model.failure("to build for this leg", error) from None
    finally:
        logger.disabled = usual
