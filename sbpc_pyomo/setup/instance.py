"""An instance: the track, the train and the journey that a request names."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from ..errors import InputError, InputWarning
from ..formats.bundle import bundled
from ..formats.instance import Layer
from ..formats.reading import Reader, TimedLine, load_line, load_train
from ..formulation.user_model.source import UserModel
from ..rail.battery import Battery
from ..rail.envelope import greatest_speed
from ..rail.leg import Leg
from ..rail.track import Journey, Track
from ..rail.train import Train
from .options import FilesOptions, JourneyOptions, LineOptions, ModelOptions
from .request import Record, Request

_LIKELY_SHARE = 0.98  # of the greatest speed, for a train that is under way
Taken = TypeVar("Taken", bound=LineOptions, covariant=True)


@dataclass(frozen=True)
class Instance(Generic[Taken]):
    options: Taken
    line: TimedLine
    train: Train
    model: UserModel | None
    record: Record

    @property
    def track(self) -> Track:
        return self.line.track

    @property
    def is_guided(self) -> bool:
        """Whether it has a battery, and no user's model that the battery's program would not know."""
        return self.train.battery is not None and self.model is None

    def with_options(self, **changes: Any) -> "Instance[Taken]":
        return replace(self, options=replace(self.options, **changes), record=self.record.changed(**changes))

    def with_battery(self, battery: Battery) -> "Instance[Taken]":
        return replace(self, train=replace(self.train, battery=battery))


def load_instance(request: Request[Taken], is_one_leg: bool = True) -> Instance[Taken]:
    options, files, places = request.options, request.files, request.layer.places
    if options.track is None or options.train is None:
        raise InputError(
            f"No {'track' if options.track is None else 'train'} was given. "
            f"Use --track FILE and --train FILE, or name an instance such as {', '.join(bundled())}."
        )
    takes_journey = isinstance(options, JourneyOptions)
    timetable = request.settings.get("journey") if takes_journey or is_one_leg else None
    if is_one_leg and not takes_journey and (timetable or request.settings.get("all_stops")):
        raise InputError("This command takes one leg. Use --from and --to in place of --journey or --all-stops.")
    source = options.track, timetable, options.path_id
    line = files.parsed(
        f"line {source}", lambda: load_line(*source, files.read, places["track"].removesuffix(": track"))
    )
    train = files.parsed(
        f"train {options.train, options.train_id, options.mass}",
        lambda: train_of(options, files.read, places["train"].removesuffix(": train")),
    )
    instance, track, journey = Instance(options, line, train, request.model, request.record), line.track, line.journey
    instance = _for_battery(instance, request.layer)
    if journey and journey.track_name and journey.track_name.casefold() != track.name.casefold():
        message = f"{timetable}: written for the track '{journey.track_name}', but run on '{track.name}'."
        warnings.warn(message, InputWarning, stacklevel=2)
    return instance.with_options(**_assumed_speeds(request, track, train, journey)) if journey else instance


def _for_battery(instance: Instance[Taken], layer: Layer) -> Instance[Taken]:
    """With its first charge, and with the one objective that knows a battery."""
    battery, percent = instance.train.battery, instance.options.start_charge
    if battery is None:
        if percent is not None:
            raise InputError(
                f"{layer.places['start_charge']}: the train has no battery. Drop it, or add [train.battery]."
            )
        return instance
    if percent is not None:
        if percent < 100 * battery.least_share:
            floor = f"{100 * battery.least_share:g} %"
            raise InputError(
                f"{layer.places['start_charge']}: {percent:g} % is under the battery's min_pct of {floor}."
            )
        instance = instance.with_battery(replace(battery, first_share=percent / 100))
    if not isinstance(instance.options, ModelOptions):
        return instance
    if "objective" in layer.values and instance.options.objective != "net":
        message = f"{layer.places['objective']}: is not used, since a battery train is planned for the net energy."
        warnings.warn(message, InputWarning, stacklevel=3)
    return instance.with_options(objective="net")


def _assumed_speeds(request: Request, track: Track, train: Train, journey: Journey) -> dict[str, float]:
    """A journey that starts or ends on the way does so at its timetable's speed, unless the user gives another."""
    leg, speeds = Leg(track, train, journey.points[0].position, journey.points[-1].position), {}
    for key, likely, place in zip(("start_speed", "end_speed"), journey.speeds, (0.0, leg.length), strict=True):
        if likely and key not in request.layer.values:
            speeds[key] = math.floor(min(likely, _LIKELY_SHARE * greatest_speed(leg, place)) * 10) / 10
            side, flag = key.partition("_")[0], key.replace("_", "-")
            text = f"the journey {side}s on the way, at an assumed {speeds[key]:g} m/s. --{flag} sets that."
            warnings.warn(f"{request.options.journey}: {text}", InputWarning, stacklevel=2)
    return speeds


def train_of(options: FilesOptions, read: Reader, where: str) -> Train:
    """A bundled train stands for a kind of train, so it is scaled as a whole. The user's own is only loaded."""
    source, mass = options.train, options.mass
    assert source is not None
    train = load_train(source, options.train_id, read, where)
    if mass is None:
        return train
    return (
        train.scaled_to(1e3 * mass)
        if isinstance(source, str) and source in bundled()
        else replace(train, mass=1e3 * mass)
    )
