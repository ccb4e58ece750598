"""A problem's constraints near one run, each as a smooth function of the one step in which it acts."""

from enum import IntEnum

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.statement import Problem
from ...rail.safety import FLOOR
from .shooting import END, END_SPEED, START, START_SPEED
from .tuning import TUNING

_JUMP = 1.0  # N


class Kind(IntEnum):
    """Constraints of one kind have one unit, and so one weight in the merit function."""

    SPEED = 0
    TIME = 1
    END_POSITION = 2
    END_SPEED = 3
    POSITION = 4


def slope_jumps(problem: Problem) -> Floats:
    """Rows of a place ahead and the sign of the jump in the track's force there. The accurate step feels no jump."""
    before, after = problem.leg.sections[:-2], problem.leg.sections[1:-1]
    jumps = after["force"] - before["force"] - before["trend"] * (after["start"] - before["start"])
    is_felt = (np.abs(jumps) > _JUMP) & (after["start"] > problem.position) & (after["start"] < problem.leg.length)
    return np.column_stack([after["start"], np.sign(jumps)])[is_felt & (not problem.accurate)]


class Constraints:
    def __init__(self, problem: Problem, table: Floats, jumps: Floats) -> None:
        """Those that are far from binding on this table's run are left out.

        At each of the `jumps`, the nearest sample on the side with less resistance is kept there.
        """
        self._problem, leg, last = problem, problem.leg, table.shape[1] - 1
        position, speed = np.maximum(table[END], 0.0), table[END_SPEED]
        self._fast = np.flatnonzero(speed > leg.top_speed_at(position) - TUNING.near_speed)
        self._sections = leg.section_at(position[self._fast])
        self._slow = np.flatnonzero(speed[:-1] < TUNING.near_speed)
        before, after = leg.sections[:-2], leg.sections[1:-1]
        reached = before["permitted"] + before["permitted_slope"] * (after["start"] - before["start"])
        ahead = (after["start"] > problem.position) & (after["start"] <= leg.length)
        changes = ahead & (before["permitted"] != after["permitted"])
        points = problem.dynamics.passing
        self._points = points[points["position"] >= problem.position]
        self._tops = np.sqrt(np.minimum(reached, after["permitted"])[changes])
        self._places = np.append(after["start"][changes], self._points["position"])
        self._passing = np.minimum(np.searchsorted(np.maximum.accumulate(position), self._places), last)
        beside = np.searchsorted(np.maximum.accumulate(position), jumps[:, 0]) - (jumps[:, 1] > 0)
        is_step = (beside >= 1) & (beside < last)  # Euler's first position is settled already
        self._jumps, self._beside = jumps[is_step], beside[is_step]
        at_points = self._passing[len(self._tops) :]
        parts = (self._fast, self._slow, self._passing, at_points, at_points, [last] * 2, [last] * 2, self._beside)
        kinds = (*[Kind.SPEED] * 3, *[Kind.TIME] * 2, Kind.END_POSITION, Kind.END_SPEED, Kind.POSITION)
        self.steps: Ints = np.concatenate(parts).astype(np.int64)
        self.kinds: Ints = np.repeat(kinds, [len(part) for part in parts])

    def excess(self, tables: Floats) -> Floats:
        """For each table and each constraint. It is positive where the constraint is broken."""
        problem, rows, room = self._problem, self._sections, TUNING.speed_room
        position, speed = tables[:, END], tables[:, END_SPEED]
        top = rows["permitted"] + rows["permitted_slope"] * (position[:, self._fast] - rows["start"])
        time, passing = self._passage(tables[:, :, self._passing])
        limits, points, terminal = len(self._tops), self._points, problem.terminal
        soonest, latest = (np.clip(points[name], -1e9, 1e9) for name in ("earliest", "latest"))
        # A train that is to halt aims a little under zero, so that it surely does.
        aim = terminal.speed or -room
        position_miss, speed_miss = position[:, -1:] - terminal.position, speed[:, -1:] - aim
        parts = (
            speed[:, self._fast] - np.sqrt(np.maximum(top, 0.0)) + room,
            FLOOR - room - speed[:, self._slow],
            passing[:, :limits] - self._tops + room,
            points["min_speed"] + room - passing[:, limits:],
            np.maximum(soonest + TUNING.time_room - time[:, limits:], -1e3),
            np.maximum(time[:, limits:] - latest + TUNING.time_room, -1e3),
            np.hstack([position_miss, -position_miss]) - terminal.position_tolerance,
            speed_miss - terminal.speed_tolerance,
            -speed_miss - min(terminal.speed_tolerance, terminal.speed),
            self._jumps[:, 1] * (position[:, self._beside] - self._jumps[:, 0]) + TUNING.position_room,
        )
        return np.hstack(parts)

    def _passage(self, steps: Floats) -> tuple[Floats, Floats]:
        """The time and the speed at each place, as `stepping.passage` has them, but also a little outside the step."""
        problem, way = self._problem, self._places - steps[:, START]
        share = way / np.maximum(steps[:, END] - steps[:, START], 1e-3)
        first, last, began = steps[:, START_SPEED], steps[:, END_SPEED], (problem.k + self._passing) * problem.ts
        if not problem.accurate:
            return began + share * problem.ts, first + share * (last - first)
        speed = np.sqrt(np.maximum(first**2 + share * (last**2 - first**2), 0.0))
        return began + 2 * way / np.maximum(first + speed, 1e-3), speed
