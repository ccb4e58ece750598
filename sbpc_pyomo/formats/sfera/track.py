"""A route's limits, gradients, curves and tunnels."""

import math
from dataclasses import replace

from ...rail.track import Track
from .. import units
from ..parts import Contents
from .message import Node
from .route import Stretch

_STEEPEST = 0.1  # beyond any railway with a driver advisory system
_STRAIGHT = 65_535  # metres of radius, as the standard says
_CROSS_SECTIONS = {"SingleTrack": 45.0, "DoubleTrack": 80.0, "Wide-crossSection": 110.0}  # m², typical


def systems_of(route: list[Stretch]) -> list[str]:
    """The train protection systems that have speed profiles of their own."""
    return sorted({name for stretch in route for profile in _profiles(stretch) for name in _systems(profile)})


def track_along(route: list[Stretch], name: str, stops: tuple[float, ...], contents: Contents) -> Track:
    """With no limits yet."""
    first = route[0]
    altitude = 0.0 if first.is_reversed else units.ALTITUDE.optional(first.segment.get("SP_Altitude"), "m", 0.0)
    track = Track(name, stops, (), _gradients(route, contents), _curves(route), _tunnels(route, contents), altitude)
    starts = [start for start, _ in track.gradients if start < stops[0]]
    rises = (
        slope * (end - start) for (start, slope), end in zip(track.gradients, [*starts[1:], stops[0]], strict=False)
    )
    return replace(track, altitude=altitude + sum(rises))


def with_limits(
    track: Track, route: list[Stretch], system: str, times: tuple[float, float], contents: Contents
) -> Track | None:
    """Those of one protection system, and the temporary ones that hold between two times. None if it has none."""
    rows, lacking = dict[float, tuple[float, bool]](), 0.0
    for stretch in route:
        profiles = _profiles(stretch)
        own = [one for one in profiles if system in _systems(one)] or [one for one in profiles if not _systems(one)]
        found = [
            {
                at: (units.LIMIT.read(entry.get("SSP_Speed"), "km/h"), entry.is_set("SSP_Front"))
                for at, entry in stretch.sections(one)
            }
            for one in own or profiles
        ]
        rows |= min(
            found, key=lambda limits: sum(limit for limit, _ in limits.values()) / max(len(limits), 1), default={}
        )
        lacking += 0.0 if any(found) else stretch.length
    if not rows:
        return None
    if lacking:
        contents.warnings.append(f"{lacking / 1000:.1f} km have no speed profile, so the limit before them holds on.")
    rows[0.0] = rows[min(rows)]
    limits = sorted(rows.items())
    track = replace(track, limits=tuple((at, limit) for at, (limit, _) in limits))
    if any(is_front for _, is_front in rows.values()):
        track = replace(
            track, tail_limits=tuple((at, math.inf if is_front else limit) for at, (limit, is_front) in limits)
        )
    for stretch in route:
        for constraint in stretch.reference.all("TemporaryConstraints") if stretch.reference else ():
            track = _restricted(track, stretch, constraint, times, contents)
    return track


def _profiles(stretch: Stretch) -> list[Node]:
    """One with a speed of 0 is for a system that this segment does not have."""
    profiles = stretch.segment.all("StaticSpeedProfile")
    return [one for one in profiles if all(entry.get("SSP_Speed").number() for _, entry in stretch.sections(one))]


def _systems(profile: Node) -> list[str]:
    return [(one.element.text or "").strip() for one in profile.all("ATP_System_Identifier")]


def _restricted(
    track: Track, stretch: Stretch, constraint: Node, times: tuple[float, float], contents: Contents
) -> Track:
    restriction = constraint.first("AdditionalSpeedRestriction")
    if restriction is None or not restriction.get("ASR_Speed"):
        contents.documented.append(f"temporary constraints of type {constraint.get('temporaryConstraintType').value}")
        return track
    (first, last), speed = stretch.span(constraint), units.LIMIT.read(restriction.get("ASR_Speed"), "km/h")
    if (constraint.time("startTime") or -math.inf) > times[1] or (constraint.time("endTime") or math.inf) < times[0]:
        contents.assumed.append(f"the temporary limit from {first:g} to {last:g} m does not hold at the journey's time")
        return track
    return track.restricted(first, last, speed, restriction.is_set("ASR_Front")) if first < last else track


def _gradients(route: list[Stretch], contents: Contents) -> tuple[tuple[float, float], ...]:
    rows, lacking, slope = dict[float, float](), 0.0, 0.0
    for stretch in route:
        profile = stretch.segment.first("Gradient") or stretch.segment.first("GradientAverage")
        rows[round(stretch.start, 3)], lacking = 0.0, lacking + (0.0 if profile else stretch.length)
        for at, entry in stretch.sections(profile) if profile else ():
            value, way = entry.get("gradientValue"), entry.get("gradientDirection", "gradientDirectionType").value
            if abs(rise := value.number(1e-3)) > _STEEPEST:
                contents.warnings.append(
                    f"{value.path}: {rise * 1000:g} ‰ cannot be true, so the gradient before it holds on."
                )
            else:
                slope = {"Uphill": abs(rise), "Downhill": -abs(rise)}.get(way, rise) * (
                    -1 if stretch.is_reversed else 1
                )
            rows[at] = slope + 0.0
    if lacking:
        contents.warnings.append(f"{lacking / 1000:.1f} km have no gradient, and are taken as level.")
    return tuple(sorted(rows.items()))


def _curves(route: list[Stretch]) -> tuple[tuple[float, float, float], ...]:
    rows = {}
    for stretch in route:
        rows[round(stretch.start, 3)], profile = 0.0, stretch.segment.first("Curves")
        for at, entry in stretch.sections(profile) if profile else ():
            radius = abs(entry.get("curveRadius").number())
            rows[at] = 1 / radius if 1 < radius < _STRAIGHT else 0.0
    return tuple((at, bend, bend) for at, bend in sorted(rows.items())) if any(rows.values()) else ()


def _tunnels(route: list[Stretch], contents: Contents) -> tuple[tuple[float, float, float], ...]:
    rows = {}
    for stretch in route:
        for tunnel in stretch.segment.all("Tunnel"):
            first, last = stretch.span(tunnel)
            typical = _CROSS_SECTIONS.get(tunnel.get("tunnelCategory").value, _CROSS_SECTIONS["DoubleTrack"])
            rows[first] = first, last - first, units.AREA.optional(tunnel.get("tunnelFactor"), "m^2", typical)
            if not tunnel.get("tunnelFactor"):
                contents.assumed.append(f"the tunnel at {first:g} m has no cross section, so it is {typical:g} m²")
    return tuple(sorted(rows.values()))
