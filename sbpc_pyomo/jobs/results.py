"""What `solve` and `min_time` return, and the tables that every result shares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formats.instance import Sources
from ..formats.lists import notches_of
from ..formats.options import Settings
from ..formats.settings import FORMAT_VERSION, as_keys
from ..jit.decorators import Floats
from ..problem.accounts import energy_split, net_energy
from ..problem.plan import Plan, Trajectory
from ..problem.statement import Problem
from ..rail.envelope import FlatOut
from ..rail.leg import Leg
from ..rail.modes import BRAKE, NO_MODE
from ..rail.packing import leg_tables
from ..rail.running import obey
from ..rail.train import Drive
from ..version import __version__
from .advice import Columns as Columns
from .advice import Stations, advice_columns, given_early

if TYPE_CHECKING:
    import pandas

FOR_EULER = "this plan is for Euler's step"


def frame(columns: Columns) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(columns)


def rows_as_columns(rows: list[dict[str, Any]]) -> Columns:
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def summary_of(command: str, settings: Mapping[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    """A summary in plain JSON types, with the settings that reproduce it."""
    header = {"format_version": FORMAT_VERSION, "command": command, "version": __version__}
    return header | plain(figures) | {"settings": as_keys(settings)}


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def title_of(settings: Settings, leg: Leg) -> str:
    return settings["name"] or f"{leg.train.name} on {leg.track.name}"


def trajectory_columns(run: Trajectory, settings: Settings) -> Columns:
    known = notches_of(settings).names
    names = ["" if mode == NO_MODE else known[mode] for mode in run.modes]
    return {
        "time_s": np.round(run.time, 9).tolist(),
        "position_m": run.position.tolist(),
        "speed_m_s": run.speed.tolist(),
        "mode": names + names[-1:],
        "input": run.delivered_inputs.tolist(),
        "traction_n": run.traction.tolist(),
        "braking_n": run.braking.tolist(),
    }


def net_figures(run: Trajectory, leg: Leg) -> dict[str, Any]:
    return {
        "net_energy_kwh": net_energy(run, leg.train),
        "energy_source": leg.train.energy_source,
        "energy_split_kwh": energy_split(run, leg),
    }


def standing_notes(run: Trajectory, leg: Leg, stops: Sequence[float] = ()) -> list[str]:
    halts = [(place, seconds) for place, seconds in run.halts() if place not in stops]
    notes = [f"the train halts for {seconds:g} s at {leg.place(place)}" for place, seconds in halts]
    if run.wait:
        notes.insert(0, f"the train waits {run.wait * run.ts:g} s before it departs")
    return notes


@dataclass(frozen=True, eq=False)
class Stage:
    """One leg of a solution."""

    problem: Problem
    plan: Plan
    departure: int = 0  # samples since the start of the journey
    offset: float = 0.0  # metres run before it
    station: str = ""  # at its end, on a journey

    @property
    def stop_error(self) -> float:
        return float(self.plan.position[-1]) - self.problem.leg.length

    @property
    def real_stop_error(self) -> float:
        """That of a train that moves in continuous time, and obeys the plan to the second."""
        leg, plan = self.problem.leg, self.plan
        d = leg_tables(replace(leg, train=leg.train.with_fine_tables()))._replace(ts=float(plan.ts))
        return obey(d, float(plan.position[0]), float(plan.speed[0]), plan.modes, plan.delivered_inputs) - leg.length

    @property
    def notes(self) -> list[str]:
        reason = "no plan was found that keeps the timetable and the rules without"
        return [*self.plan.origin.notes, *(f"{note}: {reason}" for note in standing_notes(self.plan, self.problem.leg))]


def cost_of(stages: list[Stage]) -> float:
    """With what the train draws while it stands between them."""
    first, last = stages[0], stages[-1]
    standing = last.departure - first.departure - sum(len(stage.plan.modes) for stage in stages[:-1])
    return sum(stage.plan.cost for stage in stages) + standing * first.problem.dynamics.idle_cost


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan for a leg or a journey. Public: `summary`, `trajectory` and `advice`."""

    settings: Settings
    stages: list[Stage]
    seconds: float
    even_cost: float | None = None  # of a journey with its slack spread evenly
    sources: Sources = Sources()  # noqa: RUF009 (immutable)

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(trajectory_columns(self.run, self.settings))

    @property
    def advice(self) -> "pandas.DataFrame":
        return frame(self.advice_columns)

    @property
    def advice_columns(self) -> Columns:
        columns = advice_columns(self.run, self.settings, self.stations)
        return given_early(columns, self.run, self.stages[0].problem.leg.train)

    @property
    def stations(self) -> Stations:
        return {stage.departure: stage.station for stage in self.stages if stage.station}

    @property
    def legs(self) -> list[tuple[float, Leg]]:
        return [(stage.offset, stage.problem.leg) for stage in self.stages]

    @cached_property
    def run(self) -> Trajectory:
        """The stages as one trajectory, standing with the brake on between them."""
        tables: list[Floats] = []
        modes = []
        for stage, following in zip(self.stages, [*self.stages[1:], None], strict=True):
            table, plan = stage.plan.table.copy(), stage.plan
            table[0] += stage.offset
            standing = following.departure - stage.departure - len(plan.modes) if following else 1
            tables += [table[:, :-1], np.repeat(table[:, -1:], standing, axis=1)]
            modes += [plan.modes, np.full(standing, BRAKE if stage.problem.discrete else NO_MODE)]
        first = self.stages[0]
        return Trajectory(first.departure, first.plan.sampling, np.hstack(tables), np.concatenate(modes)[:-1])

    @cached_property
    def summary(self) -> dict[str, Any]:
        run, stages, leg = self.run, self.stages, self.stages[0].problem.leg
        origins, single = [stage.plan.origin for stage in stages], len(stages) == 1
        cost, delay = cost_of(stages), round(leg.train.start_delay, 2)
        fastest = sum(stage.problem.fastest.energy_kwh for stage in stages)
        # The figures of a journey's legs hold for their chosen times, so their sum bounds nothing.
        relaxation, bound = (origins[0].relaxation, origins[0].bound) if single else (None, None)
        start = origins[0].start_cost if single else None
        figures: dict[str, Any] = {
            "name": title_of(self.settings, leg),
            "status": "optimal" if single and origins[0].optimal else "feasible",
            "method": "+".join(dict.fromkeys(origin.method for origin in origins)),
            "solver": next((origin.solver for origin in origins if origin.solver), None),
            "found_by": "+".join(dict.fromkeys(origin.found_by or origin.method for origin in origins)),
            "proved_by": None if bound is None else origins[0].proved_by,
            "energy_kwh": run.energy_kwh,
            **net_figures(run, replace(leg, destination=stages[-1].problem.leg.destination, passing=())),
            "objective_kwh": cost,
            "relaxation_kwh": relaxation,
            "bound_kwh": bound,
            "relaxation_gap_pct": gap(cost, relaxation),
            "proved_gap_pct": gap(cost, bound),
            "stop_error_m": stages[-1].stop_error,
            "final_speed_m_s": run.speed[-1],
            "mode_changes": run.mode_changes,
            "solve_seconds": self.seconds,
            "distance_m": stages[-1].offset + stages[-1].problem.leg.length,
            "running_time_s": round(len(run.modes) * run.ts + delay, 9),
            "min_time_s": sum(stage.problem.fastest.duration + delay for stage in stages),
            "flat_out_kwh": fastest,
            "saving_pct": 100 * (1 - run.energy_kwh / fastest) if fastest > 0 else None,
            "blocks": sum(len(stage.problem.edges) - 1 for stage in stages),
            "start_kwh": start,
            "improved_start": None if start is None else cost < start - 1e-9,
            "notes": list(dict.fromkeys(note for stage in stages for note in stage.notes)),
        }
        if leg.train.drive != Drive():
            figures["start_delay_s"] = delay
            figures["notes"].append(
                f"the drive delays the whole run by {delay:g} s against its trajectory, and each instruction is "
                "given early by its own delay"
            )
        if not run.sampling.accurate:
            error = figures["real_stop_error_m"] = max((stage.real_stop_error for stage in stages), key=abs)
            figures["notes"].append(
                f"{FOR_EULER}: a real train that obeyed it would be {abs(error):.1f} m "
                f"{'beyond' if error > 0 else 'short of'} its stop when due. Drop --dynamics euler"
            )
        if not single or self.settings["journey"]:
            figures["legs"] = [_stage_figures(stage) for stage in stages]
        if self.even_cost is not None:
            figures["even_share_kwh"] = self.even_cost
            figures["sharing_saving_pct"] = 100 * (1 - cost / self.even_cost) if self.even_cost > 0 else None
        return summary_of("solve", self.settings, figures | self.sources.figures)


