"""Text to cells."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from deap_plantalloc.files.cells import Row, Sheet, trimmed
from deap_plantalloc.files.numbers import is_number
from deap_plantalloc.files.vocabulary import role_of

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 2**16, 200
_END = "\uffff"  # a last line, which is lost only if a quote is left open


def read_delimited(text: str, sheet: Sheet) -> None:
    """Fill `sheet` from text with commas, semicolons, tabs or bars between its cells."""
    # The csv module skips only ordinary spaces before a quote.
    text = text.removeprefix("\ufeff").replace("\xa0", " ").replace("\u202f", " ")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _sense(text, candidate))
    sheet.separator = separator
    sheet.require_room(text.count(separator) + max(text.count("\n"), text.count("\r")))
    lines = io.TextIOWrapper(  # StringIO would take four bytes a character
        io.BytesIO(text.encode(errors="surrogatepass")), "utf-8", "surrogatepass"
    )
    reader, line = _reader(chain(lines, ["\n", _END]), separator), 1
    open_quote = 'a quotation mark (") opens a cell and does not close it. Remove or close it'
    try:
        for record in reader:
            cells = tuple(map(trimmed, record))
            if reader.line_num > line and _swallows_rows(record, separator):
                raise sheet.error(open_quote, f"row {line}")
            if any(cells):
                sheet.rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise sheet.error(f"a cell is too long, or {open_quote}", f"row {line}") from None
    sheet.rows.pop()


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sense(text: str, separator: str) -> tuple[int, int, int]:
    """How much sense a separator makes: known headers, then numbers, then cells.

    `csv.Sniffer` goes by regularity alone, which titles and decimal commas upset.
    """
    headers = numbers = cells = 0
    lines = io.StringIO(text[:_SAMPLE_CHARACTERS], newline=None)
    with suppress(csv.Error):
        for record in islice(_reader(lines, separator), _SAMPLE_ROWS):
            if len(record) > 1:
                row = list(map(trimmed, record))
                if not row[0].startswith("# "):
                    headers = max(headers, len(set(map(role_of, row)) - {None}))
                numbers += sum(map(is_number, row))
                cells += len(row)
    return headers * bool(numbers), numbers, cells


def _swallows_rows(record: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of the table, as between two ditto marks."""
    for cell in record:
        for line in cell.split("\n"):
            parts = list(map(trimmed, line.split(separator)))
            if line == _END or (len(parts) >= len(record) > 1 and any(map(is_number, parts))):
                return True
    return False
