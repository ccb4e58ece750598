"""An instance of the abstract model that can be loaded with a plan, and moved on to a later step."""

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
from .battery import LAWS
from .data import FAR, Form, changing_data, model_data, table_data
from .exact import jump_place
from .model import bare_model, restate_tables
from .switching import as_pyomo_data
from .user_model.attaching import attach
from .values import assign, set_bounds, values_of

_PER_STEP = (
    *("position_step", "speed_step", "held_only_at_rest", "speed_limit", "passing_speed", "mode_is_possible"),
    *("regeneration_limit", "idle_share", *LAWS, "charge_step", "charge_floor"),
)
FULL_BRAKE_SECONDS = 2.0  # a braking reserve is kept for later, and may be spent this soon
_WINDOW_PRICE = 2.0  # energy scales for each metre by which a window is missed: more than the stop's
_CONSTRAINT_PRICE = 100.0  # energy scales for breaking a user's constraint by its whole scale
_ARRIVAL_SECONDS = 2.0  # by which a solver may arrive before its reference
_SHARP = 1e-3  # of the usual rounding, while each sample is held in its section,
_INSIDE = 0.05  # and the metres by which it then stays clear of both ends
_AT_BOUND = 0.1  # metres
_SHORTEST = 1e-3  # metres over which a force along the track is averaged
_OVERSPEED_ROOM = 0.3  # m/s: a model that rounds its limits down must still admit a train that is right on them


def check_model_size(problem: Problem) -> None:
    if problem.steps > MODEL_STEPS:
        raise InputError(
            f"{problem.steps:,} steps are more than the limit of {MODEL_STEPS:,} for a Pyomo model. "
            "Use a longer --ts, or --method search."
        )


