"""A problem with what a user's model adds to it."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from ..errors import InputError, InputWarning
from ..formulation.user_model.source import UserModel
from ..jit.decorators import Floats
from ..problem.refining import with_deadline
from ..problem.statement import Problem
from .caps import caps_of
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
    from ..formulation.user_model.reformulation import needs_restating

    warm_up(problem.accurate)
    # With no price on changes the objective is the energy; and with a dwell, the changes are counted.
    posed, reference = replace(problem, change_price=0.0, min_dwell=max(problem.min_dwell, 2)), continuous_plan(problem)
    with told_as_input_error(model):
        theirs = ModelInstance(posed, Form(is_outline=True), reference, abstract=model.abstract).model
        if needs_restating(theirs):  # a big M is found from the range of each force, over the whole track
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
    if additions:
        additions = replace(additions, caps=caps_of(problem, additions, reference))
    weight = additions.weight if additions else 1.0
    problem = replace(problem, additions=additions, change_price=weight * problem.change_price)
    if problem.discrete:
        local_search(problem, 0 * problem.edges[1:], 1)  # compiled here, for workers to inherit
    return problem


def lasting_longer(problem: Problem, model: UserModel | None, k_f: int) -> Problem:
    """For a run that outlasts the steps for which the model was instantiated. Raises `InputError`."""
    old = problem.additions
    if old is None or k_f <= old.steps:
        return problem
    new = extended(with_deadline(replace(problem, additions=None), k_f), model).additions
    return replace(problem, additions=new.continuing(old) if new else old)


def carried_on(problem: Problem, states: Mapping[str, Floats], standing: int) -> tuple[Problem, dict[str, Floats]]:
    """The next leg of a journey, from the last values of the user's states; and their course while the train stands."""
    if problem.additions is None:
        return problem, {}
    last = {name: float(values[-1]) for name, values in states.items() if name in problem.additions.states}
    course = problem.additions.while_standing(problem.dynamics, last, standing)
    first = {name: float(values[-1]) for name, values in course.items()}
    return replace(problem, additions=problem.additions.with_states(0, first)), course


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
