"""The caps that a user's constraints put on the train's forces, found by trying inputs at several steps and speeds.

They serve where no constraint can be stated: in the search's starts, and in a closed loop's braking curves.
"""

from dataclasses import replace

import numpy as np

from ..errors import InfeasibleError
from ..jit.decorators import Floats, Ints
from ..problem.plan import Plan
from ..problem.replay import final_braking
from ..problem.statement import Problem
from ..problem.user_model import tape
from ..problem.user_model.additions import Additions, Caps
from ..rail.envelope import flat_out
from ..rail.modes import BRAKE, COAST, CRUISE, NO_MODE, Notches
from ..rail.train import ForceTable

_STEPS, _SPEEDS = 5, 160  # that are tried
_LEAD = 2  # steps for which the input has been held, so that a limit on its rate of change does not pass for a cap
_NO_CAP = 1e9  # N
_ON_THE_MARK = 0.01  # metres
_WHOLE = 1 - 1e-4  # a share of a force from which it counts as not capped


def caps_of(problem: Problem, additions: Additions, reference: Plan) -> Caps | None:
    """None if there are none, or if the train that they leave could not make the run."""
    if additions.tape.steps_from[0] == additions.tape.steps_from[-1] or problem.k_f <= _LEAD:
        return None
    train = problem.leg.train
    traction, pulling = _capped(problem, additions, reference, train.traction, 1.0)
    braking, slowing = _capped(problem, additions, reference, train.braking, -1.0)
    if not 0 < min(pulling, slowing) < _WHOLE:
        return None
    train = replace(train, traction=traction, braking=braking, handles=())
    try:
        flat_out(replace(problem.leg, train=train), *problem.end_speeds)
    except InfeasibleError:
        return None
    return Caps(train, pulling, slowing)


def _capped(
    problem: Problem, additions: Additions, reference: Plan, table: ForceTable, full: float
) -> tuple[ForceTable, float]:
    """The table under the loosest cap of any step, and the share of it that this leaves at every speed."""
    speeds = np.linspace(0, problem.fastest.top_speed, _SPEEDS)
    steps = np.unique(np.linspace(_LEAD, problem.k_f - 1, _STEPS).astype(int)).tolist()
    shares, forces = np.max([_tried(problem, additions, reference, k, speeds, full) for k in steps], axis=0)
    if shares.min() > _WHOLE or not forces.any():
        return table, 1.0
    nodes = np.union1d(table.speeds, speeds)
    cut = np.minimum(table.at(nodes), np.interp(nodes, speeds, forces))
    return ForceTable(tuple(nodes.tolist()), tuple(cut.tolist())), float(shares.min())


def _tried(problem: Problem, additions: Additions, reference: Plan, k: int, speeds: Floats, full: float) -> Floats:
    """Two rows: the share of the input that step k allows at each speed, and its force. Zeros if it has no power."""
    d, position, rows = problem.dynamics, float(reference.position[k - _LEAD]), []
    t = additions.after(d, 0, reference.table, reference.modes).tape
    mode, quantity = (NO_MODE, tape.TRACTION) if full > 0 else (BRAKE, tape.BRAKING)
    for speed in speeds.tolist():
        u = tape.allowed_input(d, t, tape.Held(k - _LEAD, k, k + 1, position, speed, int(mode)), full, 0.0)
        # Where even coasting breaks a constraint, that is no cap on a force.
        force = _NO_CAP if np.isnan(u) else d.inertia * t.samples[quantity, k]
        rows.append((t.samples[tape.SPEED, k : k + 2].mean(), 1.0 if np.isnan(u) else abs(u), force))
    felt, shares, forces = np.array(sorted(rows)).T
    return np.array([np.interp(speeds, felt, shares), np.interp(speeds, felt, forces)]) * forces.any()


def with_allowed_notches(problem: Problem) -> Problem | None:
    """For a train with only the notches that the caps allow, in place of the constraints. None if that is no use."""
    caps, positions = problem.additions.caps if problem.additions else None, problem.notches.positions
    if caps is None:
        return None
    allowed = [u for u in positions if -caps.braking <= _WHOLE * u <= caps.traction]
    if problem.graded and min(allowed, default=0) >= 0:
        allowed.append(-caps.braking)
    if len(allowed) < 2 or not allowed[0] > 0 > allowed[-1] or tuple(allowed) == positions:
        return None
    notches, history = Notches(tuple(allowed)), problem.history
    parameters = replace(problem.parameters, lowest=max(problem.parameters.lowest / -allowed[-1], -1.0))
    if history.mode != NO_MODE:
        history = history._replace(mode=int(_nearest_modes(problem.notches, notches)[history.mode]))
    leg = replace(problem.leg, train=replace(problem.leg.train, notches=notches))
    # A graded braking aims at the mark, and would exceed its cap to mend an overrun that the tolerance allows.
    terminal = problem.terminal._replace(position_tolerance=_ON_THE_MARK) if problem.graded else problem.terminal
    return replace(problem, leg=leg, terminal=terminal, history=history, parameters=parameters, additions=None)


def in_all_notches(modes: Ints, fewer: Problem, problem: Problem) -> Ints:
    """The same modes, by their numbers in the train that has every notch."""
    renumbered = _nearest_modes(fewer.notches, problem.notches)[modes]
    if problem.graded:
        renumbered[final_braking(modes) :] = BRAKE
    return renumbered


def _nearest_modes(old: Notches, new: Notches) -> Ints:
    handles = [mode for mode in range(new.count) if mode not in (CRUISE, COAST)]
    nearest = [
        min(handles, key=lambda mode: abs(new.inputs[mode] - u) + 2 * (new.inputs[mode] * u < 0)) for u in old.inputs
    ]
    nearest[CRUISE], nearest[COAST] = CRUISE, COAST
    return np.array(nearest)
