"""A track or a train as the TOML that `inline` reads."""

import math
from typing import Any

import numpy as np

from ..rail.battery import Battery
from ..rail.etcs import EtcsBrakes
from ..rail.losses import LossTable
from ..rail.track import Track
from ..rail.train import ForceTable, Train
from .output import as_csv
from .settings import FORMAT_VERSION


def as_toml(document: dict[str, Any], heading: str, remarks: dict[str, list[str]] | None = None) -> str:
    """With each row of a table on one line. `remarks` has a comment for each row of some keys."""
    lines = [f"# {_one_line(line)}" for line in heading.splitlines()]
    tables = [("", {"format_version": FORMAT_VERSION} | document)]
    for name, table in tables:
        lines += ["", f"[{name}]"] if name else []
        for key, value in table.items():
            if isinstance(value, dict):
                tables.append((f"{name}.{key}".lstrip("."), value))
            elif (
                isinstance(value, list)
                and value
                and (isinstance(value[0], list | dict | str) or key in (remarks or {}))
            ):
                notes = [f"  # {_one_line(note)}" for note in (remarks or {}).get(key, [])] or [""] * len(value)
                lines += [
                    f"{key} = [",
                    *(f"    {_value(row)},{note}" for row, note in zip(value, notes, strict=True)),
                    "]",
                ]
            elif value is not None and value != []:
                lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(part)}" for key, part in value.items()) + " }"
    if isinstance(value, str):
        return '"' + _one_line(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
    return str(value).lower() if isinstance(value, bool) else f"{value + 0.0:.10g}"


def track_table(track: Track) -> dict[str, Any]:
    def radius(curvature: float) -> float:
        return 1 / curvature if curvature else math.inf

    return {
        "name": track.name,
        "stops_m": list(track.stops),
        "stop_names": list(track.stop_names),
        "altitude_m": track.altitude or None,
        "limits_kmh": [[at, round(limit * 3.6, 3)] for at, limit in track.limits],
        "gradients_permil": [[at, slope * 1000] for at, slope in track.gradients],
        "curves_m": [[at, *map(radius, dict.fromkeys(ends))] for at, *ends in track.curvatures],
        "tunnels_m": list(map(list, track.tunnels)),
        "neutral_sections_m": list(map(list, track.neutral_sections)),
        "unwired_m": list(map(list, track.unwired)),
        "assumed_limits_m": list(map(list, track.assumed_limits)),
        "assumed_heights_m": list(map(list, track.assumed_heights)),
        "coordinates": list(map(list, track.coordinates)),
    }


def train_table(train: Train, losses_file: str) -> dict[str, Any]:
    """`losses_file` is where `losses_csv` will be, if the train has a loss table."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    top, drive = train.max_speed, train.drive
    return {
        "name": train.name,
        "mass_t": train.mass / 1e3,
        "rotating_mass_factor": train.rotating_factor,
        "length_m": train.length,
        "max_speed_kmh": top * 3.6,
        "davis_kn": davis_kn(train.davis),
        "curve_constant_m2_s2": train.curve_constant,
        "max_acceleration_m_s2": finite(train.max_acceleration),
        "max_deceleration_m_s2": finite(train.max_deceleration),
        **_forces("traction", train.traction, top),
        **_forces("braking", train.braking, top),
        **_forces("electric_braking", train.electric_braking, top),
        "handles": [{"position": at, **_forces("traction", table, top)} for at, table in train.handles],
        "tunnel_drag_kn": [[area, drag / 1e3 / 3.6**2] for area, drag in train.tunnel_drag],
        "losses": losses_file if train.losses else None,
        "traction_efficiency": None if train.losses else train.traction_efficiency,
        "regeneration_efficiency": None if train.losses else train.regeneration_efficiency,
        "auxiliary_kw": train.auxiliary / 1e3 or None,
        "energy_source": train.energy_source,
        "dead_time_s": drive.dead_time or None,
        "jerk_limit_m_s3": finite(drive.jerk_limit),
        "brake_lag_s": drive.brake_lag or None,
        "etcs": _etcs(train.etcs) if train.etcs and has_plain_etcs(train) else None,
        "battery": train.battery and battery_table(train.battery),
    }


def battery_table(battery: Battery) -> dict[str, float]:
    return {
        "capacity_kwh": battery.capacity,
        "min_pct": 100 * battery.least_share,
        "efficiency": battery.efficiency,
        "charge_kw": battery.charging / 1e3,
        "discharge_kw": battery.discharging / 1e3,
        "pantograph_kw": battery.pantograph / 1e3,
        "standstill_kw": battery.standstill / 1e3,
    }


def davis_kn(davis: Any) -> list[float]:
    """From SI to kN, with the speed in km/h."""
    return [float(part) / 1e3 / 3.6**power for power, part in enumerate(davis)]


def has_plain_etcs(train: Train) -> bool:
    """Whether TOML can hold its ETCS data, if it has any. RailJSON's factors may depend on the speed."""
    brakes = train.etcs
    return brakes is None or (len(brakes.dry_factor) == len(brakes.wet_factor) == 1 and brakes.speed_error is not None)


def losses_csv(table: LossTable) -> str:
    rows = [
        (speed * 3.6, force / 1e3, loss / 1e3)
        for speed, forces, losses in zip(table.speeds, table.forces, table.losses, strict=True)
        for force, loss in zip(forces, losses, strict=True)
    ]
    return as_csv([("speed [km/h]", "force [kN]", "loss [kW]"), *rows])


def _forces(name: str, table: ForceTable, top_speed: float) -> dict[str, Any]:
    """As a force and a power, where it is no more than that."""
    fine, force = table.finest(), table.forces[0]
    if min(fine.forces) == max(fine.forces):
        return {f"{name}_kn": force / 1e3}
    power = fine.speeds[-1] * fine.forces[-1]
    if table.finer and np.allclose(
        ForceTable.from_limits(force, power, top_speed).finest().at(np.array(fine.speeds)), fine.forces
    ):
        return {f"{name}_kn": force / 1e3, f"{name}_kw": power / 1e3}
    return {
        f"{name}_kn": [[round(v * 3.6, 4), round(f / 1e3, 4)] for v, f in zip(fine.speeds, fine.forces, strict=True)]
    }


def _etcs(brakes: EtcsBrakes) -> dict[str, Any]:
    return {
        "emergency_m_s2": [[speed * 3.6, value] for speed, value in brakes.emergency],
        "service_m_s2": [[speed * 3.6, value] for speed, value in brakes.service],
        "k_dry": brakes.dry_factor[0][1],
        "k_wet": brakes.wet_factor[0][1],
        "t_traction_s": brakes.traction_delay,
        "t_be_s": brakes.emergency_delay,
        "t_bs_s": brakes.service_delay,
        "v_uncertainty_pct": 100 * (brakes.speed_error or 0.0),
    }