def gap(cost: float, lower: float | None) -> float | None:
    """By how much of itself a cost lies above a lower figure, in per cent."""
    return None if lower is None or abs(cost) < 1e-9 else 100 * (cost - lower) / abs(cost)


def _stage_figures(stage: Stage) -> dict[str, Any]:
    problem, departure = stage.problem, stage.departure * stage.problem.ts
    delay = round(problem.leg.train.start_delay, 2)
    figures = leg_figures(problem.leg, stage.plan, departure + delay)
    return figures | {
        "departure_s": round(figures["departure_s"] - delay, 9),
        "min_time_s": problem.fastest.duration + delay,
        "station": stage.station,
    }


def leg_figures(leg: Leg, plan: Trajectory, departure: float) -> dict[str, Any]:
    """`departure` is the time of the journey from which the run counts its own."""
    passed = [
        {
            "point": point.name,
            "time_s": departure + float(np.interp(point.position, plan.position, plan.time)),
            "speed_m_s": float(np.interp(point.position, plan.position, plan.speed)),
        }
        for point in leg.passing
        if point.name
    ]
    return {
        "to_km": leg.track.mileage(leg.destination) / 1000,
        "departure_s": round(departure + plan.time[plan.wait], 9),
        "arrival_s": round(departure + plan.time[-1], 9),
        "energy_kwh": plan.energy_kwh,
        "stop_error_m": plan.position[-1] - leg.length,
        "mode_changes": plan.mode_changes,
        "passing": passed,
    }


