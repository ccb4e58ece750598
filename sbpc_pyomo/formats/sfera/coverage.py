"""Every element that could bear on a run is used, known to be harmless, or refused by its name."""

from ..parts import Contents
from .limits import Times, is_in_force
from .message import Node
from .route import Stretch

# By their parent. Those in the second string change no limit, stop, time or force.
_KNOWN = {
    "SP_Points": ("TimingPoint Signal", "Balise BaliseGroup VirtualBalise"),
    "SP_Areas": (
        "Tunnel AxleLoadSpeedProfile BatteryChargingArea",
        "Platform NoStoppingArea TAF_TAP_Location GuardRails NoAdvicePresentedToDriver DAS_ModesUnavailabilityArea "
        "SwitchOffEddyCurrentEmergencyBrakeArea SwitchOffMagneticShoeBrakeArea",
    ),
    "SP_Characteristics": (
        "StaticSpeedProfile Gradient GradientAverage Curves RatedVoltage",
        "GradientSteepest SuperElevation EstimatedVoltage ATP_Systems",
    ),
    "TemporaryConstraints": (
        "AdditionalSpeedRestriction",
        "TemporaryConstraintReason Unavailable_DAS_OperatingModes AdvisedSpeed PowerAdvice",
    ),
    "SignalInformation": (
        "MaxSpeed",
        "MaxSpeedAnnouncement StationAheadSign CancelPreviousSignal SignalInformation_NSPs",
    ),
}
_REMEDY = "To plan without it, remove it from a copy of the message."


def check_coverage(route: list[Stretch], times: Times, contents: Contents) -> None:
    for stretch in route:
        for parent in stretch.parts(*_KNOWN):
            used, harmless = (names.split() for names in _KNOWN[parent.element.tag])
            for child in filter(stretch.meets, parent.children()) if is_in_force(parent, times) else ():
                tag = child.element.tag
                if tag in harmless or tag.startswith("NetworkSpecific"):
                    contents.documented.append(tag)
                elif tag not in used:
                    child.refuse(f"this may bear on the limits, stops or forces, and is not modelled. {_REMEDY}")
        for details in stretch.parts("StoppingPointDepartureDetails", "StoppingPointInformation"):
            if details.is_set("trainHold"):
                details.get("trainHold").fail(f"the train is held, so its departure is not known. {_REMEDY}")


def train_reference(route: list[Stretch]) -> Node | None:
    """By which the journey names its train. That must be one train throughout."""
    references = [one for stretch in route for one in stretch.parts("TrainCharacteristicsRef")]
    for one in references[1:]:
        for name in ("TC_ID", "trainWeight", "trainLength"):
            if one.get(name).value != references[0].get(name).value:
                one.get(name).fail("the train changes on the way, which is not modelled. Split the journey there.")
    return references[0] if references else None
