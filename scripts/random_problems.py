"""Problems drawn at random, with every feature that the planners support. A seed always gives the same one."""

import json
import random
from pathlib import Path
from typing import Any

import numpy as np

import sbpc_pyomo as sbpc

_UNITS = {"position": "m"} | {
    f"{side} {quantity} constraint": unit
    for quantity, unit in (("time", "s"), ("speed", "km/h"))
    for side in ("lower", "upper")
}
_BRAKES = {"emergency_m_s2": [[0, 1.0]], "service_m_s2": [[0, 0.6]], "k_dry": 0.9, "k_wet": 0.9}
_BRAKES |= {"t_traction_s": 1, "t_be_s": 2, "t_bs_s": 2, "v_uncertainty_pct": 2}


def draw(seed: int, inputs: str, folder: Path) -> dict[str, Any]:
    """Options for `solve`. A journey file, if there is one, is written to the folder."""
    chance = random.Random(seed)
    length = round(np.exp(chance.uniform(np.log(60), np.log(15_000))), 1)

    def sections(most: int, value: Any) -> list[list[float]]:
        places = sorted({round(chance.uniform(0.03, 0.97) * length, 1) for _ in range(chance.randint(0, most))})
        return [[place, value()] for place in (0, *places)]

    steepest, mass = chance.choice([3, 10, 25]), chance.uniform(40, 500)
    track = {
        "stops_m": [0, length],
        "limits_kmh": sections(4, lambda: chance.choice([30, 50, 60, 80, 100, 120])),
        "gradients_permil": sections(8, lambda: round(chance.uniform(-steepest, steepest), 1)),
    }
    train = {
        "mass_t": mass,
        "length_m": chance.choice([0, 80]),
        "max_speed_kmh": 120,
        "davis_kn": [mass * chance.uniform(0.008, 0.02), mass * 1e-4, chance.uniform(3e-4, 1.2e-3)],
        "traction_kn": mass * chance.uniform(0.5, 1.2),
        "traction_kw": mass * chance.uniform(6, 18),
        "braking_kn": mass * chance.uniform(0.6, 1.1),
        "electric_braking_kn": mass * 0.5,
        "traction_efficiency": 0.85,
        "regeneration_efficiency": 0.75,
        "etcs": _BRAKES,
    }
    if length > 1500 and chance.random() < 0.15:
        track["neutral_sections_m"] = [[round(chance.uniform(0.3, 0.6) * length), 100]]
    line = {"track": track, "train": train, "etcs": chance.random() < 0.15}
    options = line | {
        "inputs": inputs,
        "dynamics": chance.choice(["euler", "accurate"]),
        "objective": chance.choice(["traction", "traction", "net"]),
    }
    supplement, kind = chance.choice([4, 8, 15, 30, 60, 150]), chance.random()
    rules = {"landing": chance.choice(["modes", "graded"])} if inputs == "modes" else {}
    if kind < 0.25:
        return options | rules | {"journey": _journey(chance, line, max(supplement, 15), folder / f"{seed}.json")}
    if kind < 0.33:
        return options | {"supplement": max(supplement, 8), "end_speed": 4.0}
    if kind < 0.41:
        rules |= {"blocking": "fixed", "block": chance.randint(2, 5)}
    elif kind < 0.49:
        rules |= {"ts": 0.5}
    elif kind < 0.57 and inputs == "modes":
        rules |= chance.choice([{"max_changes": 8}, {"notches": "100,60,30,-50,-100"}, {"min_dwell": 8}])
    return options | rules | {"supplement": supplement}


def _journey(chance: random.Random, line: dict[str, Any], supplement: float, file: Path) -> Path:
    """One or two passing points, each with a window that a run can meet by spending its share of the slack."""
    fastest = sbpc.min_time(**line).trajectory
    length, least = line["track"]["stops_m"][-1], fastest.time_s.iloc[-1]
    slack, count = least * supplement / 100 + 8, chance.randint(1, 2)
    places = sorted(chance.uniform(0.2, 0.8) * length for _ in range(count))
    shares, rows = sorted(chance.uniform(0.15, 0.7) for _ in range(count)), [[0, 0, 0, 0, 0]]
    for place, share in zip(places, shares, strict=True):
        opens = round(np.interp(place, fastest.position_m, fastest.time_s) + share * slack)
        rows.append([round(place, 1), opens, opens + chance.choice([2, 10]), chance.choice([None, None, 10]), None])
    rows.append([length, 0, round(least + slack), 0, 0])
    file.write_text(json.dumps({"timing points": {"units": _UNITS, "values": rows}}))
    return file
