"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from deap_plantalloc.files.cells import UNCALCULATED, Cell, Percent, Sheet, option, quoted
from deap_plantalloc.model.arrays import Flags, Floats
from deap_plantalloc.model.errors import InputError

MARKS = {".": "point", ",": "comma"}
DASHES = ("-", "--", "–", "—", "−")

_LARGEST = 1e100  # so that no formula overflows
_MISSING = {"", "n/a", "na", "n.a.", "nan", "<na>", "null", "none", *DASHES}
_INFINITE = {"inf", "+inf", "infinity", "∞"}
_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#{4,})|Err:\d+")
_SAME_CURRENCY = {"EUR": "€", "USD": "$", "US$": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
_CURRENCY = (
    r"(?:US|[ACR])?\$|[¢£¥\u20a0-\u20c0]|EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN"
    r"|kr\.?|zł|Kč|Fr\."
)
_LOOK_ALIKES = str.maketrans("−–—‐‒’‘`", "-----'''")
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) *(?P<before>{_CURRENCY})? *(?P<inner>[-+(]?) *"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,']| [0-9])*(?:[eE][-+]?[0-9]+)?|-)"
    rf" *(?P<after>{_CURRENCY}|%)? *(?P<close>\)?)"
)
_PLAIN = {
    mark: re.compile(rf"-?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")
    for mark in MARKS
}
_GROUPED = {  # in threes, or in twos and a last three as in India
    mark: re.compile(
        rf"-?(?:[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for mark, group in (".,", ",.")
}
_LONGEST = 80

Refuse = Callable[[int, str], InputError]  # the error for the cell at a position, with its cause


class Numbers(NamedTuple):
    values: Floats  # NaN where a cell is empty or says "n/a"
    percent: Flags


class _Written(NamedTuple):
    digits: str  # with their sign, and their marks still in
    symbol: str  # a currency, "%" or ""


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    if not isinstance(cell, str) or _PLAIN["."].fullmatch(cell):
        return True
    written = _written(cell)
    return written is not None and any(_value(written.digits, mark) is not None for mark in MARKS)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def spreadsheet_error(cell: Cell) -> str | None:
    """What is wrong, if a cell is a formula that gave no result."""
    if cell == UNCALCULATED:
        return "this formula has no stored value. Open the workbook in a spreadsheet and save it"
    if isinstance(cell, str) and _ERROR.fullmatch(cell):
        return f"{quoted(cell)} is a spreadsheet error. Mend the cell or its formula"
    return None


def typed_number(text: str, name: str, decimal: str | None) -> float:
    """A flag's number. It may be written as in a file, so 2.000 is as ambiguous as it is there."""
    readings = {mark: value for mark in MARKS if (value := _value(text.strip(), mark)) is not None}
    if not readings:
        raise InputError(f"{name} must be a number, got {quoted(text)}")
    if decimal in readings:
        return readings[decimal]
    least, most = min(readings.values()), max(readings.values())
    if least != most:
        raise InputError(
            f"{name} {text} could be {least:g} or {most:g}. "
            f"Write it without a thousands separator, or set {option('decimal')}"
        )
    return least


def read_numbers(
    cells: Sequence[Cell], decimal: str | None, sheet: Sheet, refuse: Refuse
) -> Numbers:
    """All the numbers of a file at once, since they share one decimal mark and one currency."""
    mark, reason = decimal, f"{option('decimal')} says"
    if mark is None:
        mark, reason = _decimal_mark(cells, sheet, refuse)
    values, percent = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.bool_)
    is_plain, currency = _PLAIN[mark].fullmatch, ""
    for at, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[at], percent[at] = cell, isinstance(cell, Percent)
        elif is_plain(cell):
            values[at] = float(cell.replace(",", "."))
        elif cell.lower() in _INFINITE:
            values[at] = math.inf
        elif not is_missing(cell):
            digits, symbol = _written(cell) or ("", "")
            if (value := _value(digits, mark)) is None:
                raise refuse(at, _why_no_number(cell, mark, reason))
            values[at], percent[at] = value, symbol == "%"
            if symbol not in ("", "%", currency):
                if currency:
                    raise refuse(at, f"{quoted(cell)} is not in {currency}. Use one currency")
                currency = symbol
    for at in np.flatnonzero(abs(values) > _LARGEST).tolist():
        if str(cells[at]).lower() not in _INFINITE:
            raise refuse(at, f"{quoted(cells[at])} is too large; the limit is {_LARGEST:g}")
    return Numbers(values, percent)


def _decimal_mark(cells: Sequence[Cell], sheet: Sheet, refuse: Refuse) -> tuple[str, str]:
    """The mark of the first number that can be read only one way, and that as a reason."""
    in_doubt: dict[str, int] = {}  # the first such cell with a point, and with a comma
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell) and (written := _written(cell)):
            possible = [mark for mark in MARKS if _value(written.digits, mark) is not None]
            if len(possible) == 1:
                return possible[0], f"{quoted(cell)} has"
            if possible and (marks := MARKS.keys() & set(written.digits)):
                in_doubt.setdefault(marks.pop(), at)
    if in_doubt:
        at = in_doubt.get(",", min(in_doubt.values()))
        digits, _ = _written(str(cells[at])) or ("", "")
        readings = [f"{_value(digits, mark):g} with a decimal {MARKS[mark]}" for mark in MARKS]
        doubt = f"{quoted(cells[at])} is {' and '.join(readings)}, and no other number tells which"
        # Between commas, 1.234 is what nearly every program writes for a little over one.
        if sheet.separator != "," or "," in in_doubt:
            raise refuse(at, f"{doubt}. Set {option('decimal')} to '.' or ','")
        sheet.note(f"{doubt}. It was read with a point; to be sure, set {option('decimal')}")
    return ".", "the file has"


def _written(text: str) -> _Written | None:
    if len(text) > _LONGEST:
        return None
    if not text.isascii():  # not NFKC throughout, which would make 102 of 10²
        text = "".join(map(_narrow, text)).translate(_LOOK_ALIKES)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    found = _DECORATED.fullmatch(text)
    if not found or (found["sign"] and found["inner"]) or (found["before"] and found["after"]):
        return None
    if (found["inner"] == "(") != bool(found["close"]):
        return None
    symbol = found["before"] or found["after"] or ""
    if found["digits"] == "-":  # with a currency sign, an accountant's zero
        return _Written("0", _SAME_CURRENCY.get(symbol, symbol)) if symbol else None
    minus = "-" if found["sign"] + found["inner"] in ("-", "(") else ""
    return _Written(minus + found["digits"], _SAME_CURRENCY.get(symbol, symbol))


def _narrow(char: str) -> str:
    """A full-width character, another script's digit or a special space, as its ASCII form."""
    if char.isdecimal():
        return str(int(char))
    is_variant = char.isspace() or unicodedata.east_asian_width(char) == "F"
    return unicodedata.normalize("NFKC", char) if is_variant else char


def _value(digits: str, mark: str) -> float | None:
    if _PLAIN[mark].fullmatch(digits):
        return float(digits.replace(",", "."))
    if _GROUPED[mark].fullmatch(digits):
        return float(re.sub(f"[^-0-9{mark}]", "", digits).replace(",", "."))
    return None


def _why_no_number(cell: str, mark: str, reason: str) -> str:
    if is_number(cell):
        return (
            f"{quoted(cell)} is no number with a decimal {MARKS[mark]}, which {reason}. "
            "Write all the numbers one way"
        )
    return spreadsheet_error(cell) or (
        f"{quoted(cell)} is not a number. Write the number alone, with any unit in the header"
    )
