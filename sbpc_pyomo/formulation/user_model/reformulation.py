"""Restates a user's disjunctions, logic, complementarities and piecewise-linear functions with binary variables.

Any other component that could change the problem is refused by name.
"""

import itertools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.piecewise import Bound, PiecewiseData
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numvalue import as_numeric, is_potentially_variable
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from ..values import ALGEBRAIC
from .recorder import UnreadableError

_NESTING = (pyo.Block, Disjunct)
_RESTATED = (pyo.LogicalConstraint, Disjunct, Disjunction, Complementarity)
# A solver knows no strict inequality, so that needs this share of its expression's range to spare.
_STRICT = 1e-4


class Reformulation(NamedTuple):
    sources: ComponentMap  # for each new constraint, the name of the user's component that it stands for
    formulas: list[tuple[Any, Any]]  # new variables, each with an expression for its value
    abandoned: ComponentSet  # the variables of a `Piecewise`'s own encoding, which now mean nothing


def reformulate(model: Any, keeps_piecewise: bool = False) -> Reformulation:
    """Changes the instance itself. Raises `UnreadableError`, with the component's name, for what it cannot restate."""
    for part in _active(model, None):
        if part.ctype not in (*ALGEBRAIC, *_RESTATED):
            raise UnreadableError(
                f"{part.name}: a {part.ctype.__name__} cannot be planned with. Restate it in algebra."
            )
    made = Reformulation(ComponentMap(), [], ComponentSet())
    _switch_off_unused_disjuncts(model)
    for constraint in _ranged_by_variables(model):
        _split(constraint, made)
    for block in [] if keeps_piecewise else _piecewise(model):
        with _standing_for(block, model, made, scope=block):
            _state_incrementally(block, made)
    _restate_complementarities(model, made)
    for logic in _active(model, pyo.LogicalConstraint):
        with _standing_for(logic, model, made):
            _name_comparisons(model, logic)
    for kind, transformation in ((pyo.LogicalConstraint, "contrib.logical_to_disjunctive"), (Disjunction, "gdp.bigm")):
        for part in list(model.component_objects(kind, active=True)):
            with _standing_for(part, model, made):
                pyo.TransformationFactory(transformation).apply_to(model, targets=[part])
    for disjunct in model.component_data_objects(Disjunct, active=True):
        raise UnreadableError(f"{disjunct.name}: this Disjunct is in no active Disjunction. Add it to one.")
    return made


def needs_restating(model: Any) -> bool:
    """Whether `reformulate` would change it."""
    return bool(_active(model, _RESTATED) or _piecewise(model) or _ranged_by_variables(model))


def _piecewise(model: Any) -> list[Any]:
    blocks = model.block_data_objects(active=True, descend_into=_NESTING)
    return [block for block in blocks if isinstance(block, PiecewiseData) and block.component_map(pyo.Var)]


def _switch_off_unused_disjuncts(model: Any) -> None:
    """Pyomo leaves the disjuncts of a deactivated disjunction active."""
    disjunctions = list(model.component_data_objects(Disjunction, descend_into=_NESTING))
    used = ComponentSet(disjunct for one in disjunctions if one.active for disjunct in one.disjuncts)
    for disjunct in (disjunct for one in disjunctions for disjunct in one.disjuncts):
        if disjunct not in used:
            disjunct.deactivate()


def _ranged_by_variables(model: Any) -> list[Any]:
    return [
        constraint
        for constraint in model.component_data_objects(pyo.Constraint, active=True, descend_into=_NESTING)
        if isinstance(constraint.expr, relations.RangedExpression)
        and any(map(is_potentially_variable, constraint.expr.args[::2]))
    ]


def _split(constraint: Any, made: Reformulation) -> None:
    """A solver takes a two-sided constraint only with constant sides."""
    block, (least, body, most), sides = constraint.parent_block(), constraint.expr.args, pyo.ConstraintList()
    block.add_component(unique_component_name(block, "sbpc_sides"), sides)
    made.sources.update((sides.add(side), constraint.name) for side in (least <= body, body <= most))
    constraint.deactivate()


def _restate_complementarities(model: Any, made: Reformulation) -> None:
    """One at a time, so that each is known by its own name. The transformation takes all that are active."""
    conditions = [(one, [entry for entry in one.values() if entry.active]) for one in _active(model, Complementarity)]
    for condition, _ in conditions:
        condition.deactivate()
    for condition, entries in conditions:
        with _standing_for(condition, model, made):
            for entry in entries:
                entry.activate()
            pyo.TransformationFactory("mpec.simple_disjunction").apply_to(model)


def _active(model: Any, kind: Any) -> list[Any]:
    return list(model.component_objects(kind, active=True, descend_into=_NESTING))


