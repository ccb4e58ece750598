"""A user's constraints and states during a run. They hold for all advice, unless a limit or a signal is at stake."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...formulation.user_model.source import UserModel
from ...planners.extended import lasting_longer
from ...problem.plan import Plan
from ...problem.statement import Problem, State
from ...problem.user_model.additions import Additions
from ...problem.user_model.tape import Held, Tape, allowed_input
from ...rail.dynamics import ModelParameters, with_parameters
from ...rail.modes import BRAKE, COAST, NO_MODE
from ...rail.physics import Dynamics
from ...rail.probes import advance
from .forecast import Command, Forecast
from .safety_filter import NO_WORSE, SafetyFilter
from .tuning import FILTER, TIGHTENING

States = Mapping[str, float] | None  # measured values of the user's own, by name


class UserConstraints:
    """`additions` holds the run so far as it was advised, and is None if the user's model adds nothing."""

    def __init__(self, problem: Problem, model: UserModel | None) -> None:
        self.additions, self._model = problem.additions, model
        self.notes: list[str] = []
        self._recorded = 0  # the sample up to which the run is known

    def lengthen(self, problem: Problem) -> bool:
        """Instantiate the model anew for a deadline that has moved beyond its last step. Returns whether it did."""
        before = self.additions
        try:
            self.additions = lasting_longer(replace(problem, additions=before), self._model, problem.k_f).additions
        except InputError as error:
            self.notes = [f"the model's constraints hold only up to the first deadline, since {error}"]
        return self.additions is not before

    def adopt(self, plan: Plan) -> None:
        """Its values for the user's variables."""
        if self.additions and plan.added:
            self.additions = self.additions.with_values(plan.added.own)

    def measure(self, d: Dynamics, k: int, values: Mapping[str, float]) -> None:
        """States at sample k. Before its departure, the train stands until then."""
        states = self.additions.states if self.additions else {}
        for name, value in values.items():
            if name not in states:
                raise InputError(
                    f"states: the model has no state '{name}'. Its states are: {', '.join(states) or 'none'}."
                )
            if not (isinstance(value, int | float | np.number) and math.isfinite(value)):
                raise InputError(
                    f"states: '{name}' must be a finite number: got {value!r}. Leave it out if it is unknown."
                )
        if self.additions and values:
            course = self.additions.while_standing(d, values, -k)
            self.additions = self.additions.with_states(max(k, 0), {name: part[-1] for name, part in course.items()})

    def measure_charge(self, k: int, charge: float) -> None:
        self.additions = self.additions and self.additions.with_charge(max(k, 0), charge)

    def last_states(self, d: Dynamics) -> tuple[int, dict[str, float]]:
        """The last sample that is known, and the states there."""
        if self.additions is None:
            return 0, {}
        table = self.additions.tape.samples[:, self._recorded, None]
        states = self.additions.verdict(d, self._recorded, table, np.empty(0, np.int64)).states
        return self._recorded, {name: float(values[0]) for name, values in states.items()}

    def record(self, d: Dynamics, state: State, command: Command) -> None:
        """A step as it was advised, for constraints and states that reach into the past."""
        if self.additions and state.k < self.additions.steps:
            step = advance(d, state.position, state.speed, command.input)
            table = np.array([[state.position, state.speed, *step[2:]], step]).T.copy()
            self.additions = self.additions.after(d, state.k, table, np.array([command.mode]))
            self._recorded = state.k + 1

    def kept(
        self, problem: Problem, state: State, command: Command, last: Command | None, safety: SafetyFilter
    ) -> Command:
        """The nearest command that keeps the constraints on this step, as far as the limits allow that."""
        if self.additions is None or command.mode not in (NO_MODE, BRAKE):
            return command
        # A train that answers weakly may be heavy, and then has all the force of its file.
        gains = {name: max(getattr(problem.parameters, name), 1.0) for name in ("traction_gain", "brake_gain")}
        d, k = with_parameters(problem.dynamics, ModelParameters(**gains)), min(state.k, self.additions.steps - 1)
        tape, held = self.additions.working_tape(k), Held(k, k, k + 1, state.position, state.speed, int(command.mode))
        tried = (allowed_input(d, tape, held, command.input, other) for other in (0.0, last.input if last else 0.0))
        u = next((u for u in tried if not math.isnan(u)), None)
        if u is None:
            u = min(command.input, 0.0, key=lambda one: _breach(d, tape, held, one))
        if u <= command.input:
            return command._replace(input=u)
        if command.mode == NO_MODE or problem.graded:
            return command._replace(
                input=max(safety.trimmed(command._replace(input=u), safety.period).input, command.input)
            )
        notches = problem.notches
        mode = next((mode for mode in reversed(notches.ladder) if u <= notches.inputs[mode] < 0), COAST)
        lighter = Command(int(mode), notches.inputs[mode])
        return lighter if mode != COAST and safety.keeps_limits(safety.ending(lighter, safety.period)) else command


def _breach(d: Dynamics, tape: Tape, held: Held, u: float) -> float:
    allowed_input(d, tape, held, u, u)
    return float((tape.violations / tape.limits[:, 2]).sum())


def braking_cap(additions: Additions | None) -> float:
    """The share of full braking that the constraints allow at every speed."""
    return additions.caps.braking if additions and additions.caps else 1.0


def with_capped_braking(forecast: Forecast, cap: float, signal: float | None) -> Forecast:
    """Its full braking is a share of the train's: the cap, or the least above that keeps the limits and a signal."""
    if cap == 1:
        return forecast
    best = forecast.soonest_stop
    furthest = math.inf if signal is None else max(signal - TIGHTENING.signal_clearance, best.place)

    def suffices(share: float) -> bool:
        end = forecast.with_braking(share).soonest_stop
        return end.overspeed <= max(FILTER.leeway, best.overspeed + NO_WORSE) and end.place <= furthest

    weak, strong = cap, cap if suffices(cap) else 1.0
    for _ in range(FILTER.halvings if strong > weak else 0):
        middle = (weak + strong) / 2
        weak, strong = (weak, middle) if suffices(middle) else (middle, strong)
    return forecast.with_braking(strong)
