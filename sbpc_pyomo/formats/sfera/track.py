"""A route's limits, gradients, curves and tunnels."""

from dataclasses import replace

from ...rail.track import Track, joined
from .. import units
from ..parts import Contents
from .route import Stretch

_STEEPEST = 0.1  # beyond any railway with a driver advisory system
_STRAIGHT = 65_535  # metres of radius, as the standard says
_CROSS_SECTIONS = {"SingleTrack": 45.0, "DoubleTrack": 80.0, "Wide-crossSection": 110.0}  # m², typical


def track_along(route: list[Stretch], name: str, stops: tuple[float, ...], contents: Contents) -> Track:
    """With no limits yet."""
    first = route[0]
    altitude = 0.0 if first.is_reversed else units.ALTITUDE.optional(first.segment.get("SP_Altitude"), "m", 0.0)
    track = Track(name, stops, (), _gradients(route, contents), _curves(route), _tunnels(route, contents), altitude)
    starts = [start for start, _ in track.gradients if start < stops[0]]
    rises = (
        slope * (end - start) for (start, slope), end in zip(track.gradients, [*starts[1:], stops[0]], strict=False)
    )
    return replace(track, altitude=altitude + sum(rises), unwired=_unwired(route, contents))


def _unwired(route: list[Stretch], contents: Contents) -> tuple[tuple[float, float], ...]:
    """Where the rated voltage is 0, but for the charging areas, which have a wire of their own."""
    spans = [(first, last) for first, last, volts in voltages_along(route) if not volts]
    areas = [stretch.span(area) for stretch in route for area in stretch.segment.all("BatteryChargingArea")]
    for begin, end in areas:
        spans = [part for first, last in spans for part in ((first, min(last, begin)), (max(first, end), last))]
        spans = [span for span in spans if span[0] < span[1]]
    if areas:
        contents.assumed.append("a charging area gives what the train's own limits allow, whatever its currents are")
    return joined(spans)


def voltages_along(route: list[Stretch]) -> list[tuple[float, float, float]]:
    """Where each rated voltage begins and ends. It is 0 where there is no supply."""
    return [
        (first, last, entry.get("voltageValue").number())
        for stretch in route
        for profile in stretch.segment.all("RatedVoltage")
        for first, last, entry in stretch.spans(profile)
    ]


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
