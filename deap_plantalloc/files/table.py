"""The header and the cells under it, and errors that point at one of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_plantalloc.files.cells import Cell, Row, Sheet, cell_text, quoted, row_name, some
from deap_plantalloc.files.header import find_header, is_comment
from deap_plantalloc.files.numbers import Numbers, is_number, read_numbers, spreadsheet_error
from deap_plantalloc.files.vocabulary import role_of
from deap_plantalloc.model.arrays import Flags, Ints
from deap_plantalloc.model.errors import InputError

_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?")  # what pandas calls a column with no header
_DRAWN_LINE = re.compile(r"[-=:+]{3,}|```\w*")  # a rule or a code fence, as in Markdown


@dataclass
class Table:
    """A header over a rectangle of cells. Rows and columns are given by position in it."""

    sheet: Sheet
    header: list[str]
    header_row: int
    cells: NDArray[np.object_]
    row_numbers: Ints

    @classmethod
    def of(cls, sheet: Sheet) -> "Table":
        """The table in `sheet`, without the titles above it and the comments in it."""
        position = find_header(sheet)
        top = sheet.rows[position]
        body = _without_footer(_without_comments(sheet.rows[position + 1 :], top, sheet), sheet)
        _note_longer_rows(body, top, sheet)
        width = max(len(row.cells) for row in (top, *body))
        sheet.require_room(width * len(body))
        cells = np.full((len(body), width), "", dtype=object)
        for at, row in enumerate(body):
            cells[at, : len(row.cells)] = row.cells
        header = ["" if _UNNAMED.fullmatch(text) else text for text in map(cell_text, top.cells)]
        header += [""] * (width - len(header))
        numbers = np.array([row.number for row in body], dtype=np.int64)
        sheet.rows = []  # the table holds the cells now
        table = cls(sheet, header, top.number, cells, numbers)
        table._require_rows()
        for column, text in enumerate(header):
            if cause := spreadsheet_error(text):
                raise table.header_error(cause, column)
        return table

    @cached_property
    def roles(self) -> list[str | None]:
        return list(map(role_of, self.header))

    def column(self, column: int) -> list[Cell]:
        cells: list[Cell] = self.cells[:, column].tolist()
        return cells

    def has_numbers(self, column: int) -> bool:
        return any(is_number(cell) or spreadsheet_error(cell) for cell in self.cells[:, column])

    def numbers(self, groups: list[list[int]], decimal: str | None) -> list[Numbers]:
        """Each group of columns as a matrix. Ask for all at once: they share a decimal mark."""
        columns = [column for group in groups for column in group]

        def refuse(at: int, cause: str) -> InputError:
            return self.error(cause, at // len(columns), columns[at % len(columns)])

        cells = self.cells[:, columns].ravel().tolist()
        numbers = read_numbers(cells, decimal, self.sheet, refuse)
        starts = np.cumsum(list(map(len, groups)))[:-1]
        values, percent = (np.hsplit(flat.reshape(-1, len(columns)), starts) for flat in numbers)
        return list(map(Numbers._make, zip(values, percent, strict=True)))

    def drop_rows(self, dropped: Flags, what: str) -> None:
        if dropped.any():
            rows = some(list(map(str, self.row_numbers[dropped])))
            self.sheet.note(f"ignored the {what} in row {rows}")
            self.cells, self.row_numbers = self.cells[~dropped], self.row_numbers[~dropped]
            self._require_rows()

    def refuse_any(self, wrong: Flags, columns: Sequence[int], cause: str) -> None:
        """Raise at the first wrong cell of these columns. In `cause`, {} stands for the cell."""
        if wrong.any():
            row, at = np.argwhere(wrong.reshape(len(self.cells), -1))[0]
            raise self.error(cause.format(quoted(self.cells[row, columns[at]])), row, columns[at])

    def error(self, cause: str, row: Any, column: int) -> InputError:
        return self.sheet.error(cause, *self.place(row, column))

    def header_error(self, cause: str, column: int | None = None) -> InputError:
        where = [] if column is None else [f"column {letters(column)}"]
        return self.sheet.error(cause, row_name(self.header_row), *where)

    def place(self, row: Any, column: int) -> tuple[str, str]:
        return f"row {self.row_numbers[row]}", f"column {self.title(column)}"

    def title(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else letters(column)

    def _require_rows(self) -> None:
        if not len(self.cells):
            raise self.header_error("there is a header, but no rows of data under it")


def letters(column: int) -> str:
    """A column as a spreadsheet names it: 0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _without_comments(rows: list[Row], header: Row, sheet: Sheet) -> list[Row]:
    """Rows without comments, drawn lines, or the header again, as where files were joined."""
    kept, commented_out = [], []
    for row in rows:
        first = row.cells[0]
        if is_comment(first):
            if any(map(is_number, row.cells)):
                commented_out.append(str(row.number))
        elif row.cells != header.cells and not _is_drawn_line(row.cells):
            kept.append(row)
    if commented_out:
        sheet.note(f"ignored the comment in row {some(commented_out)}")
    return kept


def _is_drawn_line(cells: tuple[Cell, ...]) -> bool:
    for cell in cells:  # a loop, since this runs on every row and seldom gets past one cell
        if cell != "" and not (isinstance(cell, str) and _DRAWN_LINE.fullmatch(cell)):
            return False
    return True


def _note_longer_rows(rows: list[Row], header: Row, sheet: Sheet) -> None:
    """An unquoted 1,250 pushes its row to the right, which an empty last cell would hide."""
    if sheet.separator == ",":
        width = len(header.cells)
        longer = [str(row.number) for row in rows if len(row.cells) > width and not row.cells[-1]]
        if 0 < len(longer) < len(rows):
            sheet.note(
                f"there are more commas in row {some(longer)} than in the header. "
                "If a number has a comma in it, quote it"
            )


def _without_footer(rows: list[Row], sheet: Sheet) -> list[Row]:
    """Rows without the remarks at the end. A bare name right under the data is no remark."""
    start = len(rows)
    while start > 1 and not any(map(is_number, rows[start - 1].cells)):
        start -= 1
    for at in range(start, len(rows)):
        first = next(str(cell) for cell in rows[at].cells if cell != "")
        if rows[at].number > rows[at - 1].number + 1 or ":" in first or first.startswith("*"):
            sheet.note(f"ignored the text from row {rows[at].number} on")
            return rows[:at]
    return rows
