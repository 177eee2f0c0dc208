"""An Excel workbook to cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import islice
from typing import Any

from deap_plantalloc.files.cells import (
    UNCALCULATED,
    Cell,
    Percent,
    Row,
    Sheet,
    option,
    quoted,
    some,
)
from deap_plantalloc.files.frames import stored_cell
from deap_plantalloc.files.header import HEADER_ROWS, named_header
from deap_plantalloc.model.errors import InputError, TooLargeError

MAX_UNPACKED_BYTES = 512 * 10**6

_EXCEL_ROWS = 2**20
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # the parts of a number format that only decorate


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, tab: str | int | None, sheet: Sheet) -> None:
    """Fill `sheet` from one tab of a workbook, with formulas as their stored values."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and other things unread
            _read(data, tab, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can make openpyxl raise nearly anything
        raise sheet.error(
            "it is damaged, or is no Excel workbook. Save the table as .xlsx or .csv"
        ) from error


def _read(data: bytes, tab: str | int | None, sheet: Sheet) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise sheet.error(
                f"it unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. "
                "Save the one sheet as .csv",
                kind=TooLargeError,
            )
        awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    with _opened(data, formulas=False) as workbook:
        tabs = workbook.worksheets
        chosen = _only_table(tabs, sheet) if tab is None else _tab_called(tab, tabs, sheet)
        if len(tabs) > 1:
            sheet.label += f", sheet {quoted(chosen.title)}"
        rows, doubtful = {}, set()
        for number, cells in _stored_rows(chosen, sheet):
            rows[number] = list(map(_cell, cells))
            doubtful |= {(number, at) for at, cell in enumerate(cells) if _may_lack_value(cell)}
    if not awaits_calculation:
        doubtful = {(number, at) for number, at in doubtful if rows[number][at] == ""}
    if doubtful:
        formulas = _formulas(data, chosen.title, sheet)
        # Some programs store a zero for every formula. Beside other results, a zero is real.
        for number, at in formulas & doubtful:
            if rows[number][at] == "" or formulas <= doubtful:
                rows[number][at] = UNCALCULATED
    sheet.rows = [row for item in rows.items() if (row := _row(*item)).cells]


def _opened(data: bytes, *, formulas: bool) -> closing[Any]:
    from openpyxl import load_workbook

    return closing(
        load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    )


def _tab_called(wanted: str | int, tabs: list[Any], sheet: Sheet) -> Any:
    """The tab with this name, or failing that with this number."""
    by_number = {str(number): tab for number, tab in enumerate(tabs, 1)}
    by_name = {tab.title.strip().casefold(): tab for tab in tabs}
    if (tab := (by_number | by_name).get(str(wanted).strip().casefold())) is None:
        raise sheet.error(f"it has no sheet {wanted!r}. Its sheets are {_titles(tabs)}")
    return tab


def _only_table(tabs: list[Any], sheet: Sheet) -> Any:
    """The one visible tab that holds a table. Between two, only the user can choose."""
    tops = {tab: _top(tab, sheet) for tab in tabs if tab.sheet_state == "visible"}
    filled = [tab for tab, top in tops.items() if top]
    if len(filled) <= 1:
        return (filled or tabs)[0]
    tables = [tab for tab in filled if named_header(tops[tab]) is not None]
    if len(tables) != 1:
        raise sheet.error(f"it has the sheets {_titles(filled)}. Choose one with {option('sheet')}")
    sheet.note(f"read the sheet {_titles(tables)}. To read another, set {option('sheet')}")
    return tables[0]


def _titles(tabs: list[Any]) -> str:
    return some([quoted(tab.title) for tab in tabs], most=12)


def _top(tab: Any, sheet: Sheet) -> list[Row]:
    stored = islice(_stored_rows(tab, sheet), HEADER_ROWS)
    return [row for at, cells in stored if (row := _row(at, list(map(_cell, cells)))).cells]


def _stored_rows(tab: Any, sheet: Sheet) -> Iterator[tuple[int, tuple[Any, ...]]]:
    tab.reset_dimensions()  # the size that a file states may be too small, or far too large
    count = 0
    for number, cells in enumerate(islice(tab.iter_rows(), _EXCEL_ROWS), 1):
        if cells:
            count += len(cells)
            sheet.require_room(count)
            yield number, cells


def _formulas(data: bytes, title: str, sheet: Sheet) -> set[tuple[int, int]]:
    """Where the formulas are. openpyxl gives either them or their values, so this reads again."""
    with _opened(data, formulas=True) as workbook:
        return {
            (number, at)
            for number, cells in _stored_rows(workbook[title], sheet)
            for at, cell in enumerate(cells)
            if cell.data_type == "f"
        }


def _may_lack_value(cell: Any) -> bool:
    """Whether a cell is in the file, yet holds nothing or zero. A formula's "" has another type."""
    return cell.data_type == "n" and not cell.value and hasattr(cell, "row")


def _cell(cell: Any) -> Cell:
    value = stored_cell(cell.value)
    if isinstance(value, float) and _shows_percent(cell.number_format):
        return Percent(f"{value * 100:.15g}")
    return value


@lru_cache(maxsize=256)
def _shows_percent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)


def _row(number: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, tuple(cells))
