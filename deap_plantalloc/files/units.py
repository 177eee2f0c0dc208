"""Quantities in percent, and columns whose units do not agree."""

import re
from collections.abc import Sequence

import numpy as np

from deap_plantalloc.files.doubts import note_minimised_returns
from deap_plantalloc.files.numbers import Numbers
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.vocabulary import is_in_percent, is_per_unit, unit_of
from deap_plantalloc.model.arrays import Floats

_SHARE_OF_OTHER = re.compile(r"\bof (?!(the )?(total|demand))", re.IGNORECASE)
_CURRENCIES = {"EUR": r"€|eur(os?)?\b", "USD": r"\$|usd\b", "GBP": r"£|gbp\b"}
_ANY_CURRENCY = f"({'|'.join(_CURRENCIES.values())})"
_SCALES = {
    "hundredths": r"^(ct?|cents?|p|pence) ?(/|per|$)",
    "thousands": rf"\bk ?{_ANY_CURRENCY}|{_ANY_CURRENCY} ?k\b|(?<!\d)1?[,. ]?000|thousand",
    "millions": rf"\bm ?{_ANY_CURRENCY}|{_ANY_CURRENCY} ?m\b|million|\bmio\b",
}
_MEASURES = {
    **{power: rf"\b{power}h?\b" for power in ("kw", "mw", "gw")},
    "kg": r"\bkg\b",
    "t": r"\b(t|tons?|tonnes?)\b",
}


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


def read_costs(table: Table, columns: list[int], numbers: Numbers, maximize: bool) -> Floats:
    """These columns as costs."""
    table.refuse_any(numbers.percent, columns, "{} is a percentage. Give costs as plain numbers")
    for column in columns:
        if table.roles[column] in (None, "fixed") and is_per_unit(table.header[column]):
            raise table.header_error(
                f"{table.title(column)} reads as a cost per unit, but the whole cost is needed "
                "here. Multiply it out, or rename the column",
                column,
            )
    _require_alike(table, columns, [_money(unit_of(table.header[column])) for column in columns])
    if not maximize:
        note_minimised_returns(table, columns)
    return numbers.values


def require_one_measure(table: Table, columns: Sequence[int]) -> None:
    """Refuse such mixtures as capacities in MW and costs per kWh."""
    measures = [_named_in(unit_of(table.header[column]), _MEASURES) for column in columns]
    _require_alike(table, columns, measures)


def _money(unit: str) -> str:
    """The currency and scale that a unit names, in one spelling; or ""."""
    return unit and _named_in(unit, _CURRENCIES | _SCALES)


def _named_in(unit: str, spellings: dict[str, str]) -> str:
    return " ".join(name for name, pattern in spellings.items() if re.search(pattern, unit))


def _require_alike(table: Table, columns: Sequence[int], units: list[str]) -> None:
    column_in = {unit: column for column, unit in zip(columns, units, strict=True) if unit}
    if len(column_in) > 1:
        first, second, *_ = column_in.values()
        raise table.header_error(
            f"{table.title(first)} and {table.title(second)} are in different units. "
            "Convert one, since units are not converted here",
            second,
        )
