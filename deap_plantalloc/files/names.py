"""The plants' names."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from deap_plantalloc.files.cells import Cell, cell_text, quoted
from deap_plantalloc.files.numbers import spreadsheet_error
from deap_plantalloc.files.table import Table, letters
from deap_plantalloc.files.vocabulary import without_currency
from deap_plantalloc.model.arrays import Ints

_UNNAMED = "the plant has no name. Name it in every row, or call a totals row 'Total'"


def names_across(table: Table, columns: list[int]) -> list[str]:
    """The names in a wide table's header."""
    names = [_name(without_currency(table.header[column])) for column in columns]
    if twice := _first_repeat(names):
        first, second = (columns[at] for at in twice)
        raise table.header_error(_two_plants(names[twice[0]], f"column {letters(first)}"), second)
    return names


def names_down(table: Table, column: int) -> list[str]:
    """The names in a plant sheet, one a row."""
    names, plant = _distinct_names(table, column)
    if twice := _first_repeat(plant.tolist()):
        cause = _two_plants(names[plant[twice[0]]], f"row {table.row_numbers[twice[0]]}")
        raise table.error(cause, twice[1], column)
    return names


def repeated_names(table: Table, column: int) -> tuple[list[str], Ints]:
    """The names in a long table, and each row's plant."""
    names, plant = _distinct_names(table, column)
    folded = [unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in names]
    if twice := _first_repeat([" ".join(name.split()) for name in folded]):
        first, second = (int(np.argmax(plant == at)) for at in twice)
        raise table.error(
            f"{quoted(names[twice[1]])} is nearly {quoted(names[twice[0]])} of row "
            f"{table.row_numbers[first]}. Spell a plant one way, or rename one of the two",
            second,
            column,
        )
    return names, plant


def _distinct_names(table: Table, column: int) -> tuple[list[str], Ints]:
    cells = table.column(column)
    plants: dict[str, int] = {}
    plant_of = {}
    for cell in dict.fromkeys(cells):
        cause = spreadsheet_error(cell) if cell != "" else _UNNAMED
        if cause:
            raise table.error(cause, cells.index(cell), column)
        plant_of[cell] = plants.setdefault(_name(cell), len(plants))
    return list(plants), np.array([plant_of[cell] for cell in cells], dtype=np.int64)


def _name(cell: Cell) -> str:
    # An accent may be stored with its letter or after it, and looks the same.
    return unicodedata.normalize("NFC", cell_text(cell))


def _first_repeat(items: Sequence[str | int]) -> tuple[int, int] | None:
    seen: dict[str | int, int] = {}
    for at, item in enumerate(items):
        if seen.setdefault(item, at) != at:
            return seen[item], at
    return None


def _two_plants(name: str, first_place: str) -> str:
    return f"two plants are called {quoted(name)}; the first is in {first_place}. Rename one"
