"""Which of the three layouts a table has, and which of its rows and columns hold the data."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from deap_plantalloc.files.cells import cell_text, quoted, some
from deap_plantalloc.files.header import LAYOUTS
from deap_plantalloc.files.ignored import drop_totals, drop_units_row, ignore_other_columns
from deap_plantalloc.files.numbers import is_missing, is_number
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.vocabulary import (
    COEFFICIENTS,
    bare,
    is_lettered,
    is_measure,
    is_total,
    misspelt_role,
    precedence,
    role_of,
)

Kind = Literal["wide", "long", "plant sheet"]

_NUMBER_ROLES: dict[Kind, tuple[str, ...]] = {
    "wide": ("quantity",),
    "long": ("quantity", "cost"),
    "plant sheet": ("min", "max", *COEFFICIENTS),
}
_SHARED_ROLES = {None, "quantity", "index", "notes"}  # those that do not rule out a wide table


@dataclass(frozen=True)
class Layout:
    """The column of each role that a table has, and in a wide table the plants' columns."""

    kind: Kind
    columns: dict[str, int]
    plants: list[int]


def find_layout(table: Table) -> Layout:
    """The table's layout. Rows of units and totals are dropped from the table on the way."""
    kind = _kind(table)
    columns = {
        role: column
        for role in _NUMBER_ROLES[kind]
        if (column := _only_column(table, role)) is not None
    }
    if kind != "wide":
        columns["plant"] = _name_column(table)
    elif not columns:
        columns["quantity"] = _guess_quantities(table)
    key = columns["quantity" if kind == "wide" else "plant"]
    drop_units_row(table, key, is_wide=kind == "wide")
    drop_totals(table, key)
    rest = [column for column in range(len(table.header)) if column not in columns.values()]
    plants = [column for column in rest if kind == "wide" and _is_plant(table, column)]
    if kind == "plant sheet":
        _refuse_unclear_costs(table, rest, columns)
    elif kind == "wide" and not plants:
        raise table.header_error(f"no column holds a plant's costs. {LAYOUTS}")
    ignore_other_columns(table, {*columns.values(), *plants}, is_wide=kind == "wide")
    return Layout(kind, columns, plants)


def _kind(table: Table) -> Kind:
    roles = table.roles
    if {"plant", "cost"} <= set(roles) and not {"quantity", "max"} & set(roles):
        for column, header in enumerate(table.header):
            if (bare(header) in ("q", "x") or is_measure(header)) and table.has_numbers(column):
                roles[column] = "quantity"
    has = set(roles)
    if {"quantity", "cost", "max"} <= has:
        raise table.header_error(f"this header mixes two layouts. {LAYOUTS}")
    is_named = "plant" in has or _spare_names(table) is not None
    if is_named and {"quantity", "cost"} <= has:
        return "long"
    if is_named and "max" in has:
        return "plant sheet"
    if _is_wide(table, is_named):
        roles[:] = [role if role in _SHARED_ROLES else None for role in roles]
        return "wide"
    raise table.header_error(_what_is_missing(table, is_named))


def _is_wide(table: Table, is_named: bool) -> bool:
    headers = list(zip(table.header, table.roles, strict=True))
    telling = [text for text, role in headers if not (role in _SHARED_ROLES or is_total(text))]
    if telling:  # only as in "Cost (Leeds)", "Cost (Porto)"
        stem, *other_stems = set(map(bare, telling))
        is_repeated = len(telling) > 1 and not other_stems
        return is_repeated and role_of(stem) in ("plant", "cost") and "quantity" in table.roles
    # Names beside one column of numbers are a long table, in words that are not known.
    unknown = [text for text, role in headers[_first_column(table) + 1 :] if text and not role]
    return not is_named or len(unknown) > 1


def _guess_quantities(table: Table) -> int:
    """The first column; or if that is a bare index before one such as "MW", the second."""
    column = _first_column(table)
    if not table.header[column] and is_measure("".join(table.header[column + 1 : column + 2])):
        column += 1
    table.sheet.note(
        f"read column {table.title(column)} as the quantities. Call it 'quantity' if that is right"
    )
    return column


def _has_limits_down(table: Table) -> bool:
    """Whether the first column holds what a plant sheet has for a header."""
    roles = set(map(role_of, [table.header[0], *table.cells[:20, 0]]))
    return "max" in roles and bool(roles & {"min", *COEFFICIENTS})


