"""What `simulate` returns: a closed-loop run and its figures."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from ...control.simulation.loop import Run
from ...control.simulation.plant import true_train
from ...control.strategies import Status
from ...control.theorem import estimate_lipschitz, terminal_bound
from ...control.train.advice import INTERNAL_ERROR
from ...control.train.arrival import NEAR, arrival_speed, has_arrived
from ...journey.punctuality import SPEEDOMETER_ERROR, Call, Miss, misses_in, part_of
from ...journey.stage import standing_notes
from ...problem.plan import Trajectory
from ...problem.statement import SPEED_WEIGHT, Problem, terminal_distance
from ...rail.leg import Leg
from ...rail.probes import advance, input_of_mode
from ...results.advice import Stations, advice_columns
from ...results.runs import leg_figures, net_figures, title_of, trajectory_columns
from ...results.summary import Columns, frame, summary_of
from ...setup.request import Record
from .hindsight import least_energy
from .scenario import Scenario
from .user_verdict import RunVerdict, verdict_on

if TYPE_CHECKING:
    import pandas

PROVED_GAP = 0.1  # per cent, within which a step counts as proved
_LIPSCHITZ_SAMPLES = 16
_AS_FILED = {"traction_gain": 1.0, "brake_gain": 1.0, "resistance_gain": 1.0, "input_bias": 0.0, "force_lag_s": 0.0}
_LOW_CHARGE = 1.0  # points under its floor, from which a charge counts as too low
_USEFUL = 0.1  # of the leg: a greater β says nothing about a stop


@dataclass(frozen=True, eq=False)
class Simulation:
    """Public: `summary`, `trajectory`, `advice` and `log`."""

    record: Record
    scenario: Scenario
    loop: Run

    @property
    def problem(self) -> Problem:
        return self.loop.problem

    @property
    def legs(self) -> list[tuple[float, Leg]]:
        return [(call.offset, call.leg) for call in self.loop.calls] or [(0.0, self.loop.problem.leg)]

    @property
    def _true_leg(self) -> Leg:
        return replace(self.problem.leg, train=true_train(self.problem.leg.train, self.scenario.plant))

    @cached_property
    def _net(self) -> dict[str, Any]:
        return net_figures(self.loop.trajectory, self._true_leg)

    @property
    def trajectory(self) -> "pandas.DataFrame":
        return frame(self.trajectory_columns)

    @property
    def trajectory_columns(self) -> Columns:
        return trajectory_columns(self.loop.trajectory, self._true_leg, self._added.states)

    @property
    def advice(self) -> "pandas.DataFrame":
        return frame(self.advice_columns)

    @property
    def advice_columns(self) -> Columns:
        return advice_columns(self.loop.trajectory, self.problem, self.stations)

    @property
    def stations(self) -> Stations:
        return {call.departure: call.stop.name for call in self.loop.calls}

    @property
    def log(self) -> "pandas.DataFrame":
        return frame(self.log_columns)

    @property
    def log_columns(self) -> Columns:
        run, advice, outcomes = self.loop.trajectory, self.loop.advice, self.loop.outcomes
        return (
            {
                "k": list(range(run.k, run.k + len(advice))),
                "time_s": np.round(run.time[:-1], 9).tolist(),
                "status": [str(step.status) for step in advice],
                "advised_mode": [step.mode or "" for step in advice],
                "advised_input": [step.input for step in advice],
                "disturbance": [outcome.disturbance for outcome in outcomes],
                "protected": [outcome.protected for outcome in outcomes],
                "gamma_m": [step.gamma for step in advice],
                "cost_to_go_kwh": [step.cost_to_go for step in advice],
                "step_seconds": [step.seconds for step in advice],
                "note": [step.note for step in advice],
                "target_speed_m_s": [step.target_speed for step in advice],
                "next_mode": [step.next_mode or "" for step in advice],
                "next_in_s": [step.next_in for step in advice],
                "lateness_s": [step.lateness for step in advice],
            }
            | _learnt_columns(self.loop)
            | {"gap_pct": [step.gap for step in advice]}
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        loop, run, problem = self.loop, self.loop.trajectory, self.loop.problem
        due = max(problem.k_f - run.k, 0)
        position, speed = run.position[due], run.speed[due]
        statuses, seconds = [step.status for step in loop.advice], [step.seconds for step in loop.advice]
        losses = (Status.INFEASIBLE, Status.TOO_FAST) if self.scenario.options.strategy == "nominal" else ()
        lost = next((k for k, status in enumerate(statuses, run.k) if status in losses), None)
        rest, first = seconds[1:] or seconds, loop.first_plan
        faults = self._faults(lost, has_arrived(problem, run.state(due)) and problem.k_f >= run.k)
        figures = {
            "name": title_of(self.record, problem.leg),
            "status": faults[0] if faults else "arrived",
            "faults": faults,
            "strategy": self.scenario.options.strategy,
            "method": loop.origin.method if loop.origin else self.scenario.planning.method,
            "solver": loop.origin.solver if loop.origin else None,
            "notes": self._notes(),
            "energy_kwh": run.energy_kwh,
            **self._net,
            "objective_kwh": (self._net["net_energy_kwh"] if problem.leg.train.battery else run.cost)
            + self._added.extra,
            "energy_at_due_time_kwh": replace(run, table=run.table[:, : due + 1]).energy_kwh,
            "first_plan_kwh": first.cost if first else None,
            "mode_changes": run.mode_changes,
            "stop_error_m": position - problem.leg.length,
            "final_speed_m_s": speed,
            "terminal_distance_m": terminal_distance(problem.terminal, position, speed),
            "rest_error_m": run.position[-1] - problem.leg.length,
            "delay_s": round(float(run.time[-1]) - problem.k_f * problem.ts, 9) if loop.stopped else None,
            "max_overspeed_m_s": max(outcome.overspeed for outcome in loop.outcomes),
            "fallback_steps": statuses.count(Status.FALLBACK),
            "proved_steps": sum(step.gap is not None and step.gap <= PROVED_GAP for step in loop.advice),
            "planned_steps": sum(step.is_planned for step in loop.advice),
            "protection_steps": sum(outcome.protected for outcome in loop.outcomes),
            "too_fast_steps": statuses.count(Status.TOO_FAST),
            "lost_feasibility_step": lost,
            "step_seconds": {
                "first": seconds[0],
                "median": np.median(rest),
                "p99": np.percentile(rest, 99),
                "max": max(rest),
            },
        }
        if loop.calls:
            figures |= {"legs": self._legs(), "missed_windows": [miss._asdict() for miss in self._misses]}
        figures |= self._learnt(figures["status"]) | self._theorem()
        return summary_of(self.record, figures)

    @cached_property
    def _parts(self) -> list[tuple[Call, Trajectory]]:
        """Of a journey: each leg, and the run on it."""
        calls = self.loop.calls
        return [(call, part_of(self.loop.trajectory, call, later)) for call, later in zip_longest(calls, calls[1:])]

    @cached_property
    def _misses(self) -> list[Miss]:
        slow, calls = arrival_speed(self.loop.problem), self.loop.calls
        return [miss for call, part in self._parts for miss in misses_in(part, call, slow, call is calls[-1])]

    def _legs(self) -> list[dict[str, Any]]:
        found = []
        for call, part in self._parts:
            on_leg = replace(part, table=part.table - np.eye(len(part.table), 1) * call.offset)
            times = {"arrival_s": round(min(part.halt_time, part.time[-1]), 9), "due_s": round(call.due * part.ts, 9)}
            found.append(leg_figures(call.leg, on_leg, 0.0) | times | {"station": call.stop.name})
        return found

    @cached_property
    def _added(self) -> RunVerdict:
        return verdict_on(self.loop, self.scenario.instance.model)

    @cached_property
    def _hindsight(self) -> tuple[float | None, str]:
        plant, script, planning = self.scenario.plant, self.scenario.script, self.scenario.planning
        is_scripted = bool(script.updates or script.holds)
        if not plant.is_another_train or self.loop.problem.additions or self.loop.calls or is_scripted:
            return None, ""
        return least_energy(self.loop.problem, plant, planning.best)

    def _learnt(self, status: str) -> dict[str, Any]:
        least = self._hindsight[0]
        comparable = least is not None and least > 0 and status == "arrived"
        return {
            "estimates": self.loop.estimates,
            "ignored_measurements": self.loop.ignored,
            "least_energy_kwh": least,
            "excess_pct": 100 * (self.loop.trajectory.cost / least - 1) if least and comparable else None,
        }

    def _notes(self) -> list[str]:
        too_fast = sum(step.status == Status.TOO_FAST for step in self.loop.advice)
        notes = [f"too fast for a limit or the stop in {too_fast} steps, and braked fully"] if too_fast else []
        causes = Counter(step.note for step in self.loop.advice if step.status == Status.FALLBACK)
        stops = [float(part.position[-1]) for _, part in self._parts[:-1]]
        notes += standing_notes(self.loop.trajectory, self.loop.problem.leg, stops)
        notes += [miss.note for miss in self._misses]
        notes += [f"the train passed the signal at {place:g} m at danger" for place in self.loop.passed_signals]
        notes += self._added.notes
        if self.loop.ignored:
            notes.append(f"{self.loop.ignored} wild or missing measurements were ignored")
        if self._hindsight[1]:
            notes.append(f"no least energy for the plant: {self._hindsight[1]}")
        return [*self.loop.notes, *notes] + [f"{count} steps fell back: {cause}" for cause, count in causes.items()]

    def _faults(self, lost: int | None, on_time: bool) -> list[str]:
        """Every status that applies, with the gravest first."""
        loop, terminal = self.loop, self.loop.problem.terminal
        near, battery = terminal.position_tolerance + NEAR, loop.problem.leg.train.battery
        on_the_way = [part.position[-1] - call.offset - call.leg.length for call, part in self._parts[:-1]]
        at_the_end = [] if terminal.speed else [loop.trajectory.position[-1] - terminal.position]
        applies = {
            "passed_signal": loop.passed_signals,
            "error": any(INTERNAL_ERROR in note for note in (*loop.notes, *(step.note for step in loop.advice))),
            "overspeed": max(outcome.overspeed for outcome in loop.outcomes) > SPEEDOMETER_ERROR,
            "lost_feasibility": lost is not None,
            "stalled": not loop.stopped or min(on_the_way, default=0.0) < -near,
            "overran": max(on_the_way + at_the_end, default=0.0) > near,
            "low_charge": battery and self._net["lowest_charge_pct"] < 100 * battery.least_share - _LOW_CHARGE,
            "late": loop.stopped and not on_time,
            "missed_window": self._misses,
        }
        return [status for status, holds in applies.items() if holds]

    def _theorem(self) -> dict[str, Any]:
        options, run, problem = self.scenario.options, self.loop.trajectory, self.loop.problem
        d, picked = problem.dynamics, np.linspace(0, len(run.modes) - 1, _LIPSCHITZ_SAMPLES).astype(int)
        states = [(float(run.position[j]), float(run.speed[j])) for j in picked]
        samples = [(state, [u]) for state in states for u in (-1.0, 0.999)]
        estimated = estimate_lipschitz(lambda x, u: advance(d, x[0], x[1], u[0])[:2], samples, (1, SPEED_WEIGHT))
        in_x, in_u = options.lipschitz_x or estimated[0], options.lipschitz_u or estimated[1]
        sequence = self.scenario.disturbances
        bound = options.disturbance if sequence is None else max(map(abs, sequence), default=0.0)
        if options.quantise:
            levels = [sorted(input_of_mode(d, *state, mode) for mode in problem.notches.ladder) for state in states]
            bound += float(np.diff(levels).max()) / 2
        # The theorem knows only a disturbance of the input.
        undisturbed = replace(self.scenario.plant, disturbance=0.0, sequence=None)
        applies = not undisturbed.differs and options.strategy != "nominal" and not self.loop.calls
        beta = terminal_bound(in_x, in_u, bound, problem.k_f - run.k) if applies else None
        useful = None if beta is None else beta < _USEFUL * problem.leg.length
        return {"beta_m": beta, "beta_is_useful": useful, "lipschitz_x": in_x, "lipschitz_u": in_u}


def _learnt_columns(loop: Run) -> Columns:
    return {name: [(log.estimates or _AS_FILED)[name] for log in loop.step_logs] for name in _AS_FILED}
