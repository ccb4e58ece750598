"""The public `Controller`."""

from typing import Any

from ..apps.evaluate.controller import OnlineController
from ..apps.evaluate.options import LoopOptions
from ..commands import request_for
from ..formats.options import File, declared
from ..setup.command import Command
from .signatures import shows


class Controller(OnlineController):
    """Takes the arguments of `simulate`. Call `step` once a sample, and `close` (or use `with`) at the end."""

    @shows(declared(LoopOptions))
    def __init__(self, instance: File | None = None, **options: Any) -> None:
        super().__init__(request_for(Command("Controller", LoopOptions), instance, options))
