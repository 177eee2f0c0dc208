"""Which row is the header, among titles, comments and export details."""

import re
from itertools import islice

from deap_plantalloc.files.cells import Cell, Row, Sheet, quoted, row_name, some
from deap_plantalloc.files.numbers import is_number, spreadsheet_error
from deap_plantalloc.files.vocabulary import role_of

HEADER_ROWS = 200  # how far down it may be
LAYOUTS = (
    "A table has the columns 'quantity' and one for each plant; or 'plant', 'quantity' and "
    "'cost'; or 'plant', 'max' and costs such as 'fixed' and 'linear'"
)

_COMMENT = re.compile(r"#(?!\d)|//")
_DATA_ROWS = 5  # after this many rows of numbers, the header has been passed


def find_header(sheet: Sheet) -> int:
    """The header's position in `sheet.rows`."""
    position = named_header(sheet.rows)
    if position is None:
        position = _row_above_numbers(sheet.rows)
    if position is None:
        first = sheet.rows[0]
        begins = some([quoted(cell) for cell in first.cells if cell != ""])
        raise sheet.error(f"found no header; {row_name(first.number)} has {begins}. {LAYOUTS}")
    if skipped := [str(row.number) for row in sheet.rows[:position] if _is_data(row)]:
        sheet.note(f"ignored the numbers above the header, in row {some(skipped)}")
    return position


def named_header(rows: list[Row]) -> int | None:
    """The position of the row that is most like a header by its words, if any is."""
    scores, data_rows = {}, 0
    for position, row in enumerate(rows[:HEADER_ROWS]):
        roles = set(map(role_of, row.cells))
        filled = len(row.cells) - row.cells.count("")
        if filled > 1 and roles & {"plant", "quantity", "max"}:
            is_complete = "plant" in roles and ("max" in roles or {"quantity", "cost"} <= roles)
            scores[position] = (is_complete, not is_comment(row.cells[0]), filled)
        data_rows += _is_data(row)
        if data_rows == _DATA_ROWS:
            break
    return max(scores, key=scores.__getitem__, default=None)


def is_comment(first: Cell) -> bool:
    """Whether a row's first cell makes it a comment. "#1" is a plant, and "#REF!" an error."""
    return isinstance(first, str) and bool(_COMMENT.match(first)) and not spreadsheet_error(first)


def _is_data(row: Row) -> bool:
    return len(list(islice(filter(is_number, row.cells), 2))) == 2


def _row_above_numbers(rows: list[Row]) -> int | None:
    """The header of a wide table whose quantity column has a name that is not known."""
    for position, row in enumerate(rows[1:HEADER_ROWS]):
        filled = [cell for cell in row.cells if cell != ""]
        above = rows[position]
        if len(filled) > 1 and is_number(filled[0]):
            corner = "".join(map(str, above.cells[row.cells.index(filled[0]) :][:1]))
            return position if len(above.cells) > 1 and not is_number(corner) else None
    return None
