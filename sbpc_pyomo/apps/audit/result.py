"""What `audit` returns."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ...jit.decorators import Floats
from ...rail.train import JOULES_PER_KWH, Train
from ...results.summary import Columns, frame, rows_as_columns, summary_of
from ...setup.request import Record
from .comparison import Comparison
from .instructions import advice_for
from .recorded.placed_movement import Line
from .recorded.ride import counted
from .recording import Part, Recording
from .uncertainty import SOURCES, effects, saving_range, with_unseen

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
    def stops(self) -> tuple[float | None, float | None]:
        """None where the log starts or ends on the move."""
        return self.parts[0].placed.stops[0], self.parts[-1].placed.stops[1]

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
            | dict(zip(("saving_low_pct", "saving_high_pct"), leg["saving_range_pct"] or (None, None), strict=True))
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
        ways = [part.motion.distance for leg in legs for part in leg.parts]
        unseen = max(sum(recording.unseen) / sum(ways), len(recording.unseen) / len(ways))
        points, totals = effects(with_unseen(_in_doubt(every), unseen)), _figures(legs, recording.train, unseen)
        by_ride = defaultdict(list)
        for leg in legs:
            by_ride[leg.ride].append(leg)
        numbers = {ride: number for number, ride in enumerate(by_ride, 1)}
        figures = {
            "name": recording.options.name or f"{recording.train.name} on {legs[0].line.track.name}",
            "logs": recording.files,
            **totals,
            "basis": dict.fromkeys(("advised_energy_kwh", "least_energy_kwh"), "modelled")
            | {"energy_kwh": _basis(every), "track": "given" if recording.line else "built from the logs"},
            "range_points": dict(zip(SOURCES, points.tolist(), strict=True)),
            "method": "search",
            "legs": [
                {"leg": at, "ride": numbers[leg.ride]} | _leg_figures(leg, recording.train)
                for at, leg in enumerate(legs, 1)
            ],
            "rides": [
                {
                    "ride": numbers[ride],
                    "log": recording.rides[ride].name,
                    "start": _departure(own[0]),
                    "legs": len(own),
                }
                | _figures(own, recording.train)
                for ride, own in by_ride.items()
            ],
            "left_out": recording.left_out,
            "repairs": recording.repairs,
            "notes": list(
                dict.fromkeys(
                    [*_no_claim(totals, points), *recording.notes, *recording.maps.notes, *self._notes(every)]
                )
            ),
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
        placed = [part.placed for leg in self.audited for part in leg.parts]
        if self.built_lines:
            notes.append(
                "the line was built from the logs. A halt is taken for a signal's if it is briefer than most, just "
                "before another, or one that most rides do not make"
            )
        if not all(one.has_limits for one in placed):
            notes.append("where the limits are not known, each plan slows where its driver did")
        if level := sum(one.without_heights * one.movement.distance for one in placed) // 100 / 10:
            notes.append(
                f"{level:.1f} km have no heights and are taken as level, so there the saving may be none at all. "
                "--elevation or --track gives heights"
            )
        return notes


def _no_claim(figures: dict[str, Any], points: Floats) -> list[str]:
    if figures["saving_pct"] is not None:
        return []
    widths = points.sum(axis=1)
    needs = [list(SOURCES.values())[at] for at in np.argsort(-widths) if widths[at] > widths.max() / 3]
    return [f"too much is unknown to state a saving. Supply {'; and '.join(needs)}"]


def _basis(comparisons: list[Comparison]) -> str:
    kinds = {one.metered is None for one in comparisons}
    return "partly metered" if len(kinds) > 1 else "modelled" if True in kinds else "metered"


def _in_doubt(comparisons: list[Comparison]) -> Floats:
    return np.sum([one.scale * one.in_doubt for one in comparisons], axis=0)


def _departure(leg: AuditedLeg) -> str:
    placed, motion = leg.parts[0]
    return placed.movement.ride.stamp_at(motion.start)


def _figures(legs: list[AuditedLeg], train: Train, unseen: float = 0.0) -> dict[str, Any]:
    """`unseen` is what was left out beside them, as a share of their energy."""
    every = [one for leg in legs for one in leg.comparisons]

    def total(figure: str) -> float:
        return sum(one.scale * attrgetter(figure)(one) for one in every)

    def split(run: str) -> dict[str, float]:
        parts = {"resistance": total(f"{run}.resistance"), "slopes_and_curves": total("track_work")}
        parts |= {"motion": total("kinetic")} if total("kinetic") else {}
        return parts | {"brakes": total(f"{run}.energy") - sum(parts.values())}

    seconds = sum(leg.parts[-1].motion.end - leg.parts[0].motion.start for leg in legs)
    driven, idle = total("driven.energy"), seconds * train.idle_power / JOULES_PER_KWH
    saving = 100 * total("loss") / driven if driven > 0 else 0.0
    within = saving_range(saving, with_unseen(_in_doubt(every), unseen))
    return {
        "running_time_s": seconds,
        "distance_m": sum(part.motion.distance for leg in legs for part in leg.parts),
        "energy_kwh": driven,
        "advised_energy_kwh": total("advised.energy"),
        "least_energy_kwh": total("least"),
        "saving_pct": saving if within else None,
        "saving_range_pct": within,
        "energy_split_kwh": split("driven"),
        "advised_split_kwh": split("advised"),
        "net_energy_kwh": total("driven.net") + idle,
        "advised_net_energy_kwh": total("advised.net") + idle,
    }


def _leg_figures(leg: AuditedLeg, train: Train) -> dict[str, Any]:
    track, figures, (first, last) = leg.line.track, _figures([leg], train), leg.stops
    halts = [
        {"km": leg.kilometres(at, before.motion.distance), "seconds": after.motion.start - before.motion.end}
        for at, (before, after) in enumerate(zip(leg.parts, leg.parts[1:], strict=False))
    ]
    movements = [(part, leg.comparisons[at], partial(leg.kilometres, at)) for at, part in enumerate(leg.parts)]
    return {
        "departure": _departure(leg),
        "line": track.name,
        "from": None if first is None else track.stops.index(first),
        "to": None if last is None else track.stops.index(last),
        "from_km": leg.kilometres(0, 0.0) if first is None else track.mileage(first) / 1000,
        "to_km": leg.kilometres(-1, leg.parts[-1].motion.distance) if last is None else track.mileage(last) / 1000,
        **figures,
        "energy_basis": _basis(leg.comparisons),
        "deceleration_m_s2": max(one.deceleration for one in leg.comparisons),
        "signal_halts": halts,
        "advice": "Too much is unknown to give advice." if figures["saving_pct"] is None else advice_for(movements),
    }
