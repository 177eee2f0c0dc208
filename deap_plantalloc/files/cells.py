"""What every kind of source is read into: numbered rows of cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from deap_plantalloc.model.errors import InputError, TooLargeError
from deap_plantalloc.model.text import printable, quantity_text

# Text, or a number that the source stored as one. An empty cell is "".
Cell = str | float

MAX_WRITTEN_CELLS = 30_000_000
FRAME_HEADER = -1  # the number of the row above a DataFrame's row 0
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula with no stored value

_BLANKS = " \t\r\n\v\f\0\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Percent(float):
    """A number that a workbook shows in percent: 10% is `Percent(10)`."""


class Row(NamedTuple):
    number: int  # as the user's editor or spreadsheet shows it
    cells: tuple[Cell, ...]


@dataclass
class Sheet:
    """The rows of a source that are not empty.

    Attributes:
        label: What messages call the source.
        separator: What lay between the cells, if the source is text.
        notes: What has been ignored or adjusted so far.
    """

    label: str
    rows: list[Row] = field(default_factory=list)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, *place: str, kind: type[InputError] = InputError) -> InputError:
        return kind(self._located(cause, *place))

    def note(self, text: str, *place: str) -> None:
        self.notes.append(self._located(text, *place))

    def require_room(self, cells: int) -> None:
        if cells > MAX_WRITTEN_CELLS:
            raise self.error(
                f"it spans more than {MAX_WRITTEN_CELLS:,} cells, which is the limit. "
                f"List fewer quantities, and fill in between them with {flag('interpolate')}",
                kind=TooLargeError,
            )

    def _located(self, text: str, *place: str) -> str:
        return printable(f"{', '.join((self.label, *place))}: {text}")


def trimmed(text: str) -> str:
    """`text` without the spaces and invisible marks around it."""
    return text.strip(_BLANKS)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return quantity_text(cell) + "%" * isinstance(cell, Percent)


def quoted(cell: Cell) -> str:
    """A cell for a message, cut short if it is long."""
    text = cell_text(cell)
    return repr(text if len(text) <= 50 else f"{text[:47]}...")


def row_name(number: int) -> str:
    return "the header" if number == FRAME_HEADER else f"row {number}"


def some(items: Sequence[str], most: int = 4) -> str:
    """A list for a message, cut short if it is long."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def others(count: int, what: str) -> str:
    """The end of a note that gives the first of `count` cases."""
    return f" (and {count - 1:,} more {what}{'s' * (count > 2)})" if count > 1 else ""


def flag(name: str) -> str:
    """A switch, as the command line and as `load` spell it."""
    return f"--{name.replace('_', '-')} ({name}=True)"


def option(name: str) -> str:
    """An option that takes a value, as the command line and as `load` spell it."""
    return f"--{name} ({name}=...)"