def _what_is_missing(table: Table, is_named: bool) -> str:
    has = set(table.roles)
    if _has_limits_down(table):
        return "the plants run across. Transpose the table, so that each plant is a row"
    needed = ["quantity", "cost"] if has & {"quantity", "cost"} else ["max"]
    missing = next((role for role in needed if role not in has), "plant") if is_named else "plant"
    cause = f"there is no {missing!r} column"
    for header, role in zip(table.header[:100], table.roles, strict=False):
        if role is None and misspelt_role(header) == missing:
            return f"{cause}. If that is {quoted(header)}, rename it"
        if role == "linear" and missing == "cost":
            return (
                f"{quoted(header)} reads as a cost per unit, but a table of quantities needs "
                "the whole cost of each. Give that, in a column called 'cost'"
            )
    if sum(map(is_number, table.header)) > 1:
        return "the quantities run across. Transpose the table, so that each plant is a column"
    cause += f" among {some([quoted(text) for text in table.header if text], 8)}"
    for column, role in enumerate(table.roles):
        if "quantity" in has and role not in _SHARED_ROLES and table.has_numbers(column):
            return f"{cause}. If {table.title(column)} is a plant, rename it. {LAYOUTS}"
    return f"{cause}. {LAYOUTS}"


def _only_column(table: Table, role: str) -> int | None:
    columns = [column for column, found in enumerate(table.roles) if found == role]
    if len(columns) > 1:
        both = " and ".join(map(table.title, columns[:2]))
        raise table.header_error(f"{both} both mean {role!r}. Remove or rename one", columns[1])
    return columns[0] if columns else None


def _first_column(table: Table) -> int:
    filled = (at for at, text in enumerate(table.header) if text or any(table.cells[:, at] != ""))
    return next(filled)


def _spare_names(table: Table) -> int | None:
    """The first column, if it can stand in for a missing 'plant' column."""
    column = _first_column(table)
    is_text = not all(is_missing(cell) or is_number(cell) for cell in table.column(column)[:2])
    is_spare = table.roles[column] in (None, "index") and is_text
    return column if is_spare or bare(table.header[column]) == "id" else None


def _name_column(table: Table) -> int:
    columns = [column for column, role in enumerate(table.roles) if role == "plant"]
    if not columns:
        return _first_column(table)
    ranks = np.array([precedence(table.header[column]) for column in columns])
    if (ranks == ranks.min()).sum() > 1:
        _only_column(table, "plant")
    return columns[ranks.argmin()]


def _is_plant(table: Table, column: int) -> bool:
    header = table.header[column]
    if not header or table.roles[column] or is_total(header):
        return False
    if table.has_numbers(column):
        return True
    # Costs such as "410 a day" must be refused where they stand, not ignored as remarks.
    texts = [cell_text(cell) for cell in table.column(column) if cell != ""]
    return 2 * sum(bool(re.match(r"\W*\d[\d.,]*(\s|[^\W\d]|$)", t)) for t in texts) > len(texts)


def _refuse_unclear_costs(table: Table, rest: list[int], columns: dict[str, int]) -> None:
    """Refuse a plant sheet's columns that may be costs, since ignoring one changes the answer."""
    unread = [at for at in rest if table.has_numbers(at) and not is_total(table.header[at])]
    if lettered := [column for column in unread if is_lettered(table.header[column])]:
        raise table.header_error(
            f"the meaning of {some(list(map(table.title, lettered)), 6)} differs from paper to "
            "paper. Rename the constant 'fixed', the factor of q 'linear', the factor of q^2 "
            "'quadratic', and valve-point terms 'valve_amplitude' and 'valve_frequency'",
            lettered[0],
        )
    for column in unread:
        title, role = table.title(column), table.roles[column]
        meant = role or misspelt_role(table.header[column])
        if meant == "cost" and not {"fixed", "linear"} <= columns.keys():
            raise table.header_error(
                f"{title} could be a cost per unit or a fixed cost. Rename it 'linear' or 'fixed'",
                column,
            )
        if meant in _NUMBER_ROLES["plant sheet"] and meant not in columns:
            raise table.header_error(
                f"{title} is not a known column. Did you mean {meant!r}? Rename or remove it",
                column,
            )
    if not columns.keys() & set(COEFFICIENTS):
        lacking = f"there is no cost column ({', '.join(COEFFICIENTS)})"
        if named := [table.title(at) for at in unread if table.header[at]]:
            raise table.header_error(f"{lacking}. If {some(named)} holds costs, rename it")
        table.sheet.note(f"{lacking}, so every allocation costs nothing")
