"""A route's speed limits. Where several might apply and nothing chooses among them, the lowest holds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rail.track import Track
from .. import units
from ..parts import Contents
from .message import Node
from .route import Stretch

_AXLE_LOADS = ("A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5")  # ascending
Times = tuple[float, float]  # of the journey's start and end


class Limit(NamedTuple):
    first: float
    last: float
    speed: float
    is_front: bool  # it ends when the front has passed, and not the tail


def systems_of(route: list[Stretch]) -> list[str]:
    """The train protection systems that have speed profiles of their own."""
    return sorted({name for stretch in route for profile in _profiles(stretch) for name in _systems(profile)})


def with_limits(
    track: Track, route: list[Stretch], systems: list[str], train: Node | None, times: Times, contents: Contents
) -> Track | None:
    """For a train with any of these protection systems; `train` has its categories. None if there are no limits."""
    static = [list(_static(stretch, systems, train)) for stretch in route]
    if not any(static):
        return None
    if lacking := sum(stretch.length for stretch, own in zip(route, static, strict=True) if not own):
        contents.warnings.append(f"{lacking / 1000:.1f} km have no speed profile, so the limit before them holds on.")
    further = [*_for_axle_loads(route, train), *_temporary(route, times, contents), *_signalled(route, systems)]
    return _lowest(track, [limit for own in static for limit in own], [*further, *_for_the_train(route)])


def is_in_force(constraint: Node, times: Times) -> bool:
    begins, ends = constraint.time("startTime") or -math.inf, constraint.time("endTime") or math.inf
    return begins <= times[1] and ends >= times[0]


def _lowest(track: Track, static: list[Limit], further: list[Limit]) -> Track:
    starts = np.unique([0.0, *(edge for limit in (*static, *further) for edge in limit[:2] if math.isfinite(edge))])

    def least(limits: list[Limit]) -> np.ndarray:
        speeds = np.full((2, len(starts)), np.inf)  # for the front, and for the tail
        for limit in limits:
            part = speeds[: 2 - limit.is_front, slice(*np.searchsorted(starts, limit[:2]))]
            np.minimum(part, limit.speed, out=part)
        return speeds

    def rows(speeds: np.ndarray) -> tuple[tuple[float, float], ...]:
        changes = np.append(True, speeds[1:] != speeds[:-1])
        return tuple(zip(starts[changes].tolist(), speeds[changes].tolist(), strict=True))

    usual = least(static)
    known = np.flatnonzero(np.isfinite(usual[0]))
    last_known = known[np.maximum(np.searchsorted(known, range(len(starts)), "right") - 1, 0)]
    front, tail = map(rows, np.minimum(usual[:, last_known], least(further)))
    return replace(track, limits=front, tail_limits=() if tail == front else tail)


def _profiles(stretch: Stretch) -> list[Node]:
    """One with a speed of 0 is for a system that this segment does not have."""
    profiles = filter(stretch.meets, stretch.segment.all("StaticSpeedProfile"))
    return [one for one in profiles if all(entry.get("SSP_Speed").number() for _, entry in stretch.sections(one))]


def _systems(node: Node) -> list[str]:
    return node.texts("ATP_System_Identifier")


def _speed(node: Node, name: str) -> float:
    return units.LIMIT.read(node.get(name), "km/h")


def _category(train: Node | None, name: str) -> str | None:
    return train.get(name).value if train else None


def _static(stretch: Stretch, systems: list[str], train: Node | None) -> Iterator[Limit]:
    profiles = _profiles(stretch)
    own = [one for one in profiles if set(systems) & set(_systems(one))]
    for profile in own or [one for one in profiles if not _systems(one)] or profiles:
        for first, last, entry in stretch.spans(profile):
            yield Limit(first, last, _for_category(entry, train), entry.is_set("SSP_Front"))


def _for_category(entry: Node, train: Node | None) -> float:
    """As ETCS chooses among the specific profiles (Subset-026, 3.11.3.2). An unknown category may be any."""
    basic, deficiency, kind = _speed(entry, "SSP_Speed"), _category(train, "NC_CDTrain"), _category(train, "NC_Train")
    by_deficiency, replacing, further = {0.0: basic}, list[float](), list[float]()
    for specific in entry.all("SpecificSSP"):
        speed, cant, other = _speed(specific, "V_DIFF"), *map(specific.first, ("CantDeficiencySSP", "OtherSpecificSSP"))
        if cant:
            by_deficiency[_millimetres(cant, "SSP_NC_CDDIFF")] = speed
        elif kind is None or other is None or other.get("SSP_NC_DIFF").value == kind:
            replaces = kind and specific.get("specific_SSP_Category").value == "Other_SSP_Replaces_CDSSP"
            (replacing if replaces else further).append(speed)
    usual = list(by_deficiency.values())
    if train and deficiency:
        usual = [by_deficiency[max(own for own in by_deficiency if own <= _millimetres(train, "NC_CDTrain"))]]
    return min(*(replacing or usual), *further, math.inf)


def _millimetres(node: Node, name: str) -> float:
    return replace(node.get(name), value=node.get(name).text().removesuffix("mm")).number(1, 0)


def _for_axle_loads(route: list[Stretch], train: Node | None) -> Iterator[Limit]:
    rank = {name: at for at, name in enumerate(_AXLE_LOADS)}
    own = rank.get(_category(train, "axleLoadCategory") or "", math.inf)
    for stretch in route:
        for area in stretch.parts("AxleLoadSpeedProfile"):
            if own >= rank.get(area.get("axleLoadCategory").value, 0):
                yield Limit(*stretch.span(area), _speed(area, "newSpeedLevel"), area.is_set("ALSP_Front"))


def _temporary(route: list[Stretch], times: Times, contents: Contents) -> Iterator[Limit]:
    for stretch in route:
        for constraint in stretch.parts("TemporaryConstraints"):
            first, last = stretch.span(constraint)
            for restriction in constraint.all("AdditionalSpeedRestriction"):
                if not is_in_force(constraint, times):
                    contents.assumed.append(
                        f"the temporary limit from {first:g} to {last:g} m does not hold at the journey's time"
                    )
                elif restriction.get("ASR_Speed"):
                    yield Limit(first, last, _speed(restriction, "ASR_Speed"), restriction.is_set("ASR_Front"))


def _signalled(route: list[Stretch], systems: list[str]) -> Iterator[Limit]:
    """A signal's speed holds to its stated end, or else until another signal or the speed profile changes it."""
    signs = [
        (_applied_from(route, at, signal), at, signal, sign)
        for at, stretch in enumerate(route)
        for signal in stretch.parts("Signal", "TemporarySignalConstraints")
        for sign in signal.all("MaxSpeed")
        if signal.get("temporarySignalConstraintType").value != "CancelledSignal"
        and (not (systems and _systems(signal)) or set(systems) & set(_systems(signal)))
    ]
    changes = [first for first, *_ in signs] + [
        at for stretch in route for one in _profiles(stretch) for at, _ in stretch.sections(one)[1:]
    ]
    for first, at, signal, sign in signs:
        end = signal.first("EndSignalApplication")
        last = _place(route, at, end) if end else min((one for one in changes if one > first), default=math.inf)
        is_front = bool(end and end.get("endSignalApplicationMustBeClearedBy").value == "TrainHead")
        yield Limit(first, last, _speed(sign, "speed"), is_front)


def _applied_from(route: list[Stretch], at: int, signal: Node) -> float:
    return _place(route, at, signal.first("StartSignalApplication") or signal.first("Signal_ID") or signal)


def _place(route: list[Stretch], at: int, mark: Node) -> float:
    """It may lie in a later segment than its signal."""
    name = mark.get("SP_ID").value
    stretch = next((one for one in route[at:] if one.segment.get("SP_ID").value == name), route[at])
    return stretch.place(units.POSITION.read(mark.get("location"), "m"))


def _for_the_train(route: list[Stretch]) -> Iterator[Limit]:
    """The journey may lower its train's top speed, until it next names a train."""
    changes = [(stretch, one) for stretch in route for one in stretch.parts("TrainCharacteristicsRef")]
    places = [
        stretch.place(units.POSITION.read(one.get("location"), "m")) if one.get("location") else stretch.start
        for stretch, one in changes
    ]
    for (_, one), first, last in zip(changes, [0.0, *places[1:]], [*places[1:], math.inf], strict=False):
        if one.get("trainMaxSpeed"):
            yield Limit(first, last, _speed(one, "trainMaxSpeed"), True)
