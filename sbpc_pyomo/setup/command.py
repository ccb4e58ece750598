"""What the table of commands says of each. It is light to import, since `--help` needs it."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

from ..formats.options import Option, Options, declared


class Command(NamedTuple):
    """A row of the table of commands. Code is named as `module:name`, and is imported only when it is needed."""

    name: str
    options: type[Options]  # its docstring is the command's help
    job: str = ""  # from a `Request` to a result
    report: str = ""  # the `Report` of that result
    label: str = ""  # of its progress
    subject: Literal["instance", "logs", ""] = "instance"  # what it takes without a flag
    wrote: str | None = None  # if its job writes its own files: what to say of them
    describe: str = ""  # what `check` says of the files that only this command reads
    sweep: str = ""  # the `Sweep` with which a study can run it
    sweeps: tuple["Command", ...] = ()  # that it can run over a grid; the first by default

    @property
    def taken(self) -> list[Option]:
        swept = [option for one in self.sweeps[::-1] for option in declared(one.options) if option.about.is_key]
        swept = [option._replace(about=replace(option.about, is_common=False)) for option in swept]  # for a short help
        return list({option.name: option for option in (*swept, *declared(self.options))}.values())


def resolved(name: str) -> Any:
    return resolve_name(f"sbpc_pyomo.{name}")
