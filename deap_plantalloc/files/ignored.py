"""Rows and columns that hold no data: units, totals, an index and remarks."""

import numpy as np

from deap_plantalloc.files.cells import Cell, cell_text, some
from deap_plantalloc.files.numbers import is_missing, is_number, spreadsheet_error
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.vocabulary import (
    bare,
    is_total,
    role_of,
    total_of,
    unit_of,
    without_currency,
)


def drop_units_row(table: Table, key: int, *, is_wide: bool) -> None:
    """Move a row of units, right under the header, into the header."""
    cells: list[Cell] = table.cells[0].tolist()
    if any(is_number(cell) or spreadsheet_error(cell) for cell in cells):
        return
    label = cell_text(cells[key])
    if not (is_wide or bare(label) in ("", "unit", "units", "name", "text")):
        return  # a plant whose numbers are missing
    for column, (header, cell) in enumerate(zip(table.header, cells, strict=True)):
        with_unit = f"{header} ({cell_text(cell).strip('()[]')})"
        keeps_name = table.roles[column] or without_currency(with_unit) == header
        if keeps_name and not is_missing(cell) and not unit_of(header):
            table.header[column], table.roles[column] = with_unit, role_of(with_unit)
    table.drop_rows(np.arange(len(table.cells)) == 0, "units")


def drop_totals(table: Table, key: int) -> None:
    """Drop totals rows. `key` is the column of plants or quantities."""
    keys = table.column(key)
    labels = set(keys)
    totals = set(filter(is_total, labels))
    wholes = {label: total_of(label) for label in labels if isinstance(label, str)}
    if any(wholes.values()):
        plants = set(map(bare, wholes))
        totals |= {label for label, whole in wholes.items() if whole in plants}
    dropped = np.array([label in totals for label in keys])
    # The label may be elsewhere: in an index, or anywhere in a row with no plant or quantity.
    if key and table.roles[0] != "notes":
        firsts = table.column(0)
        totals = set(filter(is_total, set(firsts)))
        dropped |= np.array([label in totals for label in firsts])
    for row in np.flatnonzero(table.cells[:, key] == ""):
        dropped[row] |= any(map(is_total, table.cells[row]))
    table.drop_rows(dropped, "totals")


def ignore_other_columns(table: Table, used: set[int], *, is_wide: bool) -> None:
    """Note the columns that are not used. Refuse stray numbers, which may have slipped there."""
    filled = (table.cells != "").any(axis=0) | np.array(list(map(bool, table.header)))
    first, ignored = int(filled.argmax()), []
    for column in np.flatnonzero(filled).tolist():
        if column in used or _is_index(table, column, column == first, is_wide):
            continue
        is_attached = column > first and filled[column - 1]
        if is_attached and not table.header[column]:
            comma = ", or quote numbers that have a comma in them" * (table.sheet.separator == ",")
            table.refuse_any(
                np.array(list(map(is_number, table.column(column)))),
                [column],
                f"{{}} is in a column with no header. Give it one{comma}",
            )
        ignored.append(table.title(column))
    if ignored:
        table.sheet.note(f"ignored the column{'s' * (len(ignored) > 1)} {some(ignored, 8)}")


def _is_index(table: Table, column: int, is_first: bool, is_wide: bool) -> bool:
    """Whether a column only numbers the rows, as pandas' index does."""
    if table.header[column] and table.roles[column] != "index":
        return False
    texts = list(map(cell_text, table.column(column)))
    if is_first and not is_wide:  # in a wide table, this could be a plant that has lost its name
        return all(map(str.isdigit, texts))
    starts = (0, 1) if is_first or table.header[column] else (0,)
    return any(set(texts) == set(map(str, range(at, at + len(texts)))) for at in starts)
