"""Shows a function's options in its signature: to `help` and notebooks, and to editors and type checkers."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from ..formats.options import File, Option, Options, declared

Taken = ParamSpec("Taken")
Result = TypeVar("Result", covariant=True)
Function = TypeVar("Function", bound=Callable[..., Any])


class OnInstance(Protocol[Taken, Result]):
    def __call__(self, instance: File | None = None, *args: Taken.args, **options: Taken.kwargs) -> Result: ...


class _Decorator(Protocol[Taken]):
    def __call__(self, function: Callable[..., Result], /) -> OnInstance[Taken, Result]: ...


def takes(options: Callable[Taken, Options]) -> _Decorator[Taken]:
    """For a function of an instance and these options."""
    return cast(_Decorator[Taken], shows(declared(cast(type[Options], options))))


def shows(options: Iterable[Option]) -> Callable[[Function], Function]:
    """Spell out `**options` at run time."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        spelt = [
            inspect.Parameter(option.name, rest.KEYWORD_ONLY, default=option.default, annotation=option.type)
            for option in options
            if option.name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=[*own, *spelt, rest])  # type: ignore[attr-defined]
        return function

    return decorate
