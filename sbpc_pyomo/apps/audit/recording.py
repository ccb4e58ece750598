"""From the user's logs to legs: each from one stop to the next, placed on a line, with its motion."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...errors import InputError
from ...formats.bundle import bundled
from ...formats.options import Progress
from ...formats.reading import load_track
from ...rail.leg import Leg
from ...rail.train import Train
from ...setup.instance import train_of
from ...setup.request import Record, Request
from ...solvers.pool import each
from .logs.reader import read_log
from .logs.roles import named_columns
from .options import LogOptions
from .recorded.maps import Maps
from .recorded.movements import Movement, bridged_gaps, movements_of
from .recorded.placed_movement import Line, Placed
from .recorded.plausibility import impossibility, is_faithful, misfit
from .recorded.reconstruction import Motion, reconstructed
from .recorded.ride import Ride
from .recorded.screening import screened
from .recorded.stop_matching import placed_on
from .recorded.survey import surveyed
from .recorded.tuning import PLAUSIBILITY, SURVEY

PlacedLeg = tuple[int, list[Placed]]  # its ride, and its movements
DEFAULT_TRAIN = "regional"
_MOST_REASONS = 5  # in one message
_NO_STOPS = "it does not lead from a stop of the track to another"
_NOT_PLACED = "the log starts or ends on the move, and no whole leg shows where that is. Give --from and --to"


class Part(NamedTuple):
    """A movement of a leg, which has more than one if the train halted at signals."""

    placed: Placed
    motion: Motion


class _Fault(NamedTuple):
    place: str
    stamp: str
    problem: str


class RecordedLeg(NamedTuple):
    ride: int
    parts: list[Part]


@dataclass(eq=False)
class Recording:
    options: LogOptions
    record: Record
    files: list[str]
    columns: dict[str, str]
    train: Train
    line: Line | None  # the user's own
    rides: list[Ride] = field(default_factory=list)  # as they were read
    legs: list[RecordedLeg] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    maps: Maps = field(default_factory=lambda: Maps(None, []))
    unseen: list[float] = field(default_factory=list)  # the metres of each movement of the train that was left out

    @property
    def has_stand_in(self) -> bool:
        """A bundled train stands for a kind of train, except on its own line."""
        train = self.options.train
        return isinstance(train, str) and train in bundled() and train != self.options.track

    def leave_out(self, movements: Sequence[Movement], reason: str, is_train: bool = True) -> None:
        distance = sum(movement.distance for movement in movements)
        self.unseen += [movement.distance for movement in movements if is_train]
        self.left_out.append({"where": movements[0].where, "distance_m": distance, "reason": reason})

    def need_legs(self) -> None:
        if self.legs:
            return
        reasons = [f"{entry['where']}: {entry['reason']}." for entry in self.left_out]
        more = [f"And {len(reasons) - _MOST_REASONS} more."] * (len(reasons) > _MOST_REASONS)
        detail = " ".join(reasons[:_MOST_REASONS] + more) or "The train never moves. Check the log's units."
        raise InputError(f"{', '.join(self.files)}: has no leg that can be audited. {detail}")


def opened(request: Request[LogOptions]) -> Recording:
    """The train and the track, with no log read yet."""
    options, read = request.options, request.files.read
    files = [
        os.fspath(file)
        for given in options.logs
        for file in ([given] if isinstance(given, str | os.PathLike) else given)
    ]
    if not files:
        raise InputError("No log was given. Name a GPX, CSV or xlsx file, or try the bundled one, sample.")
    request.files.add(*files)
    line = None
    if options.track is not None:
        line = Line(load_track(options.track, options.path_id, read, "option --track"), SURVEY.least_gradient_sd)
    for flag, stop in (("--from", options.from_stop), ("--to", options.to_stop)):
        if stop is not None and line is None:
            raise InputError(f"{flag} names a stop of a track. Give --track too, or drop it.")
        if stop is not None and line and stop >= len(line.track.stops):
            raise InputError(
                f"{flag} {stop}: the track '{line.track.name}' has stops 0 to {len(line.track.stops) - 1}."
            )
    options = replace(options, train=options.train or DEFAULT_TRAIN)
    train = train_of(options, read, "option --train").with_fine_tables()
    record = request.record.changed(train=options.train)
    recording = Recording(options, record, files, named_columns(options.columns), train, line)
    if request.options.train is None:
        recording.notes.append(
            f"no --train was given, so the bundled '{DEFAULT_TRAIN}' of {train.mass / 1e3:g} t stands in"
        )
    return recording


def placed_legs(recording: Recording) -> list[PlacedLeg]:
    """Read the logs, and find their legs."""
    return [(ride, leg) for ride, own in enumerate(_placed(recording)) for leg in _whole_legs(recording, own)]


def add_motions(
    recording: Recording, legs: list[PlacedLeg], progress: Progress | None = None, is_train_known: bool = True
) -> None:
    """Fill in the legs. Those that the train could not have driven are refused only if it `is_train_known`."""
    train, point_mass = recording.train, recording.options.point_mass

    def motions(leg: PlacedLeg) -> list[tuple[Motion, _Fault | None]]:
        stretches = [(placed.movement, placed.leg(train, point_mass)) for placed in leg[1]]
        found = [(movement, reconstructed(movement, stretch), stretch) for movement, stretch in stretches]
        has_limits = recording.line is not None and all(placed.has_limits for placed in leg[1])
        return [(one[1], _fault(*one, is_train_known, has_limits)) for one in found]

    faults = []
    for done, ((ride, leg), found) in enumerate(zip(legs, each(motions, legs), strict=True), 1):
        if fault := next((fault for _, fault in found if fault), None):
            faults.append(f"{fault.place}: {fault.problem}")
            recording.leave_out([placed.movement for placed in leg], f"at {fault.stamp}, {fault.problem}")
        else:
            recording.legs.append(RecordedLeg(ride, [Part(at, one) for at, (one, _) in zip(leg, found, strict=True)]))
        if progress:
            progress(done, len(legs))
    if len(faults) > PLAUSIBILITY.faulty_share * len(legs):
        raise InputError(
            f"{faults[0]}. That holds for {len(faults)} of {len(legs)} legs. "
            "Check --train, --mass and --track, and the log's units with `sbpc check`."
        )
    recording.need_legs()


def _fault(movement: Movement, motion: Motion, leg: Leg, is_train_known: bool, is_track_known: bool) -> _Fault | None:
    if not is_faithful(motion, movement.distance):
        time, problem = movement.start, "the speeds and positions contradict each other, or are too noisy"
    elif beyond := is_train_known and impossibility(motion, leg):
        cause = "the receiver lost its fix, or " * movement.by_satellite
        time, problem = beyond[0], f"{cause}the train '{leg.train.name}' could not have driven this: {beyond[1]}"
    elif over := is_track_known and misfit(motion, leg):
        time, problem = over[0], f"the log does not fit the track '{leg.track.name}': {over[1]}"
    else:
        return None
    return _Fault(movement.ride.place_at(time), movement.ride.stamp_at(time), problem)


def _placed(recording: Recording) -> Sequence[Sequence[Placed | Movement]]:
    options, rides, assumed = recording.options, [], defaultdict(list)
    for file in recording.files:
        log = read_log(file, recording.columns)
        recording.repairs += log.repairs
        for text in log.assumed:
            assumed[text].append(file)
        for read in log.rides:
            ride, repairs = screened(read)
            recording.repairs += repairs
            every = movements_of(ride, options.max_gap)
            for walk in (movement for movement in every if movement.is_on_foot):
                recording.leave_out([walk], "this is at a walking pace", is_train=False)
            if movements := [movement for movement in every if not movement.is_on_foot]:
                recording.repairs += bridged_gaps(ride, movements)
                recording.rides.append(read)
                rides.append(movements)
    for text, files in assumed.items():
        recording.notes.append(f"{files[0]}{f' and {len(files) - 1} more' * (len(files) > 1)}: {text}")
    if recording.line is None:
        return surveyed(rides, recording.maps)
    found = [placed_on(recording.line, own, options.from_stop, options.to_stop) for own in rides]
    recording.notes += [note for _, notes in found for note in notes]
    return [placed for placed, _ in found]


def _whole_legs(recording: Recording, ride: Sequence[Placed | Movement]) -> Iterator[list[Placed]]:
    """Any other movement is left out, with its reason."""
    leg: list[Placed] = []
    for item, following in zip(ride, [*ride[1:], None], strict=True):
        if not isinstance(item, Placed):
            recording.leave_out([item], item.fault or (_NO_STOPS if all(item.standing) else _NOT_PLACED))
            continue
        leg.append(item)
        if item.stops[1] is None and isinstance(following, Placed):
            continue
        fault = next((placed.movement.fault for placed in leg if placed.movement.fault), "")
        ends = (leg[0].stops[0], leg[0].movement.standing[0]), (item.stops[1], item.movement.standing[1])
        if fault or any(stop is None and standing for stop, standing in ends):
            recording.leave_out([placed.movement for placed in leg], fault or "it starts or ends at a signal")
        else:
            yield leg
        leg = []
