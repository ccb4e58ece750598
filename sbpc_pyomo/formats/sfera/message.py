"""The parts of a message, and the values of their attributes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NoReturn
from xml.etree.ElementTree import Element

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError
from ..fields import Field, brief
from ..xml import elements

ROOTS = ("JourneyProfile", "SegmentProfile", "TrainCharacteristics")  # or any that begins with SFERA


@dataclass(frozen=True, eq=False)
class Node:
    """An element, with its place for messages."""

    element: Element
    file: str
    path: str

    def all(self, *tags: str) -> Iterator["Node"]:
        """Those at any depth under it."""
        return (self._below(element) for element in self.element.iter() if element.tag in tags)

    def children(self, *tags: str) -> list["Node"]:
        """Those directly under it; with no tags, all of them."""
        return [self._below(element) for element in self.element if element.tag in tags or not tags]

    def _below(self, element: Element) -> "Node":
        label = element.get("SP_ID") or element.get("TP_ID") or element.get("location")
        name = element.tag + (f" '{label}'" if label else "")
        return Node(element, self.file, f"{self.path} > {name}" if self.path else name)

    def texts(self, *tags: str) -> list[str]:
        return [(node.element.text or "").strip() for node in self.all(*tags)]

    def first(self, *tags: str) -> "Node | None":
        return next(self.all(*tags), None)

    def get(self, *names: str) -> Field:
        """The first of these attributes that it has."""
        name = next((name for name in names if self.element.get(name, "").strip()), names[0])
        return Field(self.element.get(name, "").strip() or None, self.file, f"{self.path} > {name}")

    def is_set(self, name: str) -> bool:
        return self.get(name).value in ("true", "1")

    def time(self, *names: str) -> float | None:
        """In seconds since 1970. With no zone it is UTC, as the standard says."""
        field = self.get(*names)
        try:
            stamp = datetime.fromisoformat(field.value) if field else None
        except ValueError:
            field.fail(f"must be a time such as 2026-03-02T14:05:00Z, but is {brief(field.value)}.")
        return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp() if stamp else None

    def seconds(self, name: str) -> float | None:
        field = self.get(name)
        try:
            value = field.number() if field and field.value.isdigit() else field.value
            return TypeAdapter(timedelta).validate_python(value).total_seconds() if field else None
        except ValidationError:
            field.fail(f"must be a duration such as PT30S, but is {brief(field.value)}.")

    def refuse(self, problem: str) -> NoReturn:
        Field(None, self.file, self.path).fail(problem)


@dataclass(frozen=True, eq=False)
class Message:
    file: str
    version: str
    segments: tuple[Node, ...]
    journey: Node | None
    references: tuple[Node, ...]  # the journey's segments in running order, each with its constraints
    trains: tuple[Node, ...]
    zero: float | None = None  # from which its times count, if that is not its own start

    def with_segments_of(self, other: "Message") -> "Message":
        return replace(self, segments=(*self.segments, *other.segments), trains=self.trains or other.trains)


def is_sfera(root: str | None) -> bool:
    return bool(root and (root.startswith("SFERA") or root in ROOTS))


def read_message(text: str, name: str) -> Message:
    *_, last = elements(text, name)
    root = Node(last, name, "")
    header, journeys = root.first("MessageHeader"), list(root.all("JourneyProfile"))
    if len(journeys) > 1:
        raise InputError(f"{name}: holds {len(journeys)} journey profiles. Save each in a file of its own.")
    journey = journeys[0] if journeys else None
    if journey and journey.get("JP_Status").value in ("Invalid", "Unavailable"):
        journey.get("JP_Status").fail(
            f"the journey profile is marked {journey.get('JP_Status').value}. Request another."
        )
    return Message(
        file=name,
        version=(header and header.get("SFERA_version").value) or "of no stated version",
        segments=tuple(one for one in root.all("SegmentProfile") if one.get("SP_Status").value != "Invalid"),
        journey=journey,
        references=tuple(journey.children("SegmentProfileReference", "SegmentProfileList")) if journey else (),
        trains=tuple(root.all("TrainCharacteristics")),
    )
