"""Every option, stated once: instance keys, Python arguments and command-line flags all come from here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..errors import InputError
from .fields import brief, suggestion

FORMAT_VERSION = 1


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


AnyCase = BeforeValidator(_lower)
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Source = str | dict[str, Any]  # a path, or an inline table


class Settings(BaseModel):
    """docs/options.md says what each one means. None leaves the choice to the program."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    name: str | None = None
    track: Source | None = None
    train: Source | None = None
    path_id: str | None = None
    train_id: str | None = None
    from_stop: Count | None = Field(None, alias="from", ge=0)
    to_stop: Count | None = Field(None, alias="to", ge=0)
    point_mass: bool = False
    start_speed: Number = Field(0.0, ge=0, le=300)
    end_speed: Number = Field(0.0, ge=0, le=300)
    time: Number | None = Field(None, gt=0, le=1e7)
    supplement: Number | None = Field(None, ge=0, le=1e4)
    journey: str | None = None
    all_stops: bool = False
    dwell: Number = Field(0.0, ge=0, le=1e6)

    inputs: Annotated[Literal["modes", "continuous"], AnyCase] = "modes"
    method: Annotated[Literal["auto", "nlp", "round", "minlp", "search"], AnyCase] = "auto"
    solver: Annotated[str, AnyCase] | None = None
    time_limit: Number | None = Field(None, gt=0, le=1e6)
    warm_start: bool = True
    rounding: Annotated[Literal["best", "sum-up", "cia"], AnyCase] = "best"
    ts: Number = Field(1.0, ge=1e-3, le=60)
    block: Count | None = Field(None, ge=1, le=10**6)
    blocking: Annotated[Literal["refined", "fixed", "constant"], AnyCase] = "refined"
    objective: Annotated[Literal["traction", "paper", "net"], AnyCase] = "traction"
    min_dwell: Number | None = Field(None, ge=0, le=1e6)
    max_changes: Count | None = Field(None, ge=0, le=10**6)
    change_price: Number | None = Field(None, ge=0, le=1e6)
    stop_tolerance: Number | None = Field(None, ge=0, le=50)
    speed_tolerance: Number | None = Field(None, ge=0, le=10)

    strategy: Annotated[Literal["nominal", "two-step", "weighted"], AnyCase] = "two-step"
    omega: Number = Field(100.0, gt=0, le=1e12)
    start_time: Number = Field(0.0, ge=0, le=1e7)
    start_position: Number = Field(0.0, ge=0)
    disturbance: Number = Field(0.0, ge=0, le=0.9)
    disturbance_kind: Annotated[Literal["uniform", "high", "low"], AnyCase] = "uniform"
    disturbance_sequence: str | list[Number] | None = None
    seed: Count = Field(0, ge=0, lt=2**63)
    mass_error: Number = Field(0.0, ge=-90, le=900)
    brake_loss: Number = Field(0.0, ge=0, le=90)
    reaction_time: Number = Field(0.0, ge=0, le=60)
    quantise: bool = False
    reserve: Number | None = Field(None, ge=0, le=80)
    estimate: bool = True
    anticipate: bool = True
    lipschitz_x: Number | None = Field(None, gt=0)
    lipschitz_u: Number | None = Field(None, gt=0)

    def as_keys(self) -> dict[str, Any]:
        """The settings as the keys of an instance file, which reproduce them."""
        return self.model_dump(by_alias=True, exclude_none=True)


KEYS = tuple(field.alias or name for name, field in Settings.model_fields.items())


def key_name(key: str) -> str:
    """The instance key for a key as people or Python spell it."""
    key = key.strip().lower().replace("-", "_").replace(" ", "_")
    return {"from_stop": "from", "to_stop": "to", "from_": "from"}.get(key, key)


def validated(values: Mapping[str, Any], places: Mapping[str, str]) -> Settings:
    """`places` says where each key came from, for the message."""
    try:
        return Settings.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = str(error["loc"][0])
        if error["type"] == "extra_forbidden":
            raise InputError(f"{places[key]}: unknown key. {suggestion(key, KEYS)}") from None
        reason = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise InputError(f"{places[key]}: {brief(values[key])} is not usable: it {reason}.") from None
