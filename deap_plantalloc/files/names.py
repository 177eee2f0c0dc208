"""The plants' names."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from deap_plantalloc.files.cells import Cell, Sheet, cell_text, quoted, some
from deap_plantalloc.files.numbers import spreadsheet_error
from deap_plantalloc.files.table import Table, letters
from deap_plantalloc.files.vocabulary import total_of
from deap_plantalloc.model.arrays import Floats, Ints

_UNNAMED = "the plant has no name. Name it in every row, or call a totals row 'Total'"


def names_across(table: Table, columns: list[int]) -> list[str]:
    """The names in a wide table's header."""
    names = [_name(table.header[column]) for column in columns]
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
            f"{table.row_numbers[first]}. Spell one plant one way, or name two plants further apart",
            second,
            column,
        )
    return names, plant


def note_possible_totals(sheet: Sheet, names: list[str], numbers: Floats | None = None) -> None:
    """Point out plants that may be totals, by name or, with a row of `numbers` each, by sum."""
    doubtful = [name for name in names if total_of(name)]
    if numbers is not None and len(names) > 3 and names[-1] not in doubtful:
        given = np.isfinite(numbers[-1])
        last, sums = numbers[-1, given], np.nansum(numbers[:-1, given], axis=0)
        if np.count_nonzero(last) > 1 and np.allclose(last, sums, rtol=1e-6, atol=0):
            doubtful.append(names[-1])
    if doubtful:
        sheet.note(
            f"read {some(list(map(quoted, doubtful)))} as a plant. If it is a total, remove it"
        )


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
