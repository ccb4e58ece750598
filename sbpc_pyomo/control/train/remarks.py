"""What the controller has to tell its user, beside each step's advice."""

import traceback
import warnings

from ...errors import InputWarning
from ..estimation.estimator import Estimator
from ..estimation.priors import unusual_traits
from .advice import INTERNAL_ERROR

_LEARNING = 10  # steps before an estimate is worth a remark
_FAR_OUT = "the train is far from its file or its data sheet, so check them: "
_OTHER_STEP = {
    True: "the measured states follow Euler's step, not a train that moves in continuous time. Use --dynamics euler.",
    False: "the measured states follow a train that moves in continuous time, not Euler's step. Drop --dynamics euler.",
}


class Remarks:
    """Each is said once, and stays in `notes`."""

    def __init__(self, notes: list[str]) -> None:
        self.notes, self._steps = notes, 0

    @property
    def errors(self) -> str:
        return "; ".join(note for note in self.notes if note.startswith(INTERNAL_ERROR))

    def keep_if_error(self, note: str) -> None:
        if note.startswith(INTERNAL_ERROR) and note not in self.notes:
            self.notes.append(note)
            warnings.warn(note, RuntimeWarning, stacklevel=4)

    def on_estimate(self, estimator: Estimator, accurate: bool) -> str:
        self._steps += 1
        if not (estimator.learns and estimator.estimate):
            return ""
        if estimator.step_check.plainly_follows(not accurate) and _OTHER_STEP[accurate] not in self.notes:
            self.notes.append(_OTHER_STEP[accurate])
            warnings.warn(self.notes[-1], InputWarning, stacklevel=5)
            return self.notes[-1]
        found = unusual_traits(estimator.estimate, estimator.first, estimator.prior) if self._steps > _LEARNING else []
        if not found:
            return ""
        others = [note for note in self.notes if not note.startswith(_FAR_OUT)]
        is_new, self.notes[:] = others == self.notes, [*others, _FAR_OUT + ", ".join(found)]
        return self.notes[-1] if is_new else ""


def internal_error(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{INTERNAL_ERROR} in {place.name} ({type(error).__name__}: {error}). Please report it"
