"""A log's cells as text, by what they mean."""

from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from ....errors import InputError

TEXT = np.dtypes.StringDType()


class Column(NamedTuple):
    title: str
    unit: str | None
    cells: np.ndarray


@dataclass
class LogSheet:
    """One table of readings, and what was done to understand it."""

    name: str
    rows: np.ndarray  # the number of each in the file
    columns: dict[str, Column]  # by role
    row_name: str = "line"
    usual_mark: str | None = "."  # the decimal mark, unless a cell shows another
    unsure: set[str] = field(default_factory=set)  # the roles whose unit is only the format's usual one
    ignored: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)

    def place(self, index: int) -> str:
        return f"{self.name}, {self.row_name} {self.rows[index]}"

    def fail(self, role: str, problem: str) -> NoReturn:
        raise InputError(f"{self.name}: column '{self.columns[role].title}': {problem}")
