"""From a plan to the command that begins it."""

from dataclasses import replace

from ...problem.plan import Plan
from ...problem.replay import final_braking
from ...problem.statement import Problem, samples_covering
from ...rail.dynamics import with_parameters
from ...rail.modes import BRAKE, NO_MODE
from ...rail.probes import advance, input_of_mode
from .arrival import lenient_dynamics
from .forecast import Command
from .options import ControlOptions
from .quantise import quantised
from .smoothing import smoothed_input
from .tuning import LIMIT_BRAKING


def first_move(problem: Problem, plan: Plan, options: ControlOptions, period: float, spread: float) -> Command:
    """`problem` is the step's own, with its state. `period` is the time until the next step."""
    if problem.discrete and problem.graded and final_braking(plan.modes) == 0:
        return Command(int(BRAKE), float(plan.inputs[0]))
    if problem.discrete:
        return in_mode(problem, int(plan.modes[0]))
    # A user's constraints hold for the plan as it is.
    is_smoothed = options.tightening and not (problem.additions or options.quantise)
    u = smoothed_input(plan, period, spread) if is_smoothed else float(plan.inputs[0])
    u = max(problem.parameters.command_for(u), problem.notches.positions[-1])
    if options.quantise:
        return in_mode(problem, quantised(lenient_dynamics(problem), problem, u, options.own_dwell))
    return Command(int(NO_MODE), u)


def in_mode(problem: Problem, mode: int) -> Command:
    gains = replace(problem.parameters, bias=0.0, highest=1.0, lowest=-1.0, jitter=0.0)
    d = with_parameters(lenient_dynamics(problem), gains)
    return Command(int(mode), input_of_mode(d, problem.position, problem.speed, int(mode)))


def has_power(problem: Problem, command: Command) -> bool:
    """False for traction that would touch a neutral section."""
    if not problem.leg.neutral_sections or command.input <= 0:
        return True
    return advance(problem.dynamics, problem.position, problem.speed, command.input).traction > 0


def only_brakes(problem: Problem, plan: Plan) -> bool:
    """Whether a plan's final braking has begun, unless its timing earns energy or matters to a constraint."""
    if problem.discrete:
        return final_braking(plan.modes) == 0
    is_free = not (problem.dynamics.regeneration_weight or problem.additions or problem.leg.passing)
    return is_free and plan.inputs[0] < 0 and bool((plan.inputs[:-1][plan.speed[:-1] > 0] < 0).all())


def brakes_only_for_limits(problem: Problem) -> bool:
    """Before its stop, that is. A window that is not yet open, or a user's constraint, may be another reason."""
    now, ahead = problem.k * problem.ts, (point for point in problem.leg.passing if point.position > problem.position)
    return not problem.additions and all(point.earliest <= now for point in ahead)


def brakes_again_soon(problem: Problem, plan: Plan) -> bool:
    """Before its final braking. To release the brake until then would give the reserve back."""
    soon = min(samples_covering(LIMIT_BRAKING.shortest_release, problem.ts), final_braking(plan.modes))
    return bool((plan.modes[:soon] == BRAKE).any())
