"""A closed-loop run step by step, for the page's replay."""

import base64
from typing import Any

import numpy as np

from ...control.train.step_log import StepLog
from ...report.runs import instruction
from ...results.summary import plain

_LEVELS = 65535  # a plan's points are 16-bit shares of its own range, which keeps a long run's page small
_FIGURES = {"target_speed_m_s": 4, "next_in_s": 3, "lateness_s": 3, "advised_input": 4}
_LEARNT = ("traction_gain", "brake_gain", "resistance_gain", "input_bias", "delay_s", "force_lag_s", "brake_lag_s")


def replay_data(result: Any) -> dict[str, Any]:
    loop, every = result.loop, slice(None, None, result.loop.stride)
    log, run = {name: values[every] for name, values in result.log_columns.items()}, loop.trajectory
    columns = {name: np.round(np.array(log[name], float), digits).tolist() for name, digits in _FIGURES.items()}
    for name in _LEARNT if loop.estimates else ():
        columns[name] = [step.estimates and round(step.estimates[name], 5) for step in loop.step_logs[every]]
    return plain(columns) | {
        "ts": run.ts,
        "time": log["time_s"],
        "distance": np.round(run.position[:-1][every] / 1000, 6).tolist(),
        "speed": np.round(run.speed[:-1][every] * 3.6, 3).tolist(),
        "status": log["status"],
        "note": log["note"],
        "mode": [instruction(mode, u) for mode, u in zip(log["advised_mode"], log["advised_input"], strict=True)],
        "next": [instruction(mode) for mode in log["next_mode"]],
        "plans": [_packed(step_log) for step_log in loop.step_logs[every]],
    }


def _packed(step_log: StepLog) -> dict[str, Any] | None:
    if step_log.outline is None or step_log.blocks is None:
        return None
    outline = step_log.outline * [[1], [1e-3], [3.6]]
    low, span = outline.min(axis=1), np.ptp(outline, axis=1)
    shares = np.round(_LEVELS * (outline - low[:, None]) / np.maximum(span, 1e-12)[:, None]).astype("<u2")
    return {
        "low": np.round(low, 6).tolist(),
        "span": np.round(span, 6).tolist(),
        "shares": base64.b64encode(shares.tobytes()).decode(),
        "blocks": step_log.blocks.tolist(),
    }
