"""An instance of the staged model, laid along a reference run."""

from typing import Any, NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...memory import paused_collection
from ...problem.plan import Trajectory
from ...problem.statement import Problem
from ...rail.modes import NO_MODE
from ...rail.powertrain import running_resistance
from ...rail.stepping import Step
from ..data import changing_data, physics_data
from ..switching import as_pyomo_data
from ..tables import gates, track_tables
from ..values import assign, set_bounds, values_of
from .stage_model import staged_model
from .windows import LIMIT_ROUNDING, SPEED_ROUNDING, Window, force_windows, limit_window, line, mean_line, window_data

_GATE_SHIFTS = range(-2, 3)  # stages by which a gate may move
_PER_STAGE = ("position_step", "speed_step", "traction_limit", "braking_limit", "regeneration_limit", "speed_limit")


class Stages(NamedTuple):
    """The time, position and speed at each end of a stage."""

    time: Floats
    position: Floats
    speed: Floats

    @property
    def mean_speed(self) -> Floats:
        return np.diff(self.position) / np.diff(self.time)


class StagedInstance:
    """`timed` stages keep their durations, and the others their ends."""

    def __init__(self, problem: Problem, stages: Stages, timed: bool, clocked: dict[int, tuple[float, float]]) -> None:
        self.problem, self.timed, self.first = problem, timed, 0
        data = physics_data(problem) | changing_data(problem.with_continuous_input())
        used = {"electric": data["regeneration_weight"], "braking": data["binding"]["braking"] != "comfort"}
        self._tables = [name for name in ("traction", "braking", "electric") if used.get(name, True)]
        windows, steps = self._windows(stages), range(len(stages.time) - 1)
        self.data = data | window_data(windows, steps)
        slots = sorted(
            {(k + shift, 0) for k, _ in self._crossed(stages) for shift in _GATE_SHIFTS if k + shift in steps}
        )
        self.data |= {name: dict.fromkeys(slots, 0.0) for name in ("gate", "gate_speed", "gate_sense")} | {
            "gates": slots,
            **dict.fromkeys(("discrete", "relaxed", "exact", "k"), 0),
            "k_f": len(steps),
            "lag": problem.sampling.lag,
            "timed": int(timed),
            "rounding": 1.0,
            "omega": min(problem.goal.omega, problem.energy_scale),
            "tables": list(windows),
            "corner_width": {name: LIMIT_ROUNDING if name == "limit" else SPEED_ROUNDING for name in windows},
            "windows": list(self.data["level"]),
            "clocked": list(clocked),
            "soonest": {k: window[0] for k, window in clocked.items()},
            "due": {k: window[1] for k, window in clocked.items()},
            "brake_share": dict.fromkeys(steps, -data["lowest"]),
        }
        with paused_collection():
            self.model = staged_model().create_instance(as_pyomo_data(self.data))
        self.model.gamma.setlb(problem.goal.allowed)

    def stages(self) -> Stages:
        """From the present one on."""
        position, speed, seconds = (self._ahead(name) for name in ("position", "speed", "seconds"))
        return Stages(self.problem.k * self.problem.ts + np.append(0, np.cumsum(seconds)), position, speed)

    def forces(self) -> Floats:
        """Traction less braking, in N."""
        return self.problem.leg.train.inertia * (self._ahead("traction") - self._ahead("braking"))

    def trajectory(self) -> Trajectory:
        """At the samples, with each stage's own acceleration and force."""
        problem, stages = self.problem, self.stages()
        times = np.arange(problem.k, problem.k_f + 1) * problem.ts
        speed = np.interp(times, stages.time, stages.speed)
        way = np.append(
            0, np.cumsum(problem.ts * (speed[:-1] + speed[1:]) / 2 - problem.sampling.lag * np.diff(speed) / 2)
        )
        position = way + np.interp(times, stages.time, stages.position - np.interp(stages.time, times, way))
        impulse = np.append(0, np.cumsum(self.forces() * np.diff(stages.time)))
        force = np.diff(np.interp(times, stages.time, impulse)) / problem.ts
        table = np.zeros((len(Step._fields), len(times)))
        table[:2], table[3, :-1], table[4, :-1] = (position, speed), np.maximum(force, 0), np.maximum(-force, 0)
        table[5] = np.minimum(table[4], problem.leg.train.electric_braking.at(speed))
        return Trajectory(problem.k, problem.sampling, table, np.full(problem.steps, NO_MODE))

    def load(self, stages: Stages) -> None:
        """Set the variables, from the present stage on. The forces are those that these states need."""
        d, v, seconds = self.problem.dynamics, stages.mean_speed, np.diff(stages.time)
        track = self.problem.leg.mean_track_force(stages.position[:-1], stages.position[1:] + 1e-3) / d.inertia
        force = np.diff(stages.speed) / seconds + running_resistance(d.davis, v, 0.0) / d.inertia + track
        given = {"position": stages.position, "speed": stages.speed, "seconds": seconds}
        given |= {"traction": np.maximum(force, 0), "braking": np.maximum(-force, 0), "regenerating": 0 * force}
        for name, values in given.items():
            assign(self._variables(name), values)
        powered = self.problem.leg.has_wire(stages.position[:-1] + 1e-6)
        for name in ("traction", "regenerating") if self.problem.leg.neutral_sections else ():
            self.bound(name, 0 * force, np.where(powered, np.inf, 0))

    def bound(self, name: str, lower: Floats, upper: Floats) -> None:
        """From the present stage on."""
        set_bounds(self._variables(name), lower, upper)

    def allow_braking(self, shares: Floats) -> None:
        self.model.brake_share.store_values(dict(enumerate(shares.tolist(), self.first)), check=False)

    def centre(self, stages: Stages) -> Floats:
        """Re-centre the windows and gates of the stages ahead. Returns the trend of the track's force in each."""
        m, windows = self.model, self._windows(stages)
        data = window_data(windows, range(self.first, self.first + len(stages.time) - 1))
        for part in ("level", "trend", "knot", "bend"):
            m.component(part).store_values(data[part], check=False)
        crossed = self._crossed(stages)
        for slot in m.gates:
            m.gate[slot], m.gate_speed[slot], m.gate_sense[slot] = crossed.get(slot, (0.0, 0.0, 0.0))
        return windows["track_force"].trend

    def _crossed(self, stages: Stages) -> dict[tuple[int, int], tuple[float, float, float]]:
        """The lowest new limit in each timed stage. It gives way to a reference that is already over it."""
        crossed: dict[tuple[int, int], tuple[float, float, float]] = {}
        for place, speed, sense in gates(self.problem.leg).tolist() if self.timed else ():
            k = int(np.searchsorted(stages.position, place, "right")) - 1
            if 0 <= k < len(stages.time) - 1:
                passing = float(np.interp(place, stages.position, stages.speed**2)) ** 0.5
                crossed.setdefault((self.first + k, 0), (place, max(speed, passing), sense))
        return crossed

    def move_to(self, problem: Problem, first: int) -> None:
        """Leave the stages before `first` behind, and take over the problem's model parameters and goal."""
        m, passed = self.model, range(self.first, first)
        for name in _PER_STAGE if passed else ():
            for index, row in m.component(name).items():
                if (index if isinstance(index, int) else index[0]) in passed:
                    row.deactivate()
        for k in passed:
            for part in (m.position, m.speed, m.seconds):
                part[k].fix()
            for part in (m.traction, m.braking, m.regenerating):
                if k in part:
                    part[k].fix(0)
        self.problem, self.first = problem, first
        for name, value in changing_data(problem).items():
            m.component(name).store_values(value)
        m.omega.value = min(problem.goal.omega, problem.energy_scale)
        m.gamma.setlb(problem.goal.allowed)

    def _variables(self, name: str) -> list[Any]:
        return list(self.model.component(name).values())[self.first :]

    def _ahead(self, name: str) -> Floats:
        return values_of(self._variables(name))

    def _windows(self, stages: Stages) -> dict[str, Window]:
        problem, tables = self.problem, track_tables(self.problem.leg)
        forces = force_windows(problem.leg, stages.mean_speed)
        windows = {name: forces[name] for name in self._tables}
        # An Euler step feels the slope where it starts, so on average half a step behind.
        felt = np.maximum.accumulate(np.maximum(stages.position - problem.sampling.lag * stages.speed / 2, 0))
        middle, reach = (stages.position[:-1] + stages.position[1:]) / 2, np.maximum(np.diff(felt), 1.0) / 2
        for name in ("track_force", "drag"):
            mean = mean_line(tables[name], felt, reach)
            value = mean.value((felt[:-1] + felt[1:]) / 2, 0.0)
            windows[name] = line(middle, value, mean.trend if self.timed and name == "track_force" else 0 * value)
        if self.timed:
            ends, speeds = stages.position[1:], stages.speed[1:]
            windows["limit"] = limit_window(problem, ends).at_least(speeds**2, ends, LIMIT_ROUNDING)
        return windows
