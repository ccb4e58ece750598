"""A journey's segments laid end to end."""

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

    def span(self, area: Node) -> tuple[float, float]:
        """Of an area that may run on beyond either end of the segment."""
        qualifier = area.get("startEndQualifier").value or "StartsEnds"
        first = units.POSITION.optional(area.get("startLocation"), "m", 0.0) if "Starts" in qualifier else 0.0
        last = (
            units.POSITION.optional(area.get("endLocation"), "m", self.length) if "Ends" in qualifier else self.length
        )
        low, high = sorted((self.place(first), self.place(last)))
        return low, high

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
    return [name for one in message.references if (name := one.get("SP_ID").text()) not in message.segments]


def route_of(message: Message) -> list[Stretch]:
    """With no journey profile, the segments are taken as they stand in the file."""
    pairs: list[tuple[Node, Node | None]] = [
        (message.segments[one.get("SP_ID").text()], one) for one in message.references
    ]
    route, start = [], 0.0
    for segment, reference in pairs or [(segment, None) for segment in message.segments.values()]:
        direction = reference.get("SP_Direction") if reference else Field(None, message.file)
        if direction.value not in (None, "Nominal", "Reverse"):
            direction.fail(f"'{direction.value}' is not known. Use Nominal or Reverse.")
        length = units.LENGTH.read(segment.get("SP_Length"), "m")
        route.append(Stretch(segment, reference, start, length, direction.value == "Reverse"))
        start += length
    return [stretch for stretch in route if stretch.length]
