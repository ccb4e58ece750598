"""A plan for a leg or a journey, as users get it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..jit.decorators import Floats
from ..journey.stage import Stage, cost_of
from ..problem.plan import Trajectory
from ..problem.statement import Problem
from ..rail.leg import Leg
from ..rail.modes import BRAKE, NO_MODE
from ..rail.train import Drive
from ..setup.request import Record
from .advice import Stations, advice_columns, given_early
from .runs import leg_figures, net_figures, title_of, trajectory_columns
from .summary import Columns, frame, summary_of

if TYPE_CHECKING:
    import pandas

FOR_EULER = "this plan is for Euler's step"


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan for a leg or a journey. Public: `summary`, `trajectory` and `advice`."""

    record: Record
    stages: list[Stage]
    seconds: float
    even_cost: float | None = None  # of a journey with its slack spread evenly

    @property
    def problem(self) -> Problem:
        """Of its first leg."""
        return self.stages[0].problem

    @property
    def whole_leg(self) -> Leg:
        return replace(self.problem.leg, destination=self.stages[-1].problem.leg.destination, passing=())

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(self.trajectory_columns)

    @property
    def trajectory_columns(self) -> Columns:
        first, *later = self.stages
        parts = [part for stage in later for part in (stage.waiting, stage.plan.states)]
        states = {
            name: np.concatenate([values, *(part[name][1:] for part in parts)])
            for name, values in first.plan.states.items()
            if all(name in part for part in parts)
        }
        return trajectory_columns(self.run, self.whole_leg, states)

    @property
    def advice(self) -> "pandas.DataFrame":
        return frame(self.advice_columns)

    @property
    def advice_columns(self) -> Columns:
        columns = advice_columns(self.run, self.problem, self.stations)
        return given_early(columns, self.run, self.problem.leg.train)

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
        return Trajectory(
            first.departure + first.plan.k, first.plan.sampling, np.hstack(tables), np.concatenate(modes)[:-1]
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        run, stages, leg = self.run, self.stages, self.stages[0].problem.leg
        origins, single = [stage.plan.origin for stage in stages], len(stages) == 1
        cost, delay = cost_of(stages), round(leg.train.start_delay, 2)
        net = net_figures(run, self.whole_leg)
        if leg.train.battery:  # a dwell costs more with no wire
            cost = net["net_energy_kwh"] + sum(stage.plan.added.extra for stage in stages if stage.plan.added)
        fastest = sum(stage.problem.fastest.energy_kwh for stage in stages)
        steady = sum(stage.steady_kwh for stage in stages)
        # The figures of a journey's legs hold for their chosen times, so their sum bounds nothing.
        relaxation, bound = (origins[0].relaxation, origins[0].bound) if single else (None, None)
        start = origins[0].start_cost if single else None
        figures: dict[str, Any] = {
            "name": title_of(self.record, leg),
            "status": "optimal" if single and origins[0].optimal else "feasible",
            "method": "+".join(dict.fromkeys(origin.method for origin in origins)),
            "solver": next((origin.solver for origin in origins if origin.solver), None),
            "found_by": "+".join(dict.fromkeys(origin.found_by or origin.method for origin in origins)),
            "proved_by": None if bound is None else origins[0].proved_by,
            "energy_kwh": run.energy_kwh,
            **net,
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
            "steady_kwh": steady,
            "steady_saving_pct": 100 * (1 - run.energy_kwh / steady) if steady > 0 else None,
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
        if self.stations:
            figures["legs"] = [_stage_figures(stage) for stage in stages]
            figures["dwell_time_s"] = round((len(run.modes) - sum(len(one.plan.modes) for one in stages)) * run.ts, 9)
        if self.even_cost is not None:
            figures["even_share_kwh"] = self.even_cost
            figures["sharing_saving_pct"] = 100 * (1 - cost / self.even_cost) if self.even_cost > 0 else None
        return summary_of(self.record, figures)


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
