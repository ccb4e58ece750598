"""Pyomo expressions sorted by shape.

The rows of an indexed constraint differ only in their leaves. Each shape is therefore turned into CasADi and
differentiated once, and then mapped over its rows, which is far quicker than translating every row.
"""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import casadi
import numpy as np
from pyomo.core.expr import numeric_expr as ex
from pyomo.core.expr import relational_expr as relations

from ..errors import InputError

_LONG_SUM = 6
_OPERATORS = (
    (ex.SumExpression, "sum"),
    (ex.ProductExpression, "mul"),
    (ex.DivisionExpression, "truediv"),
    (ex.PowExpression, "pow"),
    (ex.NegationExpression, "neg"),
    (ex.UnaryFunctionExpression, "function"),
    (ex.Expr_ifExpression, "if_else"),
    (relations.InequalityExpression, "inequality"),
    (relations.EqualityExpression, "eq"),
)
_FUNCTIONS = {"abs": "fabs"}
_NUMBERS = (float, int)


@lru_cache(maxsize=512)
def _derivatives(tape: tuple) -> tuple[Any, ...]:
    """The value, gradient and Hessian of one shape, as CasADi functions, and where their entries belong."""
    x, p = (casadi.SX.sym(kind, sum(entry[0] == kind for entry in tape)) for kind in "xp")
    leaves, nodes = {"x": iter(casadi.vertsplit(x)), "p": iter(casadi.vertsplit(p))}, []
    for name, *arguments in tape:
        if name in leaves:
            nodes.append(next(leaves[name]))
        elif name == "power":
            nodes.append(nodes[arguments[0]] ** arguments[1])
        elif name == "sum":
            nodes.append(sum((nodes[at] for at in arguments), casadi.SX(0)))
        else:
            function = getattr(operator if name in ("mul", "truediv", "pow", "neg") else casadi, name)
            nodes.append(function(*(nodes[at] for at in arguments)))
    weight, value = casadi.SX.sym("weight"), casadi.cse(nodes[-1])
    gradient, hessian = casadi.jacobian(value, x), casadi.triu(casadi.hessian(weight * value, x)[0])
    options = {"cse": True}
    return (
        casadi.Function("value", [x, p], [value], options),
        casadi.Function("gradient", [x, p], [casadi.vertcat(*gradient.nonzeros(), casadi.SX(0, 1))], options),
        casadi.Function("hessian", [x, p, weight], [casadi.vertcat(*hessian.nonzeros(), casadi.SX(0, 1))], options),
        np.array(gradient.sparsity().get_col(), int),
        np.array(hessian.sparsity().get_triplet(), int).reshape(2, -1),
    )


@dataclass
class Shape:
    """Terms of one form. Each adds to a row, and reads some variables and parameters."""

    tape: tuple
    terms: list[tuple[int, list[int], list[int]]] = field(default_factory=list)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return tuple(np.array(part, int) for part in zip(*self.terms, strict=True))

    @property
    def derivatives(self) -> tuple[Any, ...]:
        return _derivatives(self.tape)


class Shapes:
    def __init__(self) -> None:
        self.shapes: dict[tuple, Shape] = {}
        self.variables: list[Any] = []
        self.parameters: list[Any] = []  # mutable parameters and plain numbers
        self._places: dict[Any, int] = {}
        self._kinds: dict[type, str] = {float: "number", int: "number"}

    def add(self, row: int, expression: Any) -> None:
        for factor, term in self._terms(expression):
            tape, variables, parameters = self._walk(term if factor == 1 else ex.ProductExpression((factor, term)))
            if tape not in self.shapes:
                self.shapes[tape] = Shape(tape)
            self.shapes[tape].terms.append((row, variables, parameters))

    def _kind(self, node: Any) -> str:
        if not hasattr(node, "is_expression_type"):
            kind = "number"
        elif node.is_variable_type():
            kind = "x"
        elif not node.is_expression_type():
            kind = "p"
        elif node.is_named_expression_type():
            kind = "named"
        else:
            kind = next((name for base, name in _OPERATORS if isinstance(node, base)), "")
        if not kind:
            raise InputError(f"The CasADi solvers cannot take a Pyomo {type(node).__name__}. Restate it in algebra.")
        self._kinds[type(node)] = kind
        return kind

    def _terms(self, expression: Any, factor: float = 1.0) -> Iterator[tuple[float, Any]]:
        """An expression as short terms, each with its factor, that add up to it."""
        parts = self._linear_parts(expression) if self._is_long(expression) else ()
        for weight, part in parts:
            yield from self._terms(part, factor * weight)
        if not parts:
            yield factor, expression

    def _linear_parts(self, node: Any) -> Sequence[tuple[float, Any]]:
        """Of which a node is the weighted sum, if it is one."""
        kind = self._kinds.get(type(node)) or self._kind(node)
        if kind in ("named", "sum", "neg"):
            return [(-1.0 if kind == "neg" else 1.0, part) for part in node.args]
        if kind == "mul" and type(node.args[0]) in _NUMBERS:
            return [node.args]
        return [(1 / node.args[1], node.args[0])] if kind == "truediv" and type(node.args[1]) in _NUMBERS else ()

    def _is_long(self, node: Any) -> bool:
        parts = self._linear_parts(node)
        return len(parts) > _LONG_SUM or any(self._is_long(part) for _, part in parts)

    def _walk(self, root: Any) -> tuple[tuple, list[int], list[int]]:
        tape: list[tuple] = []
        variables: list[int] = []
        parameters: list[int] = []
        seen: dict[int, int] = {}
        kinds, places = self._kinds, self._places

        def place(key: Any, leaf: Any, leaves: list[Any]) -> int:
            places[key] = len(leaves)
            leaves.append(leaf)
            return len(leaves) - 1

        def visit(node: Any) -> int:
            kind = kinds.get(type(node)) or self._kind(node)
            if kind == "number":
                key = (node,)
                parameters.append(places[key] if key in places else place(key, float(node), self.parameters))
                tape.append(("p",))
                return len(tape) - 1
            identity = id(node)
            if identity in seen:
                return seen[identity]
            if kind == "named":
                seen[identity] = visit(node.expr)
                return seen[identity]
            if kind in ("x", "p"):
                used, leaves = (variables, self.variables) if kind == "x" else (parameters, self.parameters)
                used.append(places[identity] if identity in places else place(identity, node, leaves))
                tape.append((kind,))
            elif kind == "pow" and type(node.args[1]) in _NUMBERS:
                tape.append(("power", visit(node.args[0]), node.args[1]))
            else:
                name = _FUNCTIONS.get(node.getname(), node.getname()) if kind == "function" else kind
                name = ("lt" if node.strict else "le") if kind == "inequality" else name
                tape.append((name, *map(visit, node.args)))
            seen[identity] = len(tape) - 1
            return len(tape) - 1

        visit(root)
        return tuple(tape), variables, parameters


