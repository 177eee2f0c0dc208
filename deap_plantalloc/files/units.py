"""Quantities in percent, and columns whose units do not agree."""

import re
from collections.abc import Sequence

import numpy as np

from deap_plantalloc.files.numbers import Numbers
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.vocabulary import is_in_percent, unit_of
from deap_plantalloc.model.arrays import Floats

_SHARE_OF_OTHER = re.compile(r"\bof (?!(the )?(total|demand))", re.IGNORECASE)
_THOUSANDS = re.compile(r"\bk ?([€$£]|eur|usd|gbp)|[€$£] ?k\b|000|thousand")
_MILLIONS = re.compile(r"\bm ?([€$£]|eur|usd|gbp)|[€$£] ?m\b|million|\bmio\b")
_CURRENCIES = (re.compile("€|eur"), re.compile(r"\$|usd"), re.compile("£|gbp"))


def read_quantities(
    table: Table, columns: Sequence[int], numbers: Numbers, total: float | None
) -> tuple[Floats, float | None]:
    """These columns in the total's units, and the total: 100 if none is given for percentages."""
    values = numbers.values
    table.refuse_any(values < 0, columns, "{} is negative, and no plant can make that")
    percent = numbers.percent | [is_in_percent(table.header[column]) for column in columns]
    if not percent.any():
        _require_alike(table, columns, [unit_of(table.header[column]) for column in columns])
        return values, total
    table.refuse_any(
        ~percent & (values > 0) & np.isfinite(values),
        columns,
        "{} is not in percent, but other quantities are. Give all as shares of the total, or none",
    )
    for column in columns:
        if _SHARE_OF_OTHER.search(table.header[column]) or total == 0:
            raise table.header_error(
                "percentages must be shares of a total above zero. Give plain quantities", column
            )
    total = 100 if total is None else total
    return values if total == 100 else values * total / 100, total


def read_costs(table: Table, columns: Sequence[int], numbers: Numbers) -> Floats:
    """These columns as costs."""
    table.refuse_any(numbers.percent, columns, "{} is a percentage. Give costs as plain numbers")
    units = [unit_of(table.header[column]) for column in columns]
    _require_alike(table, columns, [_money(unit) if unit else "" for unit in units])
    return numbers.values


def _money(unit: str) -> str:
    """The currency and scale that a unit names, in one spelling; or ""."""
    patterns = (*_CURRENCIES, _THOUSANDS, _MILLIONS)
    found = [pattern.pattern for pattern in patterns if pattern.search(unit)]
    return "".join(found) if any(currency.search(unit) for currency in _CURRENCIES) else ""


def _require_alike(table: Table, columns: Sequence[int], units: list[str]) -> None:
    column_in = {unit: column for column, unit in zip(columns, units, strict=True) if unit}
    if len(column_in) > 1:
        first, second, *_ = column_in.values()
        raise table.header_error(
            f"{table.title(first)} and {table.title(second)} are in different units. "
            "Convert one, since units are not converted here",
            second,
        )
