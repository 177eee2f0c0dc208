"""Costs that split by plant, as one flat table laid out by `Limits.first_cell`."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from deap_plantalloc.model.arrays import Floats
from deap_plantalloc.model.errors import InputError, TooLargeError
from deap_plantalloc.model.space import Space

MAX_CELLS = 60_000_000
MAX_COST = 1e200  # leaves room to add, weigh and invert costs without overflow


def empty_table(space: Space) -> Floats:
    """A table to fill in, with nothing allowed yet. Too large a one is refused unallocated."""
    cells, plants = int(space._limits.first_cell[-1]), len(space.names)
    if cells > MAX_CELLS:
        raise TooLargeError(
            f"the cost table would have {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            + space._grid.coarser(cells / (MAX_CELLS - plants), space.total)
        )
    return np.full(cells, np.inf)


def cost_row(row: Any, name: str) -> Floats:
    """One plant's list of costs, as an array."""
    try:
        costs = np.asarray(row, dtype=np.float64)
    except (TypeError, ValueError):
        costs = np.empty(0)
    if costs.ndim != 1 or not len(costs):
        raise InputError(
            f"the costs of plant {name!r} must be a list of numbers, got {reprlib.repr(row)}"
        )
    return costs


def table_from_rows(rows: list[Floats], space: Space) -> Floats:
    """The table for rows that start at a quantity of zero."""
    limits, table = space._limits, empty_table(space)
    for plant, row in enumerate(rows):
        if len(row) <= limits.high[plant]:
            raise InputError(
                f"plant {space.names[plant]!r} can make {space._grid.text(limits.high[plant])}, "
                f"but its costs stop at {space._grid.text(len(row) - 1)}"
            )
        cells = slice(*limits.first_cell[plant : plant + 2])
        table[cells] = row[limits.low[plant] : limits.high[plant] + 1]
    return table


def table_from_functions(functions: list[Callable[[Any], float]], space: Space) -> Floats:
    """The table from calling each plant's function on each of its quantities."""
    limits, table = space._limits, empty_table(space)
    for plant, (name, function) in enumerate(zip(space.names, functions, strict=True)):
        if not callable(function):
            raise InputError(
                f"the cost of plant {name!r} must be a function, got {reprlib.repr(function)}"
            )
        steps = np.arange(limits.low[plant], limits.high[plant] + 1)
        quantities = space._grid.quantities(steps).tolist()
        for cell, quantity in enumerate(quantities, int(limits.first_cell[plant])):
            try:
                cost = function(quantity)
            except Exception as error:
                error.add_note(f"Raised by the cost function of plant {name!r} at {quantity}.")
                raise
            try:
                table[cell] = float(cost)
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"the cost function of plant {name!r} must return a number, "
                    f"but gave {reprlib.repr(cost)} at {quantity}"
                ) from None
    return table


def as_losses(costs: Floats, maximize: bool, describe: Callable[[int], str]) -> Floats:
    """Turn `costs`, in place, into values to minimise, with `inf` for what is not allowed."""
    if not (costs.min() >= -MAX_COST and costs.max() <= MAX_COST):
        forbidden = np.isinf(costs) if maximize else costs == np.inf
        for index in np.flatnonzero(~(forbidden | (abs(costs) <= MAX_COST)))[:1]:
            shown = "NaN" if np.isnan(costs[index]) else f"{costs[index]:g}"
            raise InputError(
                f"{describe(int(index))} is {shown}. Give a number no larger than "
                f"{MAX_COST:g} either way, or inf where that is not allowed"
            )
        costs[forbidden] = -np.inf if maximize else np.inf
    return np.negative(costs, out=costs) if maximize else costs