@dataclass(frozen=True, eq=False)
class MinTime:
    """The flat-out run. Public: `summary` and `trajectory`."""

    settings: Settings
    runs: list[tuple[Leg, FlatOut]]
    sources: Sources

    @property
    def legs(self) -> list[tuple[float, Leg]]:
        offsets = np.cumsum([0.0, *(leg.length for leg, _ in self.runs)])
        return [(float(offset), leg) for offset, (leg, _) in zip(offsets, self.runs, strict=False)]

    @property
    def columns(self) -> Columns:
        columns: Columns = {"time_s": [], "position_m": [], "speed_m_s": []}
        for (offset, _), (_, run) in zip(self.legs, self.runs, strict=True):
            departure = columns["time_s"][-1] + self.settings["dwell"] if columns["time_s"] else 0.0
            for name, values in zip(columns, (run.time + departure, run.position + offset, run.speed), strict=True):
                columns[name] += values.tolist()
        return columns

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(self.columns)

    @cached_property
    def summary(self) -> dict[str, Any]:
        figures = {
            "name": title_of(self.settings, self.runs[0][0]),
            "min_time_s": sum(run.duration + leg.train.start_delay for leg, run in self.runs)
            + self.settings["dwell"] * (len(self.runs) - 1),
            "energy_kwh": sum(run.energy_kwh for _, run in self.runs),
            "distance_m": sum(leg.length for leg, _ in self.runs),
            "top_speed_m_s": max(run.top_speed for _, run in self.runs),
        }
        return summary_of("mintime", self.settings, figures)
