"""An instance of the abstract model that can be loaded with a plan, re-centred, and moved on a step."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from ..errors import InputError
from ..jit.decorators import Floats, Ints
from ..memory import paused_collection
from ..problem.blocking import Edges
from ..problem.plan import Plan, Trajectory
from ..problem.replay import final_braking
from ..problem.statement import MODEL_STEPS, Problem, samples_covering
from ..rail.modes import BRAKE, COAST, FULL_POWER, NO_MODE
from ..rail.powertrain import running_resistance
from ..rail.stepping import Step
from .absolute import teach_scip_abs
from .aids import add_branching_order
from .data import FAR, Form, changing_data, crossed_gates, model_data
from .exact import jump_place
from .model import bare_model
from .switching import as_pyomo_data
from .user_model.attaching import attach
from .values import assign, set_bounds, values_of
from .windows import LIMIT_ROUNDING, Window, in_steps, line, rounding_of, smoothed_windows

_PER_STEP = ("position_step", "speed_step", "held_only_at_rest", "speed_limit", "regeneration_limit", "idle_share")
CENTRED = ("level", "trend", "knot", "bend", "rounding", "gate", "gate_speed", "gate_sense", "passing_speed")
FULL_BRAKE_SECONDS = 2.0  # a braking reserve is kept for later, and may be spent this soon
_WINDOW_PRICE = 2.0  # energy scales for each metre by which a window is missed: more than the stop's
_CONSTRAINT_PRICE = 100.0  # energy scales for breaking a user's constraint by its whole scale
TRUST = 0.1  # m/s that the trend of a track window may add in a step; more converges sooner, or not at all
_ARRIVAL_SECONDS = 2.0  # by which a solver may arrive before its reference
_INSIDE = 1e-4  # metres by which a sample in a fixed section stays clear of the ends of its section


def check_model_size(problem: Problem) -> None:
    if problem.steps > MODEL_STEPS:
        raise InputError(
            f"{problem.steps:,} steps are more than the limit of {MODEL_STEPS:,} for a Pyomo model. "
            "Use a longer --ts, or --method search."
        )


class ModelInstance:
    """`model` is the Pyomo instance. It is built once; later steps change only its parameters and bounds."""

    def __init__(
        self, problem: Problem, form: Form, reference: Trajectory, edges: Edges | None = None, abstract: Any = None
    ) -> None:
        check_model_size(problem)
        self.problem, self.form, self.first = problem, form, problem.k
        self.edges = problem.edges if edges is None else edges
        self.data = model_data(problem, form, reference.position, reference.speed, self.edges)
        with paused_collection():
            if form.exact:
                teach_scip_abs()
            self.model = (abstract or bare_model()).create_instance(as_pyomo_data(self.data))
        has_modes = problem.discrete and not form.relaxed
        if problem.additions:
            attach(self.model, problem.additions, problem.notches.names, form.branches or has_modes)
        if has_modes:
            add_branching_order(self.model)
        self._windows: dict[str, Window] = {}
        m = self.model
        self._positions, self._speeds = list(m.position.values()), list(m.speed.values())
        self._reference = np.array([reference.position, reference.speed])
        self._uppers = np.ones((2, len(self.edges) - 1))  # of `pull` and `brake`
        self.load(reference)

    def states(self) -> tuple[Floats, Floats]:
        """The model's positions and speeds, from the current step on."""
        done = self.problem.k - self.first
        return values_of(self._positions[done:]), values_of(self._speeds[done:])

    def inputs(self) -> Floats:
        """The continuous input of each block of the current problem."""
        parameters, pull, brake = self.problem.parameters, self.model.pull.values(), self.model.brake.values()
        return (values_of(pull) / parameters.traction_gain - values_of(brake) / parameters.brake_gain)[self._blocks()]

    def weights(self) -> Floats:
        """The weight of each mode in each block of the current problem."""
        ladder = self.problem.notches.ladder
        return values_of(self.model.choice.values()).reshape(-1, len(ladder))[self._blocks()][:, np.argsort(ladder)]

    def modes(self) -> Ints:
        return self.weights().argmax(axis=1)

    def solved_problem(self) -> Problem:
        """The problem, with the model's values for the user's variables."""
        added = self.problem.additions
        return (
            self.problem.with_values(added.variables.size * values_of(self.model.own.values()))
            if added
            else self.problem
        )

    def objective(self) -> float:
        return float(self.model.objective())

    def trajectory(self) -> Trajectory:
        """A smoothed model's own states and net forces, for a relaxation, which cannot be replayed."""
        problem, d = self.problem, self.problem.dynamics
        position, speed = self.states()
        done = problem.k - self.first
        x, v = in_steps(problem, np.append(self._reference[0, :done], position)), in_steps(problem, speed)
        drag, track = (self._windows[name].value(x, 0.0)[done:] * d.inertia for name in ("drag", "track_force"))
        force = d.inertia * np.diff(speed) / d.ts + running_resistance(d.davis, v, drag) + track
        table = np.zeros((len(Step._fields), problem.steps + 1))
        table[:2], table[3, :-1], table[4, :-1] = (position, speed), np.maximum(force, 0), np.maximum(-force, 0)
        table[5, :-1] = np.minimum(table[4, :-1], problem.leg.train.electric_braking.at(v))
        return Trajectory(problem.k, problem.sampling, table, np.full(problem.steps, NO_MODE))

    def load(self, plan: Trajectory) -> None:
        """Set every variable to its value in a plan that starts at the current step."""
        m, done = self.model, plan.k - self.first
        assign(self._positions[done:], plan.position)
        assign(self._speeds[done:], plan.speed)
        rows, inertia = np.maximum(self.edges[:-1] - plan.k, 0), self.problem.leg.train.inertia
        inputs, notches = plan.inputs[rows], self.problem.notches
        if not self.problem.discrete:
            assign(m.pull.values(), self.problem.parameters.traction_gain * np.maximum(inputs, 0))
            assign(m.brake.values(), self.problem.parameters.brake_gain * np.maximum(-inputs, 0))
        elif plan.modes[0] >= 0 and not self.form.lean:
            choice = np.equal.outer(plan.modes[rows], notches.ladder).astype(float)
            before = [[name == m.previous_mode.value for name in m.modes]]
            assign(m.choice.values(), choice)
            assign(m.begins.values(), np.maximum(np.diff(choice, axis=0, prepend=before), 0))
            assign(m.landing.values(), (rows >= final_braking(plan.modes)).astype(float))
            assign(m.effort.values(), np.clip(inputs[-1:] / self.problem.dynamics.lowest, 0, 1))
        else:
            choice = np.zeros((len(rows), notches.count))
            choice[:, [FULL_POWER, BRAKE]] = np.clip(inputs[:, None] / np.array(notches.positions)[[0, -1]], 0, 1)
            choice[:, COAST] = 1 - choice.sum(axis=1)
            assign(m.choice.values(), choice[:, notches.ladder])
        assign(list(m.regenerating.values())[done:], plan.regenerating / inertia)
        for (table, k, j), past in m.past.items():
            past.value = int(pyo.value(jump_place(m, table, k)) >= m.knot[table, k, j].value)
        for (table, k, j), share in m.share_past.items():
            start, end, knot = m.position[k].value, m.position[k + 1].value, m.knot[table, k, j].value
            share.value = min(max((end - knot) / (end - start), 0), 1) if end > start else int(start >= knot)
        for key, law in m.force_law.items():  # in the order in which they depend on each other
            m.force[key].set_value(pyo.value(law.expr.args[1]), skip_validation=True)
        assign(m.work.values(), np.cumsum(plan.traction[:-1] / inertia * plan.travel))
        for k, hold in m.hold.items():
            pushed = 0.0
            if k >= plan.k and m.speed[k + 1].value == 0:
                pushed = m.speed[k].value + m.ts.value * (m.traction[k]() - m.braking[k]() - m.resistance[k]())
            hold.set_value(max(-pushed, 0), skip_validation=True)
            if k in m.idle:
                m.idle[k].value = hold.value / (hold.value + m.speed[k].value) if hold.value else 0
        if added := self.problem.additions:
            own = added.verdict(self.problem.dynamics, plan.k, plan.table, plan.modes).own
            assign(m.own.values(), np.nan_to_num(own, posinf=0, neginf=0) / added.variables.size)
        assign([m.gamma], np.array(plan.distance if isinstance(plan, Plan) else 0.0))

    def move_to(self, problem: Problem) -> None:
        """Shrink the horizon to a later step of the same leg, and take over its state, model parameters and blocks."""
        m, passed = self.model, range(self.problem.k, problem.k)
        for name in _PER_STEP if passed else ():
            for index, row in m.component(name).items():
                if (index if isinstance(index, int) else index[0]) in passed:
                    row.deactivate()
        for k in passed:
            m.counted[k] = 0
            m.position[k].fix()
            m.speed[k].fix()
            for unused in (m.hold, m.idle, m.regenerating):
                if k in unused:
                    unused[k].fix(0)
        self.problem = problem
        m.position[problem.k].bounds = (problem.position, problem.position)
        m.speed[problem.k].bounds = (problem.speed, problem.speed)
        for name, value in changing_data(problem).items():
            m.component(name).store_values(value)
        self._shape_blocks()

    def aim(self, omega: float, allowed: float) -> None:
        """Price the terminal distance beyond `allowed`."""
        self.model.omega.value, self.model.gamma_max.value = omega, FAR
        self.model.gamma.setlb(allowed)
        if self.problem.additions:
            self.model.added_price.value, self.model.added_slack.upper = (
                _CONSTRAINT_PRICE * self.problem.energy_scale,
                FAR,
            )
        if self.problem.leg.passing:
            self.model.slack_price.value, self.model.window_slack.upper = _WINDOW_PRICE * self.problem.energy_scale, FAR

    def keep_moving(self, reference: Trajectory) -> None:
        """Keep the model moving wherever a run does: to it, standing is as cheap on the way as at the stop."""
        if self.problem.additions:
            return  # the user's constraints may call for any speed
        slowest = min(self.problem.leg.sections["limit"][:-1].min(), reference.speed.mean() / 2)
        floors = np.minimum(reference.speed, slowest) / 2
        last_move = int(np.flatnonzero(reference.speed > 0).max(initial=0))
        floors[max(last_move - samples_covering(_ARRIVAL_SECONDS, self.problem.ts), 0) :] = 0
        for variable, floor in zip(self._speeds[reference.k - self.first + 1 :], floors[1:].tolist(), strict=True):
            variable.lower = floor

    def centre(
        self,
        position: Floats,
        speed: Floats,
        fit: str,
        gated: bool = True,
        trust: float = TRUST,
        keep_feasible: bool = False,
        frozen: bool = False,
    ) -> None:
        """Re-centre a smoothed model's windows on a run from the current step.

        `trust` is the speed, in m/s, that the trend of a track window may add in one step.
        `keep_feasible` lifts the limit wherever that run is over it, for a train that is already too fast.
        `frozen` gives each step the track's force on that run, wherever the step moves, which needs no trust region.
        """
        m, problem, done = self.model, self.problem, self.problem.k - self.first
        self._reference[:, done:] = position, speed
        windows = self._windows = smoothed_windows(problem, self._reference[0], self._reference[1], fit, done)
        for name in ("track_force", "drag") if frozen else ():
            places = in_steps(problem, self._reference[0])
            windows[name] = line(places, windows[name].value(places, 0.0), 0 * places)
        if keep_feasible:
            ends, speeds = self._reference[:, 1:]
            windows["limit"] = windows["limit"].at_least(speeds**2, ends, rounding_of(fit) * LIMIT_ROUNDING)
        m.rounding.value = rounding_of(fit)
        for part in ("level", "trend", "knot", "bend"):
            values = np.concatenate([getattr(windows[name], part).ravel() for name in self.data["tables"]])
            m.component(part).store_values(dict(zip(self.data[part], values.tolist(), strict=True)), check=False)
        crossed = crossed_gates(problem, position) if gated else {}
        for slot, row in m.passing_speed.items():
            if slot in crossed:
                m.gate[slot], m.gate_speed[slot], m.gate_sense[slot] = crossed[slot].tolist()
                row.activate()
            elif row.active:
                row.deactivate()
        self._confine(position, windows["track_force"].trend[done:], trust, fit == "section")

    def _confine(self, position: Floats, trend: Floats, trust: float, keeps_sections: bool) -> None:
        """Keep each sample where its window holds: in its section, or where the track force changes little."""
        if keeps_sections:
            starts = self.problem.leg.sections["start"]
            row = np.searchsorted(starts, position, "right") - 1
            low = np.minimum(np.where(row > 0, starts[row] + _INSIDE, starts[row]), position)
            high = np.maximum(starts[row + 1] - _INSIDE, position)
        else:
            reach = trust / np.maximum(np.abs(np.append(trend, 0.0)) * self.problem.ts, 1e-12)
            low, high = np.maximum(position - reach, 0), position + reach
        high = np.minimum(high, np.maximum(self.data["x_max"], position + 1))
        done = self.problem.k - self.first
        set_bounds(self._positions[done + 1 :], low[1:], high[1:])

    def _blocks(self) -> np.ndarray:
        return np.searchsorted(self.edges, self.problem.edges[:-1], "right") - 1

    def _shape_blocks(self) -> None:
        m, problem = self.model, self.problem
        current, soon = int(self._blocks()[0]), problem.k + FULL_BRAKE_SECONDS / problem.ts
        split = set(problem.edges.tolist())
        for (b, _), row in m.same_input.items():
            if row.active and (b <= current or self.edges[b] in split):
                row.deactivate()
        ahead = np.arange(len(self.edges) - 1) >= current
        braking = np.where(self.edges[:-1] < soon, 1.0, -problem.parameters.lowest)
        pulling = problem.parameters.highest * problem.parameters.traction_gain
        uppers = np.where(ahead, [np.full(len(ahead), pulling), braking * problem.parameters.brake_gain], 0.0)
        for part, b in np.argwhere(uppers != self._uppers).tolist() if not problem.discrete else ():
            (m.pull, m.brake)[part][b].upper = float(uppers[part, b])
        self._uppers = uppers
