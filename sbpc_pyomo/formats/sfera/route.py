"""A journey's segments laid end to end."""

from collections import defaultdict
from typing import NamedTuple

from .. import units
from ..fields import Field
from .message import Message, Node


class Stretch(NamedTuple):
    """A segment, as the train runs it."""

    segment: Node
    reference: Node | None
    start: float  # along the route
    length: float
    is_reversed: bool

    def place(self, location: float) -> float:
        """Along the route, of a location in the segment's own direction."""
        location = min(max(location, 0.0), self.length)
        return round(self.start + (self.length - location if self.is_reversed else location), 3)

    def meets(self, node: Node) -> bool:
        """Whether something holds for the direction in which the train runs."""
        return node.get("directionOfApplicationOnSP").value != ("Nominal" if self.is_reversed else "Reverse")

    def parts(self, *tags: str) -> list[Node]:
        """Of the segment, and of what the journey adds to it."""
        return [part for node in (self.segment, self.reference) if node for part in node.all(*tags) if self.meets(part)]

    def span(self, area: Node) -> tuple[float, float]:
        """Of an area that may run on beyond either end of the segment."""
        qualifier = area.get("startEndQualifier").value or "StartsEnds"
        first = units.POSITION.optional(area.get("startLocation"), "m", 0.0) if "Starts" in qualifier else 0.0
        last = (
            units.POSITION.optional(area.get("endLocation"), "m", self.length) if "Ends" in qualifier else self.length
        )
        low, high = sorted((self.place(first), self.place(last)))
        return low, high

    def spans(self, profile: Node) -> list[tuple[float, float, Node]]:
        """As `sections`, with where each ends."""
        rows = self.sections(profile)
        ends = [*(at for at, _ in rows[1:]), round(self.start + self.length, 3)]
        return [(at, end, entry) for (at, entry), end in zip(rows, ends, strict=False)]

    def sections(self, profile: Node) -> list[tuple[float, Node]]:
        """Where each entry of a profile begins to hold, in running order. Of two in one place, the later holds."""
        entries = {
            units.POSITION.optional(entry.get("location"), "m", 0.0): entry
            for child in profile.element
            if child.tag.endswith(("Start", "Change"))
            for entry in Node(child, profile.file, profile.path).all(child.tag)
        }
        starts = sorted(start for start in entries if start < self.length)
        ends = zip(starts, [*starts[1:], self.length], strict=False)
        rows = [(min(self.place(start), self.place(end)), entries[start]) for start, end in ends if end > 0]
        return rows[::-1] if self.is_reversed else rows


def missing_segments(message: Message) -> list[str]:
    known = {segment.get("SP_ID").text() for segment in message.segments}
    return [name for one in message.references if (name := one.get("SP_ID").text()) not in known]


def _zone(node: Node) -> str | None:
    """Its infrastructure manager, or else its ETCS region."""
    names = [text for zone in node.children("SP_Zone") for tag in ("IM_ID", "NID_C") for text in zone.texts(tag)]
    return names[0] if names else None


def _version(node: Node) -> tuple[float, ...]:
    return tuple(part.number() if part else 0.0 for part in map(node.get, ("SP_VersionMajor", "SP_VersionMinor")))


def _segment_for(reference: Node, namesakes: list[Node]) -> Node:
    """An id is unique only within its zone. A minor version changes nothing that a run depends on."""
    zone, (major, minor) = _zone(reference), _version(reference)
    own = [
        one
        for one in namesakes
        if not (zone and _zone(one)) or zone in one.children("SP_Zone")[0].texts("IM_ID", "NID_C")
    ]
    if len({_zone(one) for one in own}) != 1:
        zones = " and ".join(sorted({_zone(one) or "none" for one in namesakes}))
        reference.refuse(
            f"its SP_Zone ({zone or 'none'}) does not choose among those of the segments: {zones}. Mend it."
        )
    if reference.get("SP_VersionMajor"):
        versions = ", ".join(f"{_version(one)[0]:g}" for one in own)
        own = [one for one in own if _version(one)[0] == major or not one.get("SP_VersionMajor")]
        if not own:
            reference.refuse(f"asks for version {major:g} of the segment, and there is only {versions}. Request it.")
    return max(own, key=lambda one: (_version(one) == (major, minor), _version(one)))


def route_of(message: Message) -> list[Stretch]:
    """With no journey profile, the newest version of each segment is taken, in the order of the file."""
    by_name, by_zone = defaultdict(list), defaultdict(list)
    for segment in message.segments:
        by_name[segment.get("SP_ID").text()].append(segment)
        by_zone[_zone(segment), segment.get("SP_ID").text()].append(segment)
    pairs: list[tuple[Node, Node | None]] = [
        (_segment_for(one, by_name[one.get("SP_ID").text()]), one) for one in message.references
    ]
    route, start = [], 0.0
    for segment, reference in pairs or [(max(versions, key=_version), None) for versions in by_zone.values()]:
        direction = reference.get("SP_Direction") if reference else Field(None, message.file)
        if direction.value not in (None, "Nominal", "Reverse"):
            direction.fail(f"'{direction.value}' is not known. Use Nominal or Reverse.")
        length = units.LENGTH.read(segment.get("SP_Length"), "m")
        route.append(Stretch(segment, reference, start, length, direction.value == "Reverse"))
        start += length
    return [stretch for stretch in route if stretch.length]
