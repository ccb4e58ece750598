"""A message as a track, a journey and a train, as far as it has their data."""

import math
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..fields import Field
from ..parts import Contents, checked_track
from .journey import calls_along, journey_of, times_of
from .message import Message
from .route import Stretch, missing_segments, route_of
from .track import systems_of, track_along, with_limits
from .train import add_train

_SIGNALLING = ("Signal", "TemporarySignalConstraints", "RatedVoltage")


def contents_of(message: Message) -> Contents:
    contents = Contents(f"SFERA {message.version}", source=message)
    for train in message.trains:
        add_train(train, contents)
    if absent := missing_segments(message):
        more = f" and {len(absent) - 1} more" * (len(absent) > 1)
        contents.missing.append(
            f"the segment profile '{absent[0]}'{more} of the journey is missing. "
            "Give the message with the segment profiles as --track, and the journey profile as --journey"
        )
    elif route := route_of(message):
        _add_line(message, route, contents)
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
    zero = before.zero or times_of(calls_along(route_of(before)))[0]
    return contents_of(replace(before, references=tuple(references), zero=zero))


def _add_line(message: Message, route: list[Stretch], contents: Contents) -> None:
    number = message.journey and message.journey.first("OperationalTrainNumber", "teltsi_OperationalTrainNumber")
    name = f"journey {(number.element.text or '').strip()}" if number else Path(message.file).stem
    calls, length = calls_along(route), round(route[-1].start + route[-1].length, 3)
    times = times_of(calls)
    if calls and math.isfinite(times[1] - times[0]):
        contents.journeys[name] = journey_of(calls, name, message.zero or times[0], contents)
    elif message.journey:
        contents.missing.append("its journey profile needs a time at its first timing point, and one at its last")
    if not message.references:
        contents.assumed.append("with no journey profile, the segments are run in the file's order, from end to end")
    stops = [call.position for call in calls if call.stops or call in (calls[0], calls[-1])] or [0.0, length]
    bare = track_along(route, name, tuple(stops), contents)
    for system in systems_of(route) or [name]:
        if track := with_limits(bare, route, system, times, contents):
            contents.tracks[system] = checked_track(track, Field(None, message.file))
    if not contents.tracks:
        contents.missing.append("its segments have no StaticSpeedProfile, so their limits are unknown")
    elif len(contents.tracks) > 1:
        tracks = contents.tracks
        contents.default_track = max(tracks, key=lambda system: max(limit for _, limit in tracks[system].limits))
        contents.warnings.append(
            f"has limits for {' and '.join(tracks)}. Unless --path-id chooses, those for {contents.default_track} hold."
        )
    nodes = [node for stretch in route for node in (stretch.segment, stretch.reference) if node]
    contents.documented += [tag for tag in _SIGNALLING if any(node.first(tag) for node in nodes)]
    contents.assumed = list(dict.fromkeys(contents.assumed))
