"""What `audit` returns."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...jit.decorators import Floats
from ...results.summary import Columns, frame, rows_as_columns, summary_of
from ...setup.request import Record
from .comparison import Comparison
from .instructions import advice_for
from .recorded.placed_movement import Line
from .recorded.ride import counted
from .recording import Part, Recording
from .uncertainty import SOURCES, effects, saving_range

if TYPE_CHECKING:
    import pandas

_OVERSPEED = 5 / 3.6  # m/s over a limit that are worth a note
_CALIBRATION = 0.1  # by which a meter and the model may differ unremarked


@dataclass(frozen=True, eq=False)
class AuditedLeg:
    ride: int
    parts: list[Part]
    comparisons: list[Comparison]

    @property
    def line(self) -> Line:
        return self.parts[0].placed.line

    @property
    def stops(self) -> tuple[float, float]:
        first, last = self.parts[0].placed.stops[0], self.parts[-1].placed.stops[1]
        assert first is not None and last is not None
        return first, last

    def kilometres(self, part: int, distance: Any) -> Any:
        """The line's mileage, at a distance from the start of one part."""
        placed = self.parts[part].placed
        return self.line.track.mileage(placed.origin + placed.direction * distance) / 1000


@dataclass(frozen=True, eq=False)
class Audit:
    """What recorded runs could have saved. Public: `summary`, `legs` and `trajectory`."""

    recording: Recording
    audited: list[AuditedLeg]

    @property
    def legs(self) -> "pandas.DataFrame":
        return frame(self.leg_columns)

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(self.speed_columns)

    @property
    def record(self) -> Record:
        return self.recording.record

    @property
    def built_lines(self) -> list[Line]:
        """Those that were built from the logs, with the most used one first."""
        lines = [] if self.recording.line else [leg.line for leg in self.audited]
        return sorted(dict.fromkeys(lines), key=lambda line: -lines.count(line))

    @property
    def leg_columns(self) -> Columns:
        rows = [
            {key: value for key, value in leg.items() if not isinstance(value, list | dict)}
            | dict(zip(("saving_low_pct", "saving_high_pct"), leg["saving_range_pct"], strict=True))
            | {"signal_halts": len(leg["signal_halts"])}
            for leg in self.summary["legs"]
        ]
        return rows_as_columns(rows)

    @property
    def speed_columns(self) -> Columns:
        """A row for each second as it was driven, with the advised speed at the same place."""
        columns: Columns = defaultdict(list)
        for number, leg in enumerate(self.audited, 1):
            for at, ((_, motion), one) in enumerate(zip(leg.parts, leg.comparisons, strict=True)):
                advised = np.sqrt(np.interp(motion.position, one.advised.position, one.advised.speed**2))
                force = np.append(motion.force, 0.0) * self.recording.train.inertia * one.scale
                columns["leg"] += [number] * len(advised)
                for name, values in (
                    ("time_s", motion.time - leg.parts[0].motion.start),
                    ("line_km", leg.kilometres(at, motion.position)),
                    ("speed_m_s", motion.speed),
                    ("force_n", force),
                    ("advised_speed_m_s", advised),
                ):
                    columns[name] += values.round(4).tolist()
        return dict(columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        recording, legs = self.recording, self.audited
        every = [one for leg in legs for one in leg.comparisons]
        points = effects(_in_doubt(every))
        by_ride = defaultdict(list)
        for leg in legs:
            by_ride[leg.ride].append(leg)
        numbers = {ride: number for number, ride in enumerate(by_ride, 1)}
        figures = {
            "name": recording.options.name or f"{recording.train.name} on {legs[0].line.track.name}",
            "logs": recording.files,
            **_figures(legs),
            "basis": dict.fromkeys(("advised_energy_kwh", "least_energy_kwh"), "modelled")
            | {"energy_kwh": _basis(every), "track": "given" if recording.line else "built from the logs"},
            "range_points": dict(zip(SOURCES, points.tolist(), strict=True)),
            "method": "search",
            "legs": [{"leg": at, "ride": numbers[leg.ride]} | _leg_figures(leg) for at, leg in enumerate(legs, 1)],
            "rides": [
                {
                    "ride": numbers[ride],
                    "log": recording.rides[ride].name,
                    "start": _departure(own[0]),
                    "legs": len(own),
                }
                | _figures(own)
                for ride, own in by_ride.items()
            ],
            "left_out": recording.left_out,
            "repairs": recording.repairs,
            "notes": list(dict.fromkeys([*recording.notes, *self._notes(every)])),
        }
        return summary_of(self.record, figures) | {"columns": recording.columns}

    def _notes(self, every: list[Comparison]) -> list[str]:
        notes = [
            f"leg {number} counts as no saving: {one.no_plan}"
            for number, leg in enumerate(self.audited, 1)
            for one in leg.comparisons
            if one.no_plan
        ]
        if metered := [one for one in every if one.metered is not None]:
            scale = sum(one.metered or 0.0 for one in metered) / max(sum(one.driven.energy for one in metered), 1e-9)
            notes.append(
                f"the metered energy is {scale:.2f} times the model's, and the plans' energies are scaled alike"
                + ". `sbpc fit` can correct the train's file" * (abs(scale - 1) > _CALIBRATION)
            )
        over = [
            number
            for number, leg in enumerate(self.audited, 1)
            if max(one.overspeed for one in leg.comparisons) > _OVERSPEED
        ]
        if over and self.recording.line:
            notes.append(
                f"on {counted(len(over), 'leg')}, from leg {over[0]} on, the train or its tail was over a limit, by "
                f"up to {3.6 * max(one.overspeed for one in every):.0f} km/h. The plans may be as fast there"
            )
        if lines := self.built_lines:
            notes.append(
                "the line was built from the logs. Each plan slows where its driver did, and a halt is taken "
                "for a signal's if it is brief, just before another, or one that most rides do not make"
            )
            notes += ["the logs have no heights, so the line is taken as level"] * any(
                not line.track.gradients for line in lines
            )
        return notes


def _basis(comparisons: list[Comparison]) -> str:
    kinds = {one.metered is None for one in comparisons}
    return "partly metered" if len(kinds) > 1 else "modelled" if True in kinds else "metered"


def _in_doubt(comparisons: list[Comparison]) -> Floats:
    return np.sum([one.scale * one.in_doubt for one in comparisons], axis=0)


def _departure(leg: AuditedLeg) -> str:
    placed, motion = leg.parts[0]
    return placed.movement.ride.stamp_at(motion.start)


def _figures(legs: list[AuditedLeg]) -> dict[str, Any]:
    every = [one for leg in legs for one in leg.comparisons]
    driven, advised, least, track, *resistances = np.dot(
        [one.scale for one in every],
        [
            (
                one.driven.energy,
                one.advised.energy,
                one.least,
                one.track_work,
                one.driven.resistance,
                one.advised.resistance,
            )
            for one in every
        ],
    ).tolist()
    saving = 100 * (1 - advised / driven) if driven > 0 else 0.0

    def split(energy: float, resistance: float) -> dict[str, float]:
        return {"resistance": resistance, "slopes_and_curves": track, "brakes": energy - resistance - track}

    return {
        "running_time_s": sum(leg.parts[-1].motion.end - leg.parts[0].motion.start for leg in legs),
        "distance_m": sum(part.motion.distance for leg in legs for part in leg.parts),
        "energy_kwh": driven,
        "advised_energy_kwh": advised,
        "least_energy_kwh": least,
        "saving_pct": saving,
        "saving_range_pct": saving_range(saving, _in_doubt(every)),
        "energy_split_kwh": split(driven, resistances[0]),
        "advised_split_kwh": split(advised, resistances[1]),
    }


def _leg_figures(leg: AuditedLeg) -> dict[str, Any]:
    track, figures = leg.line.track, _figures([leg])
    halts = [
        {"km": leg.kilometres(at, before.motion.distance), "seconds": after.motion.start - before.motion.end}
        for at, (before, after) in enumerate(zip(leg.parts, leg.parts[1:], strict=False))
    ]
    worst = int(np.argmax([one.driven.energy - one.advised.energy for one in leg.comparisons]))
    return {
        "departure": _departure(leg),
        "line": track.name,
        "from": track.stops.index(leg.stops[0]),
        "to": track.stops.index(leg.stops[1]),
        "from_km": track.mileage(leg.stops[0]) / 1000,
        "to_km": track.mileage(leg.stops[1]) / 1000,
        **figures,
        "energy_basis": _basis(leg.comparisons),
        "deceleration_m_s2": max(one.deceleration for one in leg.comparisons),
        "signal_halts": halts,
        "advice": advice_for(leg.comparisons[worst], lambda distance: leg.kilometres(worst, distance)),
    }
