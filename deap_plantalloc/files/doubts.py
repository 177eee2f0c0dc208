"""Notes on what was read as data, but may well be something else."""

from collections.abc import Callable

import numpy as np

from deap_plantalloc.files.cells import flag, others, quoted, some
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.vocabulary import is_unlikely_name, names_a_return
from deap_plantalloc.model.arrays import Floats, Ints

_FEWEST_TERMS = 3  # one round number is too often the sum of two others
_SUMMARIES: dict[str, Callable[..., Floats]] = {
    "sum": np.nansum,
    "least": np.fmin.reduce,
    "greatest": np.fmax.reduce,
}


def note_unlikely_names(table: Table, names: list[str]) -> None:
    if doubtful := [quoted(name) for name in names if is_unlikely_name(name)]:
        table.sheet.note(f"read {some(doubtful)} as a plant. If it is none, remove it")


def note_sum_row(table: Table, numbers: Floats) -> None:
    """Point out a first or last row that adds up the others, but is not labelled as a total."""
    for row, rest in ((0, numbers[1:]), (-1, numbers[:-1])):
        if _has_terms(rest) and _agree(numbers[row], np.nansum(rest, axis=0)):
            table.sheet.note(
                "this row is the sum of the others, but was read as data. "
                "If it is a total, call it 'Total'",
                f"row {table.row_numbers[row]}",
            )


def note_summary_column(table: Table, columns: list[int], costs: Floats) -> None:
    """Point out a wide table's first or last plant, if it is worked out from the others."""
    for at, rest in ((0, costs.T[1:]), (-1, costs.T[:-1])):
        if _has_terms(rest) and not (rest == costs[:, at]).all(axis=1).any():
            for what, summarise in _SUMMARIES.items():
                if _agree(costs[:, at], summarise(rest, axis=0)):
                    _note_no_plant(table, columns[at], f"holds the {what} of the others")
                    break


def note_row_numbers(table: Table, column: int, costs: Floats) -> None:
    """Point out a plant whose costs run 1, 2, 3."""
    if len(costs) >= _FEWEST_TERMS and (costs == np.arange(1, len(costs) + 1)).all():
        _note_no_plant(table, column, "counts the rows")


def note_single_points(table: Table, names: list[str], plant: Ints) -> None:
    """Point out the few plants of a long table that have one row, as a misspelt name does."""
    single = np.flatnonzero(np.bincount(plant) == 1)
    if 0 < 2 * len(single) < len(names):
        table.sheet.note(
            f"{some([quoted(names[at]) for at in single])} can make only one quantity. "
            "If that is a misspelt name, mend it"
        )


def note_free_quantities(
    table: Table, columns: list[int], quantities: Floats, costs: Floats
) -> None:
    """Point out a zero among costs, since a formula that refers to an empty cell gives one."""
    free = np.argwhere((costs == 0) & (quantities > 0) & (costs > 0).any(axis=0))
    for row, at in free[:1]:
        table.sheet.note(
            f"a cost of 0 makes this quantity free{others(len(free), 'cell')}. "
            "If it is not allowed, leave the cell empty",
            *table.place(row, columns[at]),
        )


def note_minimised_returns(table: Table, columns: list[int]) -> None:
    if returns := [column for column in columns if names_a_return(table.header[column])]:
        table.sheet.note(
            f"{table.title(returns[0])} is minimised, as a cost. "
            f"To maximise, set {flag('maximize')}"
        )


def _has_terms(rows: Floats) -> bool:
    return bool((abs(rows) > 0).any(axis=1).sum() >= _FEWEST_TERMS)


def _agree(given: Floats, worked_out: Floats) -> bool:
    known = np.isfinite(given)
    is_close = np.allclose(given[known], worked_out[known], rtol=1e-6, atol=0)
    return is_close and bool(np.count_nonzero(given[known]) > 1)


def _note_no_plant(table: Table, column: int, reason: str) -> None:
    table.sheet.note(
        f"read column {table.title(column)} as a plant, though it {reason}. "
        "If it is none, remove it"
    )
