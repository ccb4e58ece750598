"""What an audit and a fit say, in words and small tables."""

from typing import Any, NoReturn

import numpy as np

from ...errors import InputError
from ...formats.output import columns_as_csv
from ...formats.writing import as_toml, track_table
from ...report.blocks import Content, Report, Table, number
from .recorded.ride import counted

_BRIEF = 12  # rows of a long table that the terminal shows
_SHARES = {
    "resistance": "running resistance",
    "slopes_and_curves": "slopes and curves",
    "motion": "speed gained",
    "brakes": "brakes",
}


def audit_content(result: Any) -> Content:
    s = result.summary
    legs, rides, claims = s["legs"], s["rides"], s["saving_pct"] is not None
    these = "this leg" if len(legs) == 1 else f"these {len(legs):,} legs"
    if not claims:
        conclusion = f"On {these}, which took about {s['energy_kwh']:,.1f} kWh, {s['notes'][0]}."
    else:
        conclusion = (
            f"In the same running times, {these} could have taken {s['saving_pct']:.0f} % less energy "
            "(between {:.0f} and {:.0f} %): ".format(*s["saving_range_pct"])
            + f"{s['advised_energy_kwh']:,.1f} kWh in place of {s['energy_kwh']:,.1f}."
        )
    halts = sum(len(leg["signal_halts"]) for leg in legs)
    sources = (f"{name} −{down:.1f} to +{up:.1f}" for name, (down, up) in s["range_points"].items() if down + up > 0.05)
    facts = [
        (
            "Driven",
            f"{s['energy_kwh']:,.1f} kWh at the wheel, {s['basis']['energy_kwh']}: {_split(s['energy_split_kwh'])}",
        ),
        (
            "Advised",
            f"{s['advised_energy_kwh']:,.1f} kWh, modelled, braking no harder: {_split(s['advised_split_kwh'])}",
        ),
        ("With full braking", f"{s['least_energy_kwh']:,.1f} kWh, modelled"),
        (
            "Net",
            f"{s['net_energy_kwh']:,.1f} kWh drawn as driven"
            + f", and {s['advised_net_energy_kwh']:,.1f} as advised" * claims,
        ),
        ("Range, in points", ", ".join(sources)),
        (
            "Audited",
            f"{s['distance_m'] / 1000:,.1f} km in {s['running_time_s'] / 60:,.1f} min, from "
            f"{counted(len(rides), 'ride')}, with {counted(halts, 'halt')} at signals. "
            f"The track was {s['basis']['track']}",
        ),
    ]
    facts = facts if claims else [fact for fact in facts if fact[0] not in ("Advised", "With full braking")]
    tables, savings = [_legs(legs)], [ride["saving_pct"] for ride in rides if ride["saving_pct"] is not None]
    if len(savings) > 1:
        least, usual, most = np.percentile(savings, [0, 50, 100])
        facts.append(("Between rides", f"the saving is from {least:.0f} to {most:.0f} %, with a median of {usual:.0f}"))
    tables += [_rides(rides)] if len(rides) > 1 else []
    return Content(s["name"], conclusion, facts, [*tables, *_faults(s)], s["notes"][not claims :])


def _split(parts: dict[str, float]) -> str:
    return ", ".join(f"{words} {number(parts[key], ',.1f')}" for key, words in _SHARES.items() if key in parts)


def _saving(figures: dict[str, Any]) -> str:
    within = figures["saving_range_pct"]
    return "{:.0f} ({:.0f}–{:.0f})".format(figures["saving_pct"], *within) if within else "unknown"


def loss_of(leg: dict[str, Any]) -> float | None:
    return None if leg["saving_pct"] is None else leg["energy_kwh"] - leg["advised_energy_kwh"]


def _legs(legs: list[dict[str, Any]]) -> Table:
    rows = [
        (
            *(str(leg["leg"]), f"{leg['from_km']:.1f}–{leg['to_km']:.1f}"),
            *(f"{leg['energy_kwh']:.1f}", number(loss_of(leg), ".1f")),
            *(_saving(leg), leg["advice"]),
        )
        for leg in sorted(legs, key=lambda leg: -(loss_of(leg) or 0.0))
    ]
    header = ("Leg", "km", "Driven (kWh)", "Lost (kWh)", "Saving (%)", "Do this")
    return Table("The legs that lose most", header, rows, (5,), brief=_BRIEF)


