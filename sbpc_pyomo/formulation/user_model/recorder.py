"""Pyomo expressions to instructions."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as ex

from ...errors import InputError
from ...problem.user_model import tape

_SAMPLES = {name: quantity for quantity, name in tape.SAMPLE_NAMES.items()}
_BY_BLOCK = {"choice": tape.CHOICE, "begins": tape.BEGINS, "pull": tape.PULL, "brake": tape.BRAKE_SHARE}
_ZERO_IN_A_PLAN = ("gamma", "window_slack", "overspeed")
_PLAIN_SUMS = ("energy", "changes", "objective", "step_speed", "position_at")
READABLE = (*_SAMPLES, *_BY_BLOCK)  # the model's own components that a run gives a value
_BINARY = ((ex.ProductExpression, tape.MULTIPLY), (ex.DivisionExpression, tape.DIVIDE), (ex.PowExpression, tape.POWER))


class UnreadableError(InputError):
    """A user's component holds what no run can be judged by."""


class Recorder:
    """`modes` names the train's modes, by number. Its steps before `now`, and other trains, are constants."""

    def __init__(self, model: Any, modes: tuple[str, ...] = (), now: int = 0) -> None:
        self.code: list[tuple[int, int, int]] = []
        self.constants: list[float] = []
        self.own: list[Any] = []  # the user's variables
        self._model, self._modes, self._now = model, modes, now
        self.has_read_others = False
        self._places: dict[int, int] = {}
        self._known: dict[int, int] = {}
        self._without: Any = None

    def emit(self, operation: int, a: int = 0, b: int = 0, constant: float = 0.0) -> int:
        self.code.append((operation, a, b))
        self.constants.append(constant)
        return len(self.code) - 1

    def constant(self, value: float) -> int:
        return self.emit(tape.CONSTANT, constant=float(value))

    def forget(self, without: Any = None) -> None:
        """Share no result with what went before, and take the variable `without` as zero."""
        self._known, self._without = {}, without

    def place_of(self, variable: Any) -> int:
        if id(variable) not in self._places:
            self._places[id(variable)] = len(self.own)
            self.own.append(variable)
        return self._places[id(variable)]

    def is_ours(self, part: Any) -> bool:
        return part.parent_block() is self._model and is_built_in(part)

    def is_own(self, part: Any) -> bool:
        """Whether it is the user's, and belongs to no other train."""
        block = part.parent_block()
        while block is not None and not hasattr(block, "sbpc_snapshot"):
            block = block.parent_block()
        return (block is None or block is self._model) and not is_built_in(part)

    def record(self, node: Any) -> int:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return self.constant(pyo.value(node))
        if node.is_variable_type() or node.is_named_expression_type():
            if id(node) not in self._known:
                self._known[id(node)] = self._leaf(node) if self.is_ours(node) else self._theirs(node)
            return self._known[id(node)]
        if isinstance(node, ex.SumExpression):
            total = self.record(node.args[0]) if node.nargs() else self.constant(0)
            for part in node.args[1:]:
                total = self.emit(tape.ADD, total, self.record(part))
            return total
        if isinstance(node, ex.NegationExpression):
            return self.emit(tape.MULTIPLY, self.constant(-1), self.record(node.args[0]))
        for kind, operation in _BINARY:
            if isinstance(node, kind):
                return self.emit(operation, *map(self.record, node.args))
        if not isinstance(node, ex.UnaryFunctionExpression) or node.getname() not in tape.FUNCTIONS:
            raise UnreadableError(f"uses {node.getname()}. Restate it in algebra, or with {', '.join(tape.FUNCTIONS)}.")
        return self.emit(tape.FUNCTION, self.record(node.args[0]), tape.FUNCTIONS.index(node.getname()))

    def _theirs(self, node: Any) -> int:
        if not node.is_variable_type():
            return self.record(node.expr) if not is_built_in(node) else self._of_others(node)
        if not self.is_own(node):
            return self._of_others(node)
        if node.fixed and not _is_admissible(node):
            raise UnreadableError(f"uses {node.name}, which is fixed at {node.value}. Keep to its bounds and domain.")
        if not (node.is_continuous() or node.is_integer()):
            raise UnreadableError(f"uses {node.name}, whose domain has gaps. Use an interval of reals or integers.")
        if node.fixed or node is self._without:
            return self.constant(node.value if node.fixed else 0)
        return self.emit(tape.OWN, self.place_of(node))

    def _of_others(self, node: Any) -> int:
        self.has_read_others = True
        return self.emit(tape.CONSTANT, 1, constant=float(pyo.value(node)))

    def _leaf(self, node: Any) -> int:
        name, index = node.parent_component().local_name, node.index()
        if name in _SAMPLES:
            return self.emit(tape.SAMPLE, _SAMPLES[name], index) if index >= self._now else self._of_others(node)
        if name in _BY_BLOCK:
            block, mode = index if isinstance(index, tuple) else (index, None)
            if block + 1 in self._model.blocks and self._model.edge[block + 1] <= self._now:
                return self._of_others(node)
            step = max(self._model.edge[block], self._now)
            return self.emit(_BY_BLOCK[name], self._modes.index(mode) if mode in self._modes else 0, step)
        if name in _ZERO_IN_A_PLAN:
            return self.constant(0)
        if name in _PLAIN_SUMS:
            return self.record(node.expr)
        raise UnreadableError(f"uses `{name}`, which only serves the solvers. Use {', '.join(_SAMPLES)} or choice.")


def is_built_in(part: Any) -> bool:
    """Whether it is one of the components that every train's model has."""
    snapshot = getattr(part.parent_block(), "sbpc_snapshot", None)
    return snapshot is not None and part.parent_component().local_name in snapshot.names


def _is_admissible(variable: Any) -> bool:
    value, (least, most) = variable.value, variable.bounds
    return (
        value is not None
        and value in variable.domain
        and (least is None or least <= value)
        and (most is None or value <= most)
    )
