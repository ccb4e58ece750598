"""Checks the values of options, and fills in the defaults."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, create_model

from ..errors import InputError
from .fields import brief, suggestion
from .options import Option, declared

FORMAT_VERSION = 1
Kinds = tuple[type, ...]  # of `Options`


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
    return Annotated[option.type, Field(option.default, alias=option.key, **limits), *checks]


def key_name(key: str) -> str:
    """The instance key for a key as people or Python spell it."""
    key = key.strip().lower().replace("-", "_").replace(" ", "_")
    return {"from_stop": "from", "to_stop": "to", "from_": "from"}.get(key, key)


def keys_of(kinds: Kinds) -> dict[str, Option]:
    return {option.key: option for kind in kinds for option in declared(kind) if option.about.is_key}


@cache
def _model(kinds: Any) -> Any:
    config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
    fields = {option.name: _field(option) for option in keys_of(kinds).values()}
    return create_model("Settings", __config__=config, **fields)


def checked(kinds: Kinds, values: Mapping[str, Any], places: Mapping[str, str]) -> dict[str, Any]:
    """Every key of these kinds of options, by its Python name. `places` says where each value came from."""
    try:
        return dict(_model(kinds).model_validate(values))
    except ValidationError as errors:
        error = errors.errors()[0]
        key = str(error["loc"][0])
        if error["type"] == "extra_forbidden":
            raise InputError(f"{places[key]}: unknown key. {suggestion(key, keys_of(kinds))}") from None
        reason = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise InputError(f"{places[key]}: {brief(values[key])} is not usable: it {reason}.") from None
