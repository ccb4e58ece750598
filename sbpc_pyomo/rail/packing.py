"""Packs a leg into the arrays that the kernels read."""

from dataclasses import astuple, fields
from functools import lru_cache

import numpy as np

from ..jit.decorators import record_of
from .battery import Battery
from .leg import Leg
from .physics import Dynamics
from .train import ForceTable

PASSING = record_of(("position", "earliest", "latest", "min_speed"))
BATTERY = record_of(part.name for part in fields(Battery))
_SPEED_BUCKETS = 1024


@lru_cache(maxsize=32)
def leg_tables(leg: Leg) -> Dynamics:
    """The leg's physics alone; `dynamics.build_dynamics` adds the step, the cost and the safety curves."""
    train = leg.train
    handles = [(0.0, ForceTable.constant(0.0)), *train.handles, (1.0, train.traction)]
    columns = [train.battery_traction, train.battery_braking, train.braking, train.electric_braking, train.traction]
    columns += [table for _, table in handles]
    speeds = np.unique(np.concatenate([[0.0], *(table.speeds for table in columns)]))
    forces = np.column_stack([table.at(speeds) for table in columns])
    slopes = np.vstack([np.diff(forces, axis=0) / np.diff(speeds)[:, None], np.zeros(len(columns))])
    rows_per_speed = _SPEED_BUCKETS / train.max_speed
    cell = float(np.clip(leg.length / 1000, 0.01, 5.0))
    cells = cell * np.arange(int((leg.length + 100) / cell) + 2)
    return Dynamics(
        ts=1.0,
        inertia=float(train.inertia),
        davis=(float(train.davis[0]), float(train.davis[1]), float(train.davis[2])),
        max_acceleration=float(train.max_acceleration),
        max_deceleration=float(train.max_deceleration),
        sections=leg.sections,
        cells_per_metre=1 / cell,
        section_of_cell=_rows_below(leg.sections["start"], cells),
        speeds=np.append(speeds, np.inf),
        rows_per_speed=rows_per_speed,
        row_of_speed=_rows_below(speeds, np.arange(_SPEED_BUCKETS + 1) / rows_per_speed),
        forces=forces,
        force_slopes=slopes,
        handles=np.array([position for position, _ in handles]),
        mode_inputs=np.array(train.notches.inputs),
        ladder=np.array(train.notches.ladder, np.int64),
        bias=0.0,
        highest=train.notches.positions[0],
        lowest=train.notches.positions[-1],
        jitter=0.0,
        traction_gain=1.0,
        brake_gain=1.0,
        resistance_gain=1.0,
        start_weight=0.0,
        end_weight=0.0,
        regeneration_weight=0.0,
        losses=np.empty((0, 0)),
        loss_rows_per_speed=0.0,
        loss_columns_per_force=0.0,
        idle_cost=0.0,
        battery=np.array([astuple(train.battery)] if train.battery else [], BATTERY),
        prices=np.empty((0, 3)),
        passing=np.array([(p.position, p.earliest, p.latest, p.min_speed) for p in leg.passing], PASSING),
        stop_at=np.inf,
        stop_speed=np.inf,
        clear=np.zeros(len(cells)),
        lost=np.full(len(cells), np.inf),
        departure=0,
        origin=0.0,
    )


def _rows_below(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A row at or just before each value's own; kernels walk forwards from it."""
    return np.maximum(np.searchsorted(starts, values - 1e-9) - 1, 0).astype(np.int64)
