"""The errors and warnings that users see."""

from typing import Any


class InputError(ValueError):
    """An argument or file is wrong. The message names it and the cause."""


class InfeasibleError(InputError):
    """No allocation meets the total. The message says which totals can be met."""


class TooLargeError(InputError):
    """The problem would not fit in memory. The message gives a step that would."""


class InputWarning(UserWarning):
    """A file was read, but something in it was ignored or adjusted."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run.

    Attributes:
        result: From `solve` and `evolve`, a `Result` with the best allocation so far.
        study: From `compare`, a `Study` of the trials that had finished.
    """

    def __init__(self, result: Any = None, study: Any = None) -> None:
        super().__init__()
        self.result = result
        self.study = study
