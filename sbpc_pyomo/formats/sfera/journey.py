"""A journey profile's timing points, with their windows."""

import itertools
import math
from dataclasses import dataclass, replace

from ...errors import InputError
from ...rail.track import Journey, TimingPoint
from .. import units
from ..fields import suggestion
from ..parts import Contents
from .message import Node
from .route import Stretch

_ALIGNMENTS = {None: 0.0, "Front": 0.0, "Middle": 0.5, "Rear": 1.0}
_SAME_PLACE = 1.0  # metres: a point at a join is often in both segments


@dataclass(frozen=True)
class Call:
    """A timing point as the message has it. Times are seconds since 1970."""

    position: float
    name: str
    stops: bool
    latest: float | None  # for calculation
    planned: float | None  # for the driver's information
    window: float | None
    departure: float | None
    dwell: float
    aims_early: bool

    @property
    def arrival(self) -> float | None:
        return self.latest or self.planned

    def merged(self, other: "Call") -> "Call":
        times = {name: getattr(self, name) or getattr(other, name) for name in ("latest", "planned", "window")}
        departure, dwell = other.departure or self.departure, max(self.dwell, other.dwell)
        return replace(self, stops=self.stops or other.stops, departure=departure, dwell=dwell, **times)


def calls_along(route: list[Stretch], train_length: float | None) -> list[Call]:
    """In running order, each where the train's front is. The first and the last have a time."""
    calls: list[Call] = []
    every = [
        _call(stretch, constraint, train_length)
        for stretch in route
        for constraint in (stretch.reference.all("TimingPointConstraints") if stretch.reference else ())
    ]
    for call in sorted(every, key=lambda one: one.position):
        if calls and call.position - calls[-1].position < _SAME_PLACE:
            calls[-1] = calls[-1].merged(call)
        else:
            calls.append(call)
    timed = [at for at, call in enumerate(calls) if call.stops or call.arrival]
    return calls[timed[0] : timed[-1] + 1] if len(timed) > 1 else []


def times_of(calls: list[Call]) -> tuple[float, float]:
    """Of the start and the end; without end if they are not given."""
    if not calls:
        return -math.inf, math.inf
    return calls[0].departure or calls[0].arrival or -math.inf, calls[-1].arrival or math.inf


def journey_of(calls: list[Call], name: str, zero: float, contents: Contents) -> Journey:
    """Its times count from `zero`."""
    first, *between, last = calls
    points = [TimingPoint(first.position, times_of(calls)[0] - zero, max_speed=0.0, name=first.name)]
    for call in (*between, last):
        is_due = call.stops or call is last
        latest = (call.arrival or call.departure if is_due else call.latest) or math.inf
        earliest = -math.inf if call.window is None or latest == math.inf else latest - call.window
        arrival = TimingPoint(
            call.position, earliest - zero, latest - zero, 0.0, 0.0 if is_due else math.inf, call.name
        )
        if call.aims_early and math.isfinite(earliest):
            arrival = replace(arrival, aim=arrival.earliest)
        points += [arrival] * (is_due or latest < math.inf)
        if call.stops and call is not last:
            leaves = max(call.departure or -math.inf, (call.arrival or -math.inf) + call.dwell)
            points.append(TimingPoint(call.position, leaves - zero, max_speed=0.0, name=call.name))
    if any(call.planned and not call.latest for call in calls):
        contents.assumed.append(
            "where a point has only a planned time, which is not meant for calculation, it binds at a stop and not at "
            "a passing point"
        )
    timed = [call for call in calls if call.arrival or call is first]
    speeds = [
        (after.position - before.position) / max((after.arrival or 0) - (before.departure or before.arrival or 0), 1.0)
        for before, after in itertools.pairwise(timed)
    ] or [0.0]
    return Journey(name, tuple(points), "", (0.0 if first.stops else speeds[0], 0.0 if last.stops else speeds[-1]))


def _call(stretch: Stretch, constraint: Node, train_length: float | None) -> Call:
    point, details = (
        _timing_point(stretch, constraint),
        list(constraint.all("StoppingPointDepartureDetails", "StoppingPointInformation")),
    )
    label, kind = point.first("TP_Name"), constraint.get("TP_StopSkipPass").value
    departures = (one.time("departureTime", "earliestDepartureTime", "plannedDepartureTime") for one in details)
    offset = sum(units.POSITION.optional(one.get("stoppingPointOffset"), "m", 0.0) for one in details)
    place = stretch.place(units.POSITION.read(point.get("location"), "m"))
    return Call(
        position=place + offset + _ahead(constraint, train_length),
        name=(label and label.get("name").value) or point.get("TP_ID").text(),
        stops=kind == "Stopping_Point" or (kind is None and bool(details)),
        latest=constraint.time("TP_latestArrivalTime"),
        planned=constraint.time("TP_PlannedLatestArrivalTime"),
        window=constraint.seconds("arrivalWindow"),
        departure=next(filter(None, departures), None),
        dwell=max((one.seconds("minimumDwellTime") or 0.0 for one in details), default=0.0),
        aims_early=constraint.is_set("aimEarlyArrival"),
    )


def _ahead(constraint: Node, train_length: float | None) -> float:
    """By how much the train's front is beyond the point."""
    alignment = constraint.get("TP_alignment")
    if alignment.value not in _ALIGNMENTS:
        alignment.fail(f"'{alignment.value}' is not known. Use Front, Middle or Rear.")
    if _ALIGNMENTS[alignment.value] and train_length is None:
        alignment.fail("needs the train's length. Put the TrainCharacteristics in the same message.")
    return _ALIGNMENTS[alignment.value] * (train_length or 0.0)


def _timing_point(stretch: Stretch, constraint: Node) -> Node:
    """By its id, or the first in its zone."""
    known: dict[str, Node] = {}
    for point in stretch.segment.all("TimingPoint"):
        zones = (zone.get("identifier").value for zone in point.all("TimingPointZone", "StoppingZone"))
        known = dict.fromkeys(filter(None, zones), point) | known | {point.get("TP_ID").text(): point}
    reference = constraint.first("TP_ID_Reference", "TimingPointZoneReference", "StoppingZoneReference")
    if reference is None:
        raise InputError(f"{constraint.file}: {constraint.path}: names no timing point. Add a TP_ID_Reference.")
    wanted = reference.get("TP_ID", "identifier")
    if wanted.text() not in known:
        wanted.fail(f"the segment has no timing point '{wanted.text()}'. {suggestion(wanted.text(), known)}")
    return known[wanted.text()]