def nlp_functions(shapes: Shapes, rows: np.ndarray) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem and its derivatives as `casadi.nlpsol` takes them. Row 0 is the objective; `rows` are the others."""
    size, count = len(shapes.variables), len(rows)
    x, p = casadi.MX.sym("x", size), casadi.MX.sym("p", len(shapes.parameters))
    sigma, multipliers = casadi.MX.sym("sigma"), casadi.MX.sym("lambda", count)
    weights, chosen = casadi.vertcat(sigma, multipliers), np.append(0, rows)
    parts: dict[str, list[tuple]] = {name: [] for name in ("f", "g", "grad_f", "jac_g", "hessian")}
    for shape in shapes.shapes.values():
        value, gradient, hessian, columns, pairs = shape.derivatives
        for names, wanted in ((("f", "grad_f"), chosen[:1]), (("g", "jac_g"), chosen[1:])):
            keep = np.isin(shape.arrays[0], wanted)
            if not keep.any():
                continue
            at, xs, ps = np.searchsorted(chosen, shape.arrays[0][keep]), shape.arrays[1][keep], shape.arrays[2][keep]
            arguments, terms, row = [_gather(x, xs), _gather(p, ps)], len(at), np.maximum(at - 1, 0)
            parts[names[0]].append((value.map(terms)(*arguments), row, 0 * row))
            if len(columns):
                parts[names[1]].append((gradient.map(terms)(*arguments), np.repeat(row, len(columns)), xs[:, columns]))
            if pairs.size:
                first, second = xs[:, pairs[0]], xs[:, pairs[1]]
                entries = hessian.map(terms)(*arguments, _gather(weights, at[:, None]))
                parts["hessian"].append((entries, np.minimum(first, second), np.maximum(first, second)))
    f, g = casadi.densify(_scatter(parts["f"], 1, 1)), casadi.densify(_scatter(parts["g"], count, 1))
    grad_f = casadi.densify(_scatter(parts["grad_f"], 1, size).T)
    return {"x": x, "p": p, "f": f, "g": g}, {
        "grad_f": casadi.Function("nlp_grad_f", [x, p], [f, grad_f]),
        "jac_g": casadi.Function("nlp_jac_g", [x, p], [g, _scatter(parts["jac_g"], count, size)]),
        "hess_lag": casadi.Function("nlp_hess_l", [x, p, sigma, multipliers], [_scatter(parts["hessian"], size, size)]),
    }


def _gather(vector: Any, places: np.ndarray) -> Any:
    """A column for each term."""
    if not places.size:
        return casadi.MX(0, len(places))
    return casadi.reshape(vector.nz[places.ravel().tolist()], places.shape[1], len(places))


def _scatter(parts: list[tuple], height: int, width: int) -> Any:
    """A sparse matrix from entries with their rows and columns; entries in one place add up."""
    if not parts:
        return casadi.MX(height, width)
    entries = casadi.vertcat(*(casadi.vec(part[0]) for part in parts))
    rows, columns = (np.concatenate([part[at].ravel() for part in parts]) for at in (1, 2))
    places, target = np.unique(columns * height + rows, return_inverse=True)
    starts = np.searchsorted(places // height, np.arange(width + 1))
    pattern = casadi.Sparsity(height, width, starts.tolist(), (places % height).tolist())
    adding = casadi.Sparsity(len(places), len(target), list(range(len(target) + 1)), target.tolist())
    return casadi.MX(pattern, casadi.mtimes(casadi.DM(adding, 1.0), entries))
