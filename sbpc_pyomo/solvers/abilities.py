"""What each solver can take. Given more, most would drop it without a word, and report success."""

from enum import StrEnum
from typing import Any

import pyomo.core as pyo

from ..errors import InputError
from ..formulation.values import ALGEBRAIC


class Need(StrEnum):
    INTEGERS = "integer variables"
    SOS = "SOS sets"
    NONLINEAR = "nonlinear terms"


_ABILITIES = {
    "highs": {Need.INTEGERS},
    "ipopt": {Need.NONLINEAR},
    "bonmin": {Need.INTEGERS, Need.NONLINEAR},
    "couenne": {Need.INTEGERS, Need.NONLINEAR},
    "scip": set(Need),
}


_PASSIVE = ("Port", "ContinuousSet", "ExternalFunction")  # they state nothing, unless a constraint uses them


def check_algebraic(model: Any) -> None:
    """Raises `InputError` for a model that must be transformed first, or that has several objectives."""
    for part in model.component_objects(active=True):
        if part.ctype not in ALGEBRAIC and part.ctype.__name__ not in _PASSIVE:
            raise InputError(
                f"{part.name}: a solver cannot take a {part.ctype.__name__}. "
                "Transform it first with Pyomo's TransformationFactory, or deactivate it."
            )
    if len(objectives := list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        names = " and ".join(objective.name for objective in objectives)
        raise InputError(f"The objectives {names} are all active. Deactivate all but one, or add them up.")


def discrete_needs(model: Any) -> set[Need]:
    needs = set()
    if any(variable.is_integer() and not variable.fixed for variable in model.component_data_objects(pyo.Var)):
        needs.add(Need.INTEGERS)
    if any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True)):
        needs.add(Need.SOS)
    return needs


def needs_of(model: Any) -> set[Need]:
    needs = discrete_needs(model)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    # HiGHS takes a quadratic objective, but not beside integers.
    allowed = (0, 1) if needs else (0, 1, 2)
    objectives = model.component_data_objects(pyo.Objective, active=True)
    if any(row.body.polynomial_degree() not in (0, 1) for row in rows) or any(
        objective.polynomial_degree() not in allowed for objective in objectives
    ):
        needs.add(Need.NONLINEAR)
    return needs


def first_able(needs: set[Need], preferred: tuple[str, ...]) -> str:
    return next((name for name in preferred if needs <= _ABILITIES[name]), "scip")


def check_ability(solver: str, model: Any) -> None:
    # Only HiGHS is worth a look at every constraint.
    needs = needs_of(model) if solver == "highs" else discrete_needs(model)
    if lacking := sorted(needs - _ABILITIES[solver]):
        able = [name for name, abilities in _ABILITIES.items() if needs <= abilities]
        raise InputError(f"The model has {' and '.join(lacking)}, which {solver} cannot take. Use {' or '.join(able)}.")