def _rides(rides: list[dict[str, Any]]) -> Table:
    rows = [
        (
            *(str(ride["ride"]), ride["log"], ride["start"], str(ride["legs"]), f"{ride['distance_m'] / 1000:.1f}"),
            *(f"{1000 * ride['energy_kwh'] / ride['distance_m']:.2f}", _saving(ride)),
        )
        for ride in rides
    ]
    return Table("Rides", ("Ride", "Log", "Start", "Legs", "km", "kWh/km", "Saving (%)"), rows, (1, 2), brief=_BRIEF)


def _faults(s: dict[str, Any]) -> list[Table]:
    left_out = [(entry["where"], f"{entry['distance_m'] / 1000:.1f}", entry["reason"]) for entry in s["left_out"]]
    tables = [
        Table("Left out", ("From", "km", "Why"), left_out, (0, 2), brief=_BRIEF),
        Table("Repaired", ("Where, and what",), [(repair,) for repair in s["repairs"]], (0,), brief=_BRIEF),
    ]
    return [table for table in tables if table.rows]


def fit_content(result: Any) -> Content:
    s = result.summary

    def figure(value: float | None, sd: float | None, form: str, unit: str) -> str:
        if value is None:
            return "none"
        return f"{value:{form}} {unit}, as it started" if sd is None else f"{value:{form}} ± {sd:{form}} {unit}"

    terms = zip(s["davis_kn"], s["davis_kn_sd"] or [None] * 3, ("kN", "kN/(km/h)", "kN/(km/h)²"), strict=True)
    facts = [
        ("Mass", figure(s["mass_t"], s["mass_t_sd"], ".1f", "t")),
        *(
            (f"Davis {name}", figure(value, sd, ".3g", unit))
            for name, (value, sd, unit) in zip("ABC", terms, strict=True)
        ),
        ("Dead time", figure(s["dead_time_s"], s["dead_time_s_sd"], ".2f", "s")),
        ("Jerk limit", figure(s["jerk_limit_m_s3"], s["jerk_limit_m_s3_sd"], ".2f", "m/s³")),
        ("Brake lag", figure(s["brake_lag_s"], s["brake_lag_s_sd"], ".2f", "s")),
    ]
    tables = [
        Table(
            title,
            ("Speed (km/h)", "Force (kN)", "± (kN)", "Start (kN)")[: len(rows[0])],
            [_forces(row) for row in rows],
        )
        for title, rows in (("Running resistance", s["resistance"]), ("Full traction", s["traction"]))
        if rows
    ]
    read = f"{counted(s['legs'], 'leg')} of {s['distance_m'] / 1000:,.1f} km in all"
    found = f"The train weighs {s['mass_t']:.1f} t, where its file had {s['start']['mass_t']:g}"
    conclusion = f"{'The mass cannot be found' if 'mass' in s['kept'] else found}, from {read}."
    return Content(s["name"], conclusion, facts, [*tables, *_faults(s)], ["± is one standard deviation", *s["notes"]])


def _forces(row: dict[str, Any]) -> tuple[str, ...]:
    return tuple(number(value, ".0f" if key == "speed_km_h" else ".2f") for key, value in row.items())


def _audit_files(result: Any) -> dict[str, str]:
    heading = "Built by `sbpc audit` from recorded runs. An assumed limit is a speed that was driven there."
    lines = {
        "line.toml" if count == 1 else f"line-{count}.toml": as_toml({"track": track_table(line.track)}, heading)
        for count, line in enumerate(result.built_lines, 1)
    }
    return {"legs.csv": columns_as_csv(result.leg_columns), "speeds.csv": columns_as_csv(result.speed_columns)} | lines


def _no_folder(_: Any) -> NoReturn:
    raise InputError("A fit has one file, the train's. Give `fit` its name as `out`.")


AUDIT, FIT = Report(audit_content, _audit_files, "apps.audit.plots:audit_plots"), Report(fit_content, _no_folder)
