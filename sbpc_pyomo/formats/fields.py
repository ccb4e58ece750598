"""A value from a file together with its place, so that every complaint can name the field."""

import bisect
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

from ..errors import InputError
from . import limits

_COMPARED = 1000  # names on each side of a word in the alphabet, and names that hold it


def fold(key: str) -> str:
    """A key without its letter case and spacing."""
    return " ".join(key.casefold().replace("_", " ").replace("-", " ").split())


def closest(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    by_fold = {fold(option): option for option in known}
    matches = difflib.get_close_matches(fold(word[:100]), by_fold, 1, cutoff)
    return by_fold[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    match = closest(word, known)
    return f"Did you mean '{match}'?" if match else f"Use one of: {', '.join(known)}."


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence with the few names that are most like a word, of however many."""
    wanted = fold(word[:100])
    # Comparing is slow, so it is done only for those that hold the word, or are next to it in the alphabet.
    names = sorted(set(known), key=fold)
    at = bisect.bisect(names, wanted, key=fold)
    likely = sorted(
        {*names[max(at - _COMPARED, 0) : at + _COMPARED], *[one for one in names if wanted in fold(one)][:_COMPARED]}
    )
    likely.sort(
        key=lambda name: (wanted not in fold(name), -difflib.SequenceMatcher(None, wanted, fold(name[:100])).ratio())
    )
    return f"The nearest are {', '.join(map(brief, likely[:5]))}." if likely else "It has none at all."


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


@dataclass(frozen=True)
class Uncalculated:
    """A spreadsheet's formula that has no result."""

    formula: str

    def __str__(self) -> str:
        return self.formula


@dataclass(frozen=True)
class Field:
    value: Any
    file: str
    path: str = ""

    def __bool__(self) -> bool:
        """Whether the file gives this field."""
        return self.value is not None

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.file}: {self.path + ': ' if self.path else ''}{problem}")

    def child(self, value: Any, name: str) -> "Field":
        return Field(value, self.file, f"{self.path} > {name}" if self.path else name)

    def mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            self._wrong("a table of keys and values")
        return self.value

    def get(self, key: str) -> "Field":
        """The field under a key, in any letter case; false if there is none."""
        found = [value for name, value in self.mapping().items() if fold(name) == fold(key)]
        if len(found) > 1:
            self.fail(f"'{key}' appears twice. Keep one.")
        return self.child(found[0] if found else None, key)

    def need(self, key: str) -> "Field":
        field = self.get(key)
        if not field:
            self.fail(f"'{key}' is missing. Add it.")
        return field

    def others(self, known: Iterable[str], strict: bool = False) -> list[str]:
        """The keys that are not known. A near miss, or with `strict` any such key, is an error."""
        known = list(known)
        folded, given = {fold(key) for key in known}, {fold(key) for key in self.mapping()}
        unknown = [key for key in self.mapping() if fold(key) not in folded]
        for key in unknown:
            if strict or closest(key, [option for option in known if fold(option) not in given], 0.8):
                self.fail(f"unknown key '{key}'. {suggestion(key, known)}")
        return unknown

    def items(self, least: int = 0, most: int = limits.SECTIONS) -> list["Field"]:
        if not isinstance(self.value, list):
            self._wrong("a list")
        if len(self.value) < least:
            self.fail(f"has {len(self.value)} entries, and needs at least {least}.")
        if len(self.value) > most:
            self.fail(f"has {len(self.value):,} entries, and the limit is {most:,}.")
        return [Field(value, self.file, f"{self.path}[{index}]") for index, value in enumerate(self.value)]

    def text(self) -> str:
        if isinstance(self.value, dict | list) or self.value is None:
            self._wrong("text")
        # A lone surrogate from a JSON escape could be neither printed nor saved.
        return str(self.value).strip().encode("utf-8", "replace").decode()

    def number(self, scale: float = 1.0, low: float = -1e12, high: float = 1e12) -> float:
        """The value times `scale`, which must lie from `low` to `high`."""
        try:
            if isinstance(self.value, bool):
                raise TypeError
            number = float(self.value.replace("−", "-") if isinstance(self.value, str) else self.value)
        except (TypeError, ValueError, OverflowError):
            self._wrong("a number")
        if not math.isfinite(number):
            self._wrong("a finite number")
        if not low <= number * scale <= high:
            side, bound = ("at least", low) if number * scale < low else ("at most", high)
            self.fail(f"is {number:g}, and must be {side} {bound / scale:.6g}. Check the value and its unit.")
        return number * scale

    def _wrong(self, wanted: str) -> NoReturn:
        if isinstance(self.value, Uncalculated):
            self.fail(
                f"must be {wanted}, but is a formula that was never calculated, {brief(self.value.formula)}. "
                "Open the workbook in a spreadsheet program, recalculate it, and save it again."
            )
        self.fail(f"must be {wanted}, but is {brief(self.value) if self else 'empty'}.")