@contextmanager
def _standing_for(part: Any, model: Any, made: Reformulation, scope: Any = None) -> Iterator[None]:
    """What is made within is named after the user's component, and so is a failure."""

    def parts() -> list[Any]:
        within = model if scope is None else scope
        return [*_active(within, Disjunction), *within.component_data_objects(pyo.Constraint, True, False, _NESTING)]

    before, name, logger = ComponentSet(parts()), made.sources.get(part, part.name), logging.getLogger("pyomo")
    usual = logger.level
    logger.setLevel(logging.CRITICAL)  # it would print each failure first
    try:
        yield
    except UnreadableError as error:
        raise UnreadableError(f"{name} {error}") from None
    except Exception as error:  # Pyomo's transformations raise errors of many kinds
        raise UnreadableError(
            f"{name} cannot be restated with binary variables ({' '.join(str(error).split())}). "
            "Give each variable in it finite bounds."
        ) from None
    finally:
        logger.setLevel(usual)
    made.sources.update((new, name) for new in parts() if new not in before)


def _state_incrementally(block: Any, made: Reformulation) -> None:
    """The incremental model of a piecewise-linear function: a segment fills only once those before it are full."""
    x, y = block.referenced_variables()
    places, values, sense = block._domain_pts, block._range_pts, block._bound_type  # noqa: SLF001 (no public access)
    widths, rises = ([float(b - a) for a, b in itertools.pairwise(points)] for points in (places, values))
    for part in list(block.component_objects((pyo.Constraint, pyo.SOSConstraint))):
        part.deactivate()
    made.abandoned.update(block.component_data_objects(pyo.Var))
    segments = range(len(widths))
    # A jump is a segment of no width, which is taken whole or not at all.
    block.fill = pyo.Var(segments, bounds=(0, 1), domain=lambda _, j: pyo.Reals if widths[j] else pyo.Binary)
    block.is_full, block.rules = pyo.Var(segments[:-1], domain=pyo.Binary), pyo.ConstraintList()
    for j, is_full in block.is_full.items():
        block.rules.add(block.fill[j + 1] <= is_full)
        block.rules.add(is_full <= block.fill[j])
    block.rules.add(x == places[0] + sum(widths[j] * block.fill[j] for j in segments))
    value = values[0] + sum(rises[j] * block.fill[j] for j in segments)
    block.rules.add({Bound.Lower: y >= value, Bound.Upper: y <= value, Bound.Equal: y == value}[sense])
    for j in filter(widths.__getitem__, segments):
        share = (x - places[j]) / widths[j]
        made.formulas.append((block.fill[j], (abs(share) - abs(share - 1) + 1) / 2))  # cut to between 0 and 1


def _name_comparisons(model: Any, logic: Any) -> None:
    """Pyomo transforms logic only on Boolean variables, so each comparison gets one, which is true when it holds."""
    block = pyo.Block()
    model.add_component(unique_component_name(model, "sbpc_comparisons"), block)
    block.cases, block.one_holds = Disjunct(pyo.Any), Disjunction(pyo.Any)

    def at_most(left: Any, right: Any, *, strict: bool = False) -> Any:
        least, most = compute_bounds_on_expr(as_numeric(left - right))
        if least is None or most is None:
            raise UnreadableError("compares a variable that has no bounds. Give each variable in it finite bounds.")
        if least == most:
            return most < 0 if strict else most <= 0
        index, margin = len(block.one_holds), _STRICT * (most - least)
        holds, fails = block.cases[index, True], block.cases[index, False]
        holds.rule = pyo.Constraint(expr=left - right <= (-margin if strict else 0))
        fails.rule = pyo.Constraint(expr=left - right >= (0 if strict else margin))
        block.one_holds[index] = [holds, fails]
        return holds.indicator_var

    def named(node: Any) -> Any:
        if isinstance(node, relations.InequalityExpression):
            return at_most(*node.args, strict=node.strict)
        if isinstance(node, relations.RangedExpression):
            return pyo.land(
                at_most(*node.args[:2], strict=node.strict[0]), at_most(*node.args[1:], strict=node.strict[1])
            )
        if isinstance(node, relations.EqualityExpression | relations.NotEqualExpression):
            is_equal = pyo.land(at_most(*node.args), at_most(*reversed(node.args)))
            return is_equal if isinstance(node, relations.EqualityExpression) else pyo.lnot(is_equal)
        if isinstance(node, pyo.BooleanValue) and node.is_expression_type():
            return node.create_node_with_local_data(tuple(map(named, node.args)))
        return node

    for statement in logic.values():
        if statement.active:
            statement.set_value(named(statement.expr))