def _pin(variable: Any, value: float) -> None:
    variable.bounds = value, value
    variable.fix(value)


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
        if added := problem.additions:
            values = added.verdict(problem.dynamics, reference.k, reference.table, reference.modes).own
            attach(self.model, added, values, problem.notches.names, form.branches or has_modes)
        if has_modes:
            add_branching_order(self.model)
        m = self.model
        self._positions, self._speeds = list(m.position.values()), list(m.speed.values())
        self._guess, self._posed = reference.position, problem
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
        x, v = ((part[:-1] + part[1:]) / 2 if problem.accurate else part[:-1] for part in (position, speed))
        ends = position[1:] if problem.accurate else position[:-1]
        track = problem.leg.mean_track_force(position[:-1], np.maximum(ends, position[:-1] + _SHORTEST))
        force = d.inertia * np.diff(speed) / d.ts + running_resistance(d.davis, v, problem.leg.section_at(x)["drag"])
        force += track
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
        # In the order in which they depend on each other. A later step of a loop has them from its last solve.
        for key, law in m.force_law.items() if self.form.exact or not done else ():
            m.force[key].set_value(pyo.value(law.expr.args[1]), skip_validation=True)
        assign(m.work.values(), np.cumsum(plan.traction[:-1] / inertia * plan.travel))
        for k, hold in m.hold.items():
            pushed = 0.0
            if k >= plan.k and m.speed[k + 1].value == 0:
                pushed = m.speed[k].value + m.ts.value * (m.traction[k]() - m.braking[k]() - m.resistance[k]())
            hold.set_value(max(-pushed, 0), skip_validation=True)
            if k in m.idle:
                m.idle[k].value = hold.value / (hold.value + m.speed[k].value) if hold.value else 0
        if m.battery_steps:
            self._load_charge(plan.k)
        if added := self.problem.additions:
            own = added.verdict(self.problem.dynamics, plan.k, plan.table, plan.modes).own
            assign(m.own.values(), np.nan_to_num(own, posinf=0, neginf=0) / added.variables.size)
        assign([m.gamma], np.array(plan.distance if isinstance(plan, Plan) else 0.0))

    def _load_charge(self, first: int) -> None:
        m = self.model
        for k in range(first, self.problem.k_f):
            for name in (*LAWS, "charge_step"):
                variable, value = m.component(name)[k].expr.args
                variable.set_value(pyo.value(value), skip_validation=True)

    def move_to(self, problem: Problem) -> None:
        """Shrink the horizon to a later step of the same leg, and take over its state, model parameters and blocks."""
        m, passed = self.model, range(self.problem.k, problem.k)
        for name in _PER_STEP if passed else ():
            for index, row in m.component(name).items():
                if (index if isinstance(index, int) else index[0]) in passed:
                    row.deactivate()
        for k in passed:
            m.counted[k] = 0
            # A gate's constraint tells from these that the gate is still ahead.
            _pin(m.position[k], min(m.position[k].value, problem.position))
            _pin(m.speed[k], m.speed[k].value)
            for unused in (m.hold, m.idle, m.regenerating, m.battery_drawn, m.battery_taken):
                if k in unused:
                    unused[k].fix(0)
        for j, row in m.speed_at_gate.items():
            if m.passage[j] <= problem.position:
                row.deactivate()
        self.problem, m.x_0.value, m.v_0.value = problem, problem.position, problem.speed
        _pin(m.position[problem.k], problem.position)
        _pin(m.speed[problem.k], problem.speed)
        for k in range(passed.start, problem.k + 1) if m.battery_steps else ():
            _pin(m.charge[k], problem.start.charge if k == problem.k else m.charge[k].value)
        for name, value in changing_data(problem).items():
            m.component(name).store_values(value)
        self._shape_blocks()

    def aim(self, omega: float, allowed: float) -> None:
        """Price the terminal distance beyond `allowed`."""
        self.model.omega.value, self.model.gamma_max.value = omega, FAR
        self.model.gamma.setlb(allowed)
        if self.problem.additions:
            self.model.added_price.value = _CONSTRAINT_PRICE * self.problem.energy_scale
            self.model.added_slack.setub(FAR)
        self.model.slack_price.value = _WINDOW_PRICE * self.problem.energy_scale
        self.model.overspeed.upper = _OVERSPEED_ROOM
        self.model.window_slack.upper = FAR if self.problem.leg.passing else 0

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

    def samples_at_bounds(self, position: Floats, margin: float = _AT_BOUND) -> list[int]:
        """Of a run to the model's end: those that are within a margin of leaving the tables that they were given."""
        strayed = np.abs(position - self._guess[-len(position) :])
        return (
            self.problem.k_f + 1 - len(position) + np.flatnonzero(strayed > self.form.position_reach - margin)
        ).tolist()

    def recentre(self, position: Floats) -> None:
        """Give a smoothed model the tables around another run, from the current step. Its variables stay."""
        self._guess = np.append(self._guess[: -len(position)], position)
        restate_tables(self.model, table_data(self._posed, self.form, self.data, self._guess, 0 * self._guess))
        self.keep_sections(None)

    def keep_sections(self, position: Floats | None) -> None:
        """Hold each sample in the section of track that it has on a run, with sharp corners; or free them all again."""
        done, reach = self.problem.k - self.first, self.form.position_reach
        low, high = (
            np.maximum(self._guess[done:] - reach, 0),
            np.minimum(self._guess[done:] + reach, self.data["x_max"]),
        )
        self.model.rounding.value = self.form.rounding if position is None else _SHARP
        if position is not None:
            starts = self.problem.leg.sections["start"]
            row = np.searchsorted(starts, position, "right") - 1
            is_held = np.abs(position - self.problem.terminal.position) > 2 * _INSIDE  # a section may end at the stop
            low = np.where(is_held & (row > 0), np.maximum(low, starts[row] + _INSIDE), low)
            high = np.where(is_held, np.minimum(high, starts[row + 1] - _INSIDE), high)
            low, high = np.minimum(low, (low + high) / 2), np.maximum(high, (low + high) / 2)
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
            if not (variable := (m.pull, m.brake)[part][b]).fixed:
                variable.upper = float(uppers[part, b])
        self._uppers = uppers
