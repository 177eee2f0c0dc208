"""What the command says beside its results."""

import sys
from enum import IntEnum

from deap_plantalloc.model.text import printable


class Status(IntEnum):
    DONE = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def tell(message: str) -> None:
    print(f"plantalloc: {printable(message)}", file=sys.stderr)
