"""The options of `simulate`, `Controller` and `compare`."""

from collections.abc import Sequence
from typing import Annotated, Literal

from ...formats.options import About, File, Options, Rows, between, positive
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
    strategy: Annotated[
        Literal["nominal", "two-step", "weighted"],
        About(
            "NAME",
            "`nominal` must reach the stop on time, `two-step` gets as near as it can, and `weighted` prices the miss.",
            is_common=True,
        ),
    ] = "two-step"
    omega: Annotated[float, About("W", "The price of a miss for `weighted`, in kWh a metre.", positive(1e12))] = 100.0
    start_time: Annotated[float, About("S", "Start this long after the timetabled departure.", between(0, 1e7))] = 0.0
    start_position: Annotated[float, About("M", "Start this far from the departure stop.", {"ge": 0})] = 0.0
    reserve: Annotated[
        float | None,
        About(
            "PCT",
            "The braking that plans leave unused. 0 turns off all constraint tightening. Default: automatic.",
            between(0, 80),
        ),
    ] = None
    estimate: Annotated[bool, About("", "Estimate the train's state, gains and delays from the measurements.")] = True
    anticipate: Annotated[bool, About("", "Tell the controller the driver's reaction time.")] = True
    quantise: Annotated[bool, About("", "Round a continuous controller's output to the modes.")] = False
    lipschitz_x: Annotated[
        float | None, About("C", "Theorem 1's constant for the state. Default: estimated.", {"gt": 0})
    ] = None
    lipschitz_u: Annotated[
        float | None, About("C", "Theorem 1's constant for the input. Default: estimated.", {"gt": 0})
    ] = None


class DataSheetOptions(Options):
    heading = "The sensors and the driver"
    latency: Annotated[float, About("S", "The age of each measurement.", between(0, 10))] = 0.0
    speed_sd: Annotated[
        float | None, About("M/S", "The standard deviation of the measured speed. Default: learnt.", between(0, 5))
    ] = None
    reaction_time: Annotated[float, About("S", "The driver's mean reaction time.", between(0, 60))] = 0.0


class SimulatedTrainOptions(Options):
    heading = "The simulated train"
    plant: Annotated[
        Literal["model", "continuous"],
        About("KIND", "The simulated train moves by the `model`'s own step, or in `continuous` time.", is_common=True),
    ] = "model"
    disturbance: Annotated[
        float, About("D", "The bound on d(k), which adds to the input.", between(0, 0.9), is_common=True)
    ] = 0.0
    disturbance_kind: Annotated[
        Literal["uniform", "high", "low"], About("KIND", "d(k) is `uniform` within its bound, or held `high` or `low`.")
    ] = "uniform"
    disturbance_sequence: Annotated[
        File | Sequence[float] | None, About("FILE", "A file with your own d(k), one number a line.")
    ] = None
    seed: Annotated[
        int, About("N", "The seed of the disturbance and the noise.", {"ge": 0, "lt": 2**63}, is_common=True)
    ] = 0
    mass_error: Annotated[
        float, About("PCT", "The train is this much heavier than its file says.", between(-90, 900), is_common=True)
    ] = 0.0
    brake_loss: Annotated[float, About("PCT", "The train's brakes are this much weaker.", between(0, 90))] = 0.0
    resistance_error: Annotated[
        float, About("PCT", "The train's running resistance is this much greater.", between(-100, 900))
    ] = 0.0
    force_lag: Annotated[float, About("S", "The train's force follows with this time constant.", between(0, 10))] = 0.0
    wind: Annotated[
        float, About("M/S", "A gusty wind against the train. A negative one follows it.", between(-40, 40))
    ] = 0.0
    gradient_error: Annotated[
        float, About("PERMIL", "The standard deviation of each 200 m of gradient from the file.", between(0, 20))
    ] = 0.0
    odometer_drift: Annotated[
        float, About("PCT", "The odometer and the speedometer read this much high between balises.", between(-10, 10))
    ] = 0.0
    speed_noise: Annotated[
        float, About("M/S", "Noise on the measured speed, of which the controller is not told.", between(0, 5))
    ] = 0.0
    position_noise: Annotated[float, About("M", "The standard deviation of the measured position.", between(0, 50))] = (
        0.0
    )


class EventOptions(Options):
    heading = "Events during the run"
    new_time: Annotated[Rows | None, About("AT,S", "At time AT, make the train due at time S.")] = None
    new_limit: Annotated[
        Rows | None, About("AT,FROM,TO,KM/H", "At time AT, set a speed limit between two distances.")
    ] = None
    lift_limit: Annotated[
        Rows | None, About("AT,FROM,TO", "At time AT, end the temporary limit between two distances.")
    ] = None
    signal: Annotated[
        Rows | None, About("AT,M,CLEARS", "From time AT to time CLEARS, a signal at this distance is at danger.")
    ] = None
    tell_clearing: Annotated[bool, About("", "Tell the controller when each signal will clear.")] = True
    stop_delay: Annotated[Rows | None, About("I,S", "Hold the train S seconds longer at stop I.")] = None


class LoopOptions(PlanningOptions, ControllerOptions, DataSheetOptions, SimulatedTrainOptions, EventOptions):
    """What a `Controller` takes."""


class SimulateOptions(LoopOptions, OutputOptions, ProgressOptions):
    """Drive a leg or a journey in closed loop."""

    replay: Annotated[bool, About("", "", is_key=False, has_flag=False)] = True


class CompareOptions(PosingOptions, MethodOptions, ExtensionOptions, OutputOptions):
    """Compare the relaxation, rounding, the search and the MINLP."""

    blocks: Annotated[
        str | Sequence[float] | None, About("LIST", "Several block lengths, such as 1,5,10.", is_common=True)
    ] = None
