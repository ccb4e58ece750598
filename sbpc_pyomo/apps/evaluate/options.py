"""The options of `simulate`, `Controller` and `compare`."""

from collections.abc import Sequence
from typing import Literal

from ...formats.options import File, Options, Rows, between, option, positive
from ...setup.options import (
    ExtensionOptions,
    MethodOptions,
    OutputOptions,
    PlanningOptions,
    PosingOptions,
    ProgressOptions,
)


class ControllerOptions(Options):
    heading = "The controller"
    strategy: Literal["nominal", "two-step", "weighted"] = option(
        "two-step",
        "NAME",
        "`nominal` must reach the stop on time, `two-step` gets as near as it can, and `weighted` prices the miss.",
        is_common=True,
    )
    omega: float = option(100.0, "W", "The price of a miss for `weighted`, in kWh a metre.", positive(1e12))
    start_time: float = option(0.0, "S", "Start this long after the timetabled departure.", between(0, 1e7))
    start_position: float = option(0.0, "M", "Start this far from the departure stop.", {"ge": 0})
    reserve: float | None = option(
        None,
        "PCT",
        "The braking that plans leave unused. 0 turns off all constraint tightening. Default: automatic.",
        between(0, 80),
    )
    estimate: bool = option(True, "", "Estimate the train's state, gains and delays from the measurements.")
    anticipate: bool = option(True, "", "Tell the controller the driver's reaction time.")
    quantise: bool = option(False, "", "Round a continuous controller's output to the modes.")
    lipschitz_x: float | None = option(None, "C", "Theorem 1's constant for the state. Default: estimated.", {"gt": 0})
    lipschitz_u: float | None = option(None, "C", "Theorem 1's constant for the input. Default: estimated.", {"gt": 0})


class DataSheetOptions(Options):
    heading = "The sensors and the driver"
    latency: float = option(0.0, "S", "The age of each measurement.", between(0, 10))
    speed_sd: float | None = option(
        None, "M/S", "The standard deviation of the measured speed. Default: learnt.", between(0, 5)
    )
    reaction_time: float = option(0.0, "S", "The driver's mean reaction time.", between(0, 60))


class SimulatedTrainOptions(Options):
    heading = "The simulated train"
    plant: Literal["model", "continuous"] = option(
        "model", "KIND", "The simulated train moves by the `model`'s own step, or in `continuous` time.", is_common=True
    )
    disturbance: float = option(
        0.0, "D", "The bound on d(k), which adds to the input.", between(0, 0.9), is_common=True
    )
    disturbance_kind: Literal["uniform", "high", "low"] = option(
        "uniform", "KIND", "d(k) is `uniform` within its bound, or held `high` or `low`."
    )
    disturbance_sequence: File | Sequence[float] | None = option(
        None, "FILE", "A file with your own d(k), one number a line."
    )
    seed: int = option(0, "N", "The seed of the disturbance and the noise.", {"ge": 0, "lt": 2**63}, is_common=True)
    mass_error: float = option(
        0.0, "PCT", "The train is this much heavier than its file says.", between(-90, 900), is_common=True
    )
    brake_loss: float = option(0.0, "PCT", "The train's brakes are this much weaker.", between(0, 90))
    resistance_error: float = option(
        0.0, "PCT", "The train's running resistance is this much greater.", between(-100, 900)
    )
    extra_auxiliary: float = option(0.0, "KW", "The auxiliaries draw this much more, as for heating.", between(0, 1e4))
    force_lag: float = option(0.0, "S", "The train's force follows with this time constant.", between(0, 10))
    wind: float = option(0.0, "M/S", "A gusty wind against the train. A negative one follows it.", between(-40, 40))
    gradient_error: float = option(
        0.0, "PERMIL", "The standard deviation of each 200 m of gradient from the file.", between(0, 20)
    )
    odometer_drift: float = option(
        0.0, "PCT", "The odometer and the speedometer read this much high between balises.", between(-10, 10)
    )
    speed_noise: float = option(
        0.0, "M/S", "Noise on the measured speed, of which the controller is not told.", between(0, 5)
    )
    position_noise: float = option(0.0, "M", "The standard deviation of the measured position.", between(0, 50))


class EventOptions(Options):
    heading = "Events during the run"
    new_time: Rows | None = option(None, "AT,S", "At time AT, make the train due at time S.")
    new_limit: Rows | None = option(None, "AT,FROM,TO,KM/H", "At time AT, set a speed limit between two distances.")
    lift_limit: Rows | None = option(None, "AT,FROM,TO", "At time AT, end the temporary limit between two distances.")
    signal: Rows | None = option(
        None, "AT,M,CLEARS", "From time AT to time CLEARS, a signal at this distance is at danger."
    )
    tell_clearing: bool = option(True, "", "Tell the controller when each signal will clear.")
    stop_delay: Rows | None = option(None, "I,S", "Hold the train S seconds longer at stop I.")


class ScenarioOptions(ControllerOptions, DataSheetOptions, SimulatedTrainOptions, EventOptions):
    """All that only a closed loop uses."""


class LoopOptions(PlanningOptions, ScenarioOptions):
    """What a `Controller` takes."""


class SimulateOptions(LoopOptions, OutputOptions, ProgressOptions):
    """Drive a leg or a journey in closed loop."""

    replay: bool = option(True, "", "", is_key=False, has_flag=False)


class CompareOptions(PosingOptions, MethodOptions, ExtensionOptions, ScenarioOptions, OutputOptions, ProgressOptions):
    """Compare the relaxation, rounding, the search and the MINLP."""

    blocks: str | Sequence[float] | None = option(
        None, "LIST", "Several block lengths, such as 1,5,10.", is_common=True
    )
    closed_loop: bool = option(
        False, "", "Drive the leg in closed loop by each method, under the same disturbance.", is_common=True
    )
