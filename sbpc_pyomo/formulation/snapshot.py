"""The model's own components as they were built, so that no change that a user makes to them goes unnoticed."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Any, NamedTuple

import pyomo.core as pyo

from ..errors import InputError


class Kind(StrEnum):
    """What was done to a component, as a message says it."""

    BOUNDS = "was given other bounds"
    FIXED = "was fixed"
    DOMAIN = "was given another domain"
    VALUE = "was given another value"
    EXPRESSION = "was given another expression"
    ACTIVITY = "was deactivated"
    ENTRIES = "was removed or replaced, or has other entries"


class Change(NamedTuple):
    component: str
    part: Any
    kind: Kind
    before: Any

    def __str__(self) -> str:
        return f"{self.component if self.kind == Kind.ENTRIES else self.part.name} {self.kind}"


def watch(abstract: Any) -> None:
    """Call this once all the model's own components are declared. Each instance then gets its `sbpc_snapshot`."""

    def take(m: Any) -> None:
        m.sbpc_snapshot = Snapshot(m)

    abstract.sbpc_built = pyo.BuildAction(rule=take)
    abstract.sbpc_declared = dict(abstract.component_map())


def check_declarations(abstract: Any) -> None:
    """Raises `InputError` if an abstract model has lost or altered one of its own components, but for the objective."""
    for name, part in abstract.sbpc_declared.items():
        found = abstract.component(name)
        if name == "objective":
            continue
        if found is not None and found is not part:
            raise InputError(f"{name}: the model has a component of that name, which yours replaced. Rename yours.")
        if found is None or not part.active:
            raise InputError(f"{name}: the model's own components must stay, since every plan obeys them.")
        if part.ctype is pyo.Param and part.mutable and len(part._data):  # noqa: SLF001 (it cannot be read yet)
            raise InputError(f"{name}: its value comes from the track, the train and the options. Set it there.")


class Snapshot:
    def __init__(self, model: Any) -> None:
        self._model = model
        self.names = set(model.sbpc_declared)
        watched = [part for name, part in model.sbpc_declared.items() if model.component(name) is part]
        self._parts = {part.local_name: (part, list(part.values())) for part in watched if _can_change(part)}
        self._take()

    def move_to(self, block: Any) -> None:
        """Make the model's components, the user's too, those of another block."""
        parts = dict(self._model.component_map())
        for name in (name for name in parts if block.component(name) is not None):
            raise InputError(f"{block.name} has a component `{name}` already, as a train has. Use an empty Block.")
        for name, part in parts.items():
            self._model.del_component(part)
            block.add_component(name, part)
        self._model, block.sbpc_snapshot = block, self

    def changes(self) -> Iterator[Change]:
        for name, (component, parts) in self._parts.items():
            if self._model.component(name) is not component or len(component) != len(parts):
                yield Change(name, component, Kind.ENTRIES, None)
                continue
            for part, before in zip(parts, self._states[name], strict=True):
                for kind, now in _state(part).items():
                    is_same = now is before[kind] if kind in (Kind.EXPRESSION, Kind.DOMAIN) else now == before[kind]
                    if not is_same:
                        yield Change(name, part, kind, before[kind])

    def has_own_objective(self) -> bool:
        """Whether the one active objective is still the model's own."""
        active = list(self._model.component_data_objects(pyo.Objective, active=True))
        ours = self._parts.get("objective", (None,))[0]
        is_changed = any(change.component == "objective" for change in self.changes())
        return len(active) == 1 and active[0] is ours and ours.is_minimizing() and not is_changed

    @contextmanager
    def rebuilding(self) -> Iterator[None]:
        """What is changed within counts as built. The user's earlier changes stay theirs, and their bounds stay set."""
        theirs = [(change, change.part.bounds if change.kind == Kind.BOUNDS else None) for change in self.changes()]
        yield
        self._take()
        for change, bounds in theirs:
            if bounds:
                _restore_bounds(change.part, change.before, bounds)
            elif change.kind != Kind.ENTRIES:
                index = next(at for at, part in enumerate(self._parts[change.component][1]) if part is change.part)
                self._states[change.component][index][change.kind] = change.before

    def _take(self) -> None:
        self._states = {name: [_state(part) for part in parts] for name, (_, parts) in self._parts.items()}


def _can_change(part: Any) -> bool:
    return (
        part.mutable
        if part.ctype is pyo.Param
        else part.ctype in (pyo.Var, pyo.Constraint, pyo.Expression, pyo.Objective)
    )


def _state(part: Any) -> dict[Kind, Any]:
    if part.ctype is pyo.Var:
        return {Kind.DOMAIN: part.domain, Kind.BOUNDS: part.bounds, Kind.FIXED: part.fixed}
    if part.ctype is pyo.Param:
        return {Kind.VALUE: part.value}
    if part.ctype is pyo.Expression:
        return {Kind.EXPRESSION: part.expr}
    return {Kind.EXPRESSION: part.expr, Kind.ACTIVITY: part.active}


def _restore_bounds(variable: Any, built: tuple, theirs: tuple) -> None:
    """The sides that the user set. The other is our latest, unless the two cross."""
    lower, upper = (new if new != old else ours for old, new, ours in zip(built, theirs, variable.bounds, strict=True))
    if None not in (lower, upper) and lower > upper:
        lower, upper = (new if new != old else None for old, new in zip(built, theirs, strict=True))
    variable.bounds = lower, upper
