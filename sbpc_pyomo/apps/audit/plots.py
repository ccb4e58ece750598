"""The plots of an audit."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...report.drawing import Plot, legend_above, literal, new_figure
from ...report.scenery import PALETTE
from .report import loss_of

_DRIVEN, _ADVISED = PALETTE[1], PALETTE[0]
_PARTS = {"resistance": "#8c8c8c", "slopes_and_curves": "#cfc6b8", "motion": "#56b4e9", "brakes": "#cc79a7"}
_SHOWN_LEGS, _WORST_LEGS, _SPREAD_LEGS = 8, 4, 30  # the most that one picture can hold


def audit_plots(result: Any) -> list[Plot]:
    plots = [Plot("The driven and the advised speed, and where the energy went", _overview(result))]
    if len(result.audited) > 1:
        plots.append(Plot("The worst legs", _worst_legs(result)))
    same = defaultdict(list)
    for leg in result.summary["legs"]:
        same[leg["line"], leg["from_km"], leg["to_km"]].append(leg)
    repeated = sorted((legs for legs in same.values() if len(legs) > 1), key=len, reverse=True)[:_SPREAD_LEGS]
    if repeated:
        plots.append(Plot("The spread between rides, on legs that were driven more than once", _spread(repeated)))
    return plots


def _losses(result: Any) -> np.ndarray:
    return np.array([loss_of(leg) or 0.0 for leg in result.summary["legs"]])


def _draw_leg(panel: Any, leg: Any, is_first: bool, offset: float | None = None) -> None:
    """Against the line's mileage or, with an `offset` in km, against the distance run."""
    for at, one in enumerate(leg.comparisons):
        for profile, name, colour in ((one.driven, "driven", _DRIVEN), (one.advised, "advised", _ADVISED)):
            km = leg.kilometres(at, profile.position) if offset is None else offset + profile.position / 1000
            panel.plot(km, profile.speed * 3.6, color=colour, lw=1.6, label=name if is_first and not at else None)
        offset = None if offset is None else offset + one.driven.position[-1] / 1000
    panel.set_ylabel("Speed (km/h)")


def _overview(result: Any) -> Figure:
    s = result.summary
    within = s["saving_range_pct"]
    claim = (
        "{:.0f} % to save ({:.0f} to {:.0f} %)".format(s["saving_pct"], *within)
        if within
        else "no saving can be stated"
    )
    title = f"{literal(s['name'], 50)}: {claim}"
    figure, (speed, split) = new_figure(title, (3.0, 1.0), share=False)
    count = min(_SHOWN_LEGS, len(result.audited))
    first, run = int(np.convolve(_losses(result), np.ones(count), "valid").argmax()), 0.0
    for leg, figures in zip(result.audited[first : first + count], s["legs"][first:], strict=False):
        _draw_leg(speed, leg, run == 0, run)
        label = f"leg {figures['leg']}" + (f"\n{figures['saving_pct']:.0f} %" if figures["saving_range_pct"] else "")
        speed.text(
            run + figures["distance_m"] / 2000, 0.03, label, transform=speed.get_xaxis_transform(), ha="center", size=8
        )
        run += figures["distance_m"] / 1000
    speed.set(
        xlabel="Distance (km)" + f", on {count} of the {len(s['legs']):,} legs" * (count < len(s["legs"])), ylim=0
    )
    legend_above(speed)
    parts = {
        name: np.array([s[key][name] for key in ("advised_split_kwh", "energy_split_kwh")])
        for name in s["energy_split_kwh"]
    }
    left = np.zeros(2)
    for name, kwh in parts.items():
        # A line that falls gives energy, which is drawn to the left of zero.
        split.barh(["advised", "driven"], kwh, 0.65, left * (kwh > 0), color=_PARTS[name], label=name.replace("_", " "))
        left = left + np.maximum(kwh, 0)
    split.set(xlabel="Energy at the wheel (kWh), all legs")
    legend_above(split)
    return figure


def _worst_legs(result: Any) -> Figure:
    worst = np.argsort(-_losses(result))[:_WORST_LEGS]
    figure, panels = new_figure("Driven and advised speed, leg by leg", (1.7,) * len(worst), share=False)
    for panel, at in zip(panels, worst, strict=True):
        leg, figures = result.audited[at], result.summary["legs"][at]
        _draw_leg(panel, leg, True)
        panel.set_title(literal(f"Leg {figures['leg']}: {figures['advice']}", 125), loc="left", size=9)
        panel.set_ylim(0)
        panel.xaxis.set_inverted(figures["to_km"] < figures["from_km"])
    panels[0].legend(frameon=False, loc="lower center", ncols=2, fontsize=9)
    panels[-1].set_xlabel("Kilometre of the line")
    return figure


def _spread(repeated: list[list[dict[str, Any]]]) -> Figure:
    repeated = sorted(
        repeated, key=lambda legs: (legs[0]["line"], legs[0]["to_km"] < legs[0]["from_km"], legs[0]["from_km"])
    )
    figure, (energy, saving) = new_figure("Each mark is one ride", (2.0, 2.0))
    for at, legs in enumerate(repeated):
        places = at + np.linspace(-0.2, 0.2, len(legs))
        for key, name, colour in (("energy_kwh", "driven", _DRIVEN), ("advised_energy_kwh", "advised", _ADVISED)):
            values = [1000 * leg[key] / leg["distance_m"] for leg in legs]
            energy.plot(places, values, "o", color=colour, ms=3, alpha=0.7, label=None if at else name)
        saving.plot(
            places, np.array([leg["saving_pct"] for leg in legs], float), "o", color=PALETTE[2], ms=3, alpha=0.7
        )
    energy.set(ylabel="Energy (kWh/km)", ylim=0)
    legend_above(energy)
    labels = [f"{legs[0]['from_km']:.1f}–{legs[0]['to_km']:.1f}" for legs in repeated]
    saving.set_xticks(range(len(labels)), labels, rotation=60, ha="right", size=8, rotation_mode="anchor")
    saving.set(ylabel="Saving (%)", xlabel="Leg (km of the line)", ylim=0)
    return figure
