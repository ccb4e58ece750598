"""Checks the values of options, and fills in the defaults."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, cast, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, create_model

from ..errors import InputError
from .fields import brief, suggestion
from .options import Option, Settings, declared

FORMAT_VERSION = 1
KEYS = tuple(option.key for option in declared(Settings))


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, bool) for item in items):
        raise ValueError("should be a number")
    return value


def _field(option: Option) -> Any:
    checks = []
    if get_origin(option.type) is Literal or option.name == "solver":
        checks.append(BeforeValidator(_lower))
    if {int, float, Sequence[float]} & {option.type, *get_args(option.type)}:
        checks.append(BeforeValidator(_not_boolean))
    limits: dict[str, Any] = option.about.range
    return Annotated[option.type, Field(option.about.default, alias=option.key, **limits), *checks]


@cache
def _model(options: type) -> Any:
    config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
    fields = {option.name: _field(option) for option in declared(options)}
    return create_model(options.__name__, __config__=config, **fields)


def as_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as the keys of an instance file, which reproduce them. To repeat a run must not force it."""
    return {key_name(name): value for name, value in settings.items() if value is not None and name != "force"}


def key_name(key: str) -> str:
    """The instance key for a key as people or Python spell it."""
    key = key.strip().lower().replace("-", "_").replace(" ", "_")
    return {"from_stop": "from", "to_stop": "to", "from_": "from"}.get(key, key)


def validated(values: Mapping[str, Any], places: Mapping[str, str]) -> Settings:
    """`places` says where each key came from, for the message."""
    return cast(Settings, checked(Settings, values, places))


def checked(options: type, values: Mapping[str, Any], places: Mapping[str, str]) -> Any:
    """The same for another set of options."""
    try:
        return dict(_model(options).model_validate(values))
    except ValidationError as errors:
        error = errors.errors()[0]
        key = str(error["loc"][0])
        if error["type"] == "extra_forbidden":
            raise InputError(
                f"{places[key]}: unknown key. {suggestion(key, (one.key for one in declared(options)))}"
            ) from None
        reason = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise InputError(f"{places[key]}: {brief(values[key])} is not usable: it {reason}.") from None
