"""A user's extended model: a Python file that defines `abstract`, or that object itself.

Such a file is code. So it is run only where the user names it in a call or a flag, and never because a file does.
"""

import traceback
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...errors import InputError


@dataclass(frozen=True, eq=False)
class UserModel:
    name: str  # for messages
    source: bytes | None = None
    given: Any = None

    @cached_property
    def abstract(self) -> Any:
        from ..snapshot import check_declarations

        found = self.given if self.source is None else self._run(self.source)
        if not hasattr(found, "create_instance") or found.is_constructed() or not hasattr(found, "sbpc_declared"):
            raise InputError(
                f"{self.name}: needs an extended abstract model. Write `abstract = sbpc_pyomo.abstract_model()`, "
                "and add to that."
            )
        try:
            check_declarations(found)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return found

    def __reduce__(self) -> tuple[Any, tuple]:
        import cloudpickle  # unlike pickle, it takes a model's lambdas

        return _restored, (self.name, self.source, cloudpickle.dumps(self.given))

    def failure(self, doing: str, error: BaseException) -> InputError:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.name]
        line = error.lineno if isinstance(error, SyntaxError) else next(reversed(lines), None)
        place = f"{self.name}, line {line}" if line else self.name
        return InputError(f"{place}: failed {doing} ({type(error).__name__}: {error}). Correct the model.")

    def _run(self, source: bytes) -> Any:
        names: dict[str, Any] = {"__name__": "sbpc_user_model", "__file__": self.name}
        try:
            exec(compile(source, self.name, "exec"), names)
        except (Exception, SystemExit) as error:
            raise self.failure("to load", error) from None
        return names.get("abstract")


def _restored(name: str, source: bytes | None, given: bytes) -> UserModel:
    import pickle

    return UserModel(name, source, pickle.loads(given))
