"""A message as a track, a journey and a train, as far as it has their data."""

import math
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from .. import units
from ..fields import Field
from ..parts import Contents, checked_track
from .coverage import check_coverage, train_reference
from .journey import calls_along, journey_of, times_of
from .limits import systems_of, with_limits
from .message import Message, Node
from .route import Stretch, missing_segments, route_of
from .track import track_along, voltages_along
from .train import add_train, own_train

_ANY_SYSTEM = "lowest"


def contents_of(message: Message) -> Contents:
    contents, absent = Contents(f"SFERA {message.version}", source=message), missing_segments(message)
    route = [] if absent else route_of(message)
    reference = train_reference(route)
    own = own_train(message.trains, reference)
    for train in message.trains:
        add_train(train, reference if train is own else None, {row[2] for row in voltages_along(route)}, contents)
    if own and own.get("TC_ID").value in contents.trains:
        contents.default_train = own.get("TC_ID").value
    if absent:
        more = f" and {len(absent) - 1} more" * (len(absent) > 1)
        contents.missing.append(
            f"the segment profile '{absent[0]}'{more} of the journey is missing. "
            "Give the message with the segment profiles as --track, and the journey profile as --journey"
        )
    elif route:
        _add_line(message, route, own and own.first("TC_Features"), contents)
    return contents


def updated(before: Message, update: Message) -> Contents:
    """A later journey profile, which may cover only some of the segments. Its times keep the earlier one's zero."""
    names, references, at = [one.get("SP_ID").text() for one in before.references], list(before.references), 0
    if not update.references:
        raise InputError(f"{update.file}: holds no journey profile with segments.")
    for reference in update.references:
        name = reference.get("SP_ID")
        if name.text() not in names[at:]:
            name.fail("this segment is not on the rest of the journey's route. A new route needs a new Controller.")
        at = names.index(name.text(), at)
        references[at], at = reference, at + 1
    zero = before.zero or times_of(calls_along(route_of(before), 0.0))[0]
    return contents_of(replace(before, references=tuple(references), zero=zero))


def _add_line(message: Message, route: list[Stretch], train: Node | None, contents: Contents) -> None:
    number = message.journey and message.journey.first("OperationalTrainNumber", "teltsi_OperationalTrainNumber")
    name = f"journey {(number.element.text or '').strip()}" if number else Path(message.file).stem
    calls, length = calls_along(route, _train_length(route, train)), round(route[-1].start + route[-1].length, 3)
    times = times_of(calls)
    check_coverage(route, times, contents)
    if calls and math.isfinite(times[1] - times[0]):
        contents.journeys[name] = journey_of(calls, name, message.zero or times[0], contents)
    elif message.journey:
        contents.missing.append("its journey profile needs a time at its first timing point, and one at its last")
    if not message.references:
        contents.assumed.append("with no journey profile, the segments are run in the file's order, from end to end")
    halts = [call for call in calls if call.stops or call in (calls[0], calls[-1])]
    bare = track_along(route, name, tuple(call.position for call in halts) or (0.0, length), contents)
    bare, systems = replace(bare, stop_names=tuple(call.name for call in halts)), systems_of(route)
    fitted = [one for one in systems if train and one in train.texts("ATP_System_Identifier")]
    choices = {system: [system] for system in systems} or {name: []}
    if len(systems) > 1:
        contents.default_track = fitted[0] if len(fitted) == 1 else _ANY_SYSTEM
        choices[_ANY_SYSTEM] = fitted or systems
    if contents.default_track == _ANY_SYSTEM:
        contents.warnings.append(f"has limits for {' and '.join(systems)}. Unless --path-id chooses, the lowest hold.")
    for choice, own in choices.items():
        if track := with_limits(bare, route, own, train, times, contents):
            contents.tracks[choice] = checked_track(track, Field(None, message.file))
    if not contents.tracks:
        contents.missing.append("its segments have no StaticSpeedProfile, so their limits are unknown")
    contents.documented += ["AlternativeItinerary"] * bool(
        message.journey and message.journey.first("AlternativeItinerary")
    )
    contents.assumed, contents.warnings = list(dict.fromkeys(contents.assumed)), list(dict.fromkeys(contents.warnings))


def _train_length(route: list[Stretch], train: Node | None) -> float | None:
    stated = (node.get("trainLength") for node in (train_reference(route), train) if node)
    return next((units.TRAIN_LENGTH.read(length, "m") for length in stated if length), None)
