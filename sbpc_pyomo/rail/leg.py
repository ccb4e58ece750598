"""One train between two places, with the line restated in distance run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InfeasibleError
from ..jit.decorators import Floats, record_of
from .etcs import Curve, NationalValues, Supervision, Supervisor, TooSteepError
from .track import TimingPoint, Track, joined
from .train import GRAVITY, Train

# `force` is the paper's R_g at the start of the section and `trend` its change per metre; `drag` adds to C.
# `work` and `drag_sum` are their integrals up to the start.
# `permitted` is the square of the limit, or of an ETCS curve under it, at the start; `permitted_slope` is its change
# per metre.
# `next_cut` is where the wire next ends, or minus infinity within a gap.
_FIELDS = ("start", "force", "trend", "drag", "limit", "work", "drag_sum", "permitted", "permitted_slope", "next_cut")
SECTION = record_of(_FIELDS)
OVERRUN = 2000.0  # metres of line kept past the stop, for a train that fails to stop
_POINT = 0.005  # half the length over which a passing point's top speed holds


@dataclass(frozen=True)
class Leg:
    """`origin` and `destination` are positions on the track; everything else counts from the origin."""

    track: Track
    train: Train
    origin: float
    destination: float
    point_mass: bool = False
    passing: tuple[TimingPoint, ...] = ()  # in distance run and in time since departure
    supervision: Supervision | None = None  # by ETCS

    def __hash__(self) -> int:
        # Legs are cache keys at every closed-loop step, where hashing each table would show.
        return hash((self.track.name, self.train.name, self.origin, self.destination, self.point_mass))

    @property
    def length(self) -> float:
        return abs(self.destination - self.origin)

    @property
    def direction(self) -> float:
        return 1.0 if self.destination > self.origin else -1.0

    @property
    def train_length(self) -> float:
        return 0.0 if self.point_mass else self.train.length

    @cached_property
    def sections(self) -> np.ndarray:
        """Stretches with one limit, one drag and a linear track force, and a last row at infinity."""
        starts = self._breakpoints()
        widths = np.diff(starts, append=self.length + OVERRUN)
        # Sampling inside each section sidesteps the question of which side owns a breakpoint.
        early, late = (self._track_force(starts + share * widths) for share in (0.25, 0.75))
        rows = np.zeros(len(starts) + 1, SECTION)
        rows["start"] = np.append(starts, np.inf)
        rows["trend"][:-1] = np.where(np.abs(late - early) > 1e-4, 2 * (late - early) / widths, 0.0)
        rows["force"][:-1] = early - rows["trend"][:-1] * widths / 4
        rows["drag"][:-1] = self._drag(starts + widths / 2)
        rows["limit"][:-1] = self._limit(starts + widths / 2)
        rows["work"][1:] = np.cumsum(widths * (rows["force"][:-1] + rows["trend"][:-1] * widths / 2))
        rows["drag_sum"][1:] = np.cumsum(widths * rows["drag"][:-1])
        first, last = (self._permitted(at, starts + widths / 2, rows["limit"][:-1]) for at in (starts, starts + widths))
        rows["permitted"][:-1], rows["permitted_slope"][:-1] = first, (last - first) / widths
        rows["next_cut"] = np.inf
        for begin, end in reversed(self.wire_gaps):
            middles = starts + widths / 2
            rows["next_cut"][:-1][middles < end] = np.where(middles[middles < end] < begin, begin, -np.inf)
        return rows

    @cached_property
    def wire_gaps(self) -> list[tuple[float, float]]:
        """Where each begins and ends, in running order, if the train can meet it and draws from the line."""
        track, reach = self.track, self.length + OVERRUN * bool(self.train.battery)
        if self.train.energy_source == "tank":
            return []
        dead = joined((start, start + length) for start, length in (*track.neutral_sections, *track.unwired))
        ends = track.battery_stretches() if self.train.battery else ((start, start + length) for start, length in dead)
        spans = (self._from_track(list(pair)).tolist() for pair in ends)
        return sorted((min(span), max(span)) for span in spans if max(span) > 0 and min(span) < reach)

    @property
    def neutral_sections(self) -> list[tuple[float, float]]:
        """The gaps in which the train has no power at all."""
        return [] if self.train.battery else self.wire_gaps

    @cached_property
    def etcs_curves(self) -> list[Curve]:
        """The permitted curve before each lower limit, and before the stop."""
        if not (self.supervision and self.train.etcs):
            return []
        places = np.sort(self._from_track([start for start, _ in self.track.limits[1:]]))
        before, after = (self._line_limit(places + side) for side in (-1e-6, 1e-6))
        falls = (after < before) & (places > 0) & (places < self.length + OVERRUN / 2)
        targets = list(zip(places[falls].tolist(), after[falls].tolist(), strict=True))
        if self.supervision.stops:
            targets.append((self.length, 0.0))
        limits = np.append(self._line_limit(np.zeros(1)), after[(places > 0) & (places < self.length + OVERRUN / 2)])
        national = self.track.etcs or NationalValues()
        supervisor = Supervisor(
            self.train.etcs, national, self.supervision, lambda at: GRAVITY * self._lowest_slope(at)
        )
        try:
            return [supervisor.curve(place, speed, np.unique(limits)) for place, speed in targets]
        except TooSteepError as error:
            raise InfeasibleError(
                f"The descent at {self.place(error.args[0])} is steeper than the brakes that ETCS counts on can hold. "
                "Check the train's ETCS decelerations and the gradient."
            ) from None

    def is_neutral(self, distance: float) -> bool:
        return any(begin <= distance < end for begin, end in self.neutral_sections)

    def has_wire(self, distance: Floats) -> np.ndarray:
        return self.section_at(distance)["next_cut"] > -np.inf

    def top_speed_at(self, distance: Floats) -> Floats:
        """The limit, or an ETCS curve under it."""
        rows = self.section_at(distance)
        return np.sqrt(rows["permitted"] + rows["permitted_slope"] * (distance - rows["start"]))

    def section_at(self, distance: Floats) -> np.ndarray:
        return self.sections[np.maximum(np.searchsorted(self.sections["start"], distance, "right") - 1, 0)]

    def track_force(self, distance: Floats) -> Floats:
        """The paper's R_g: slope and curve resistance."""
        rows = self.section_at(distance)
        return rows["force"] + rows["trend"] * (distance - rows["start"])

    def track_work(self, distance: Floats) -> Floats:
        """R_g integrated from the departure."""
        rows = self.section_at(distance)
        into = distance - rows["start"]
        return rows["work"] + into * (rows["force"] + rows["trend"] * into / 2)

    def mean_track_force(self, first: Floats, last: Floats) -> Floats:
        """R_g averaged between two distances."""
        return (self.track_work(last) - self.track_work(first)) / (last - first)

    def limit_changes(self) -> tuple[Floats, Floats, Floats]:
        """Where the limit changes before the stop, with the limit before and after."""
        rows = self.sections[self.sections["start"] <= self.length]
        changed = np.flatnonzero(np.diff(rows["limit"]))
        return rows["start"][changed + 1], rows["limit"][changed], rows["limit"][changed + 1]

    @cached_property
    def limit_drops(self) -> list[tuple[float, float]]:
        """Where the limit falls with no ETCS curve before it, and to what."""
        places, before, after = self.limit_changes()
        falls = (after < before) & (self.supervision is None)
        return list(zip(places[falls].tolist(), after[falls].tolist(), strict=True))

    def altitude(self, distance: Floats) -> Floats:
        starts, slopes = np.array(self.track.gradients or ((0.0, 0.0),)).T
        heights = np.append(0.0, np.cumsum(slopes[:-1] * np.diff(starts)))
        places = np.append(self._on_track(distance), self.track.stops[0])
        row = _row_at(starts, places)
        height = heights[row] + slopes[row] * (places - starts[row])
        return self.track.altitude + height[:-1] - height[-1]

    def place(self, distance: float) -> str:
        """A distance run in words, for messages."""
        mileage = self.track.mileage(self.origin + self.direction * distance)
        return f"{distance / 1000:.3f} km from the departure (km {mileage / 1000:.3f} of the line)"

    def _on_track(self, distance: Floats) -> Floats:
        return self.origin + self.direction * distance

    def _from_track(self, positions: list[float]) -> Floats:
        return (np.array(positions, dtype=float) - self.origin) * self.direction

    def _breakpoints(self) -> Floats:
        track = self.track
        whole_train = self._from_track([row[0] for row in (*track.limits[1:], *track.gradients[1:])])
        ends = [start + length for start, length, _ in track.tunnels]
        curves = [(*row, end) for row, end in zip(track.curvatures, self._curve_ends(), strict=True)]
        reversals = [start + (end - start) * a / (a - b) for start, a, b, end in curves if a * b < 0]
        head = [row[0] for row in (*track.curvatures, *track.tunnels)] + ends + reversals + self._curve_ends()[-1:]
        capped = [point.position + side for point in self._capped_points() for side in (-_POINT, _POINT)]
        points = np.concatenate([whole_train, whole_train + self.train_length, self._from_track(head), capped])
        points = np.concatenate([points, *self.wire_gaps, *(curve.positions for curve in self.etcs_curves)])
        points = np.unique(np.round(points, 9))
        return np.append(0.0, points[(points > 0) & (points < self.length + OVERRUN - 1)])

    def _curve_ends(self) -> list[float]:
        starts = [row[0] for row in self.track.curvatures]
        return [*starts[1:], max(self.track.stops[-1], starts[-1] + 1e-3)] if starts else []

    def _capped_points(self) -> list[TimingPoint]:
        return [point for point in self.passing if np.isfinite(point.max_speed)]

    def _track_force(self, distance: Floats) -> Floats:
        force = GRAVITY * self._slope(distance)
        if self.track.curvatures:
            starts, first, last = np.array(self.track.curvatures).T
            places = self._on_track(distance)
            row = _row_at(starts, places)
            share = np.clip((places - starts[row]) / (self._curve_ends() - starts)[row], 0, 1)
            force = force + self.train.curve_constant * np.abs(first[row] + share * (last[row] - first[row]))
        return self.train.mass * force

    def _slope(self, distance: Floats) -> Floats:
        if self.train_length > 0:
            return (self.altitude(distance) - self.altitude(distance - self.train_length)) / self.train_length
        starts, slopes = np.array(self.track.gradients or ((0.0, 0.0),)).T
        return self.direction * slopes[_row_at(starts, self._on_track(distance))]

    def _lowest_slope(self, distance: Floats) -> Floats:
        starts, slopes = np.array(self.track.gradients or ((0.0, 0.0),)).T
        return self._least_under_train(starts, self.direction * slopes, distance)

    def _least_under_train(self, starts: Floats, values: Floats, distance: Floats) -> Floats:
        head, tail = (_row_at(starts, self._on_track(distance - back)) for back in (0.0, self.train_length))
        return range_min(values, np.minimum(head, tail), np.maximum(head, tail))

    def _drag(self, distance: Floats) -> Floats:
        places, drag = self._on_track(distance), np.zeros(len(distance))
        for start, length, cross_section in self.track.tunnels:
            drag[(places >= start) & (places < start + length)] = self.train.drag_in_tunnel(cross_section)
        return drag

    def _permitted(self, distance: Floats, middles: Floats, limits: Floats) -> Floats:
        """Its square, at one end of each section."""
        squares = limits**2
        for positions, speeds in self.etcs_curves:
            under = (positions[0] < middles) & (middles < positions[-1])
            squares[under] = np.minimum(squares[under], np.interp(distance[under], positions, speeds**2))
        return squares

    def _line_limit(self, distance: Floats) -> Floats:
        """The lowest limit anywhere under the train."""
        starts, limits = np.array(self.track.tail_limits or self.track.limits).T
        least = np.minimum(self._least_under_train(starts, limits, distance), self.train.max_speed)
        if not self.track.tail_limits:
            return least
        starts, limits = np.array(self.track.limits).T
        return np.minimum(least, limits[_row_at(starts, self._on_track(distance))])

    def _limit(self, distance: Floats) -> Floats:
        limit = self._line_limit(distance)
        for point in self._capped_points():
            inside = np.abs(distance - point.position) < _POINT
            limit[inside] = np.minimum(limit[inside], point.max_speed)
        return limit


def _row_at(starts: Floats, places: Floats) -> np.ndarray:
    return np.maximum(np.searchsorted(starts, places, "right") - 1, 0)


def range_min(values: Floats, first: np.ndarray, last: np.ndarray) -> Floats:
    """The least of `values[first[i] : last[i] + 1]`, for each i."""
    return np.minimum.reduceat(np.append(values, np.inf), np.column_stack([first, last + 1]).ravel())[::2]
