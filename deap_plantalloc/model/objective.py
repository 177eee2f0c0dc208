"""A cost that is a black box: one function of the whole allocation."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_plantalloc.model.arrays import Floats, Ints
from deap_plantalloc.model.errors import InputError
from deap_plantalloc.model.grid import Grid
from deap_plantalloc.model.tables import as_losses


@dataclass(frozen=True)
class Objective:
    """The user's function, called on rows of steps and checked on the way back."""

    function: Callable[[Floats], Any]
    grid: Grid
    vectorized: bool
    maximize: bool

    def __call__(self, rows: Ints) -> Floats:
        """One value to minimise for each row."""
        quantities = self.grid.floats(rows)
        if self.vectorized:
            wanted = f"one number for each of the {len(rows)} rows"
            costs = _numbers(self.function(quantities), [(len(rows),), (len(rows), 1)], wanted)
        else:
            costs = np.array([_one_number(self.function(row)) for row in quantities])

        def describe(row: int) -> str:
            return f"the objective at {reprlib.repr(self.grid.quantities(rows[row]).tolist())}"

        return as_losses(costs, self.maximize, describe)


def _one_number(returned: Any) -> float:
    if isinstance(returned, float):
        return returned
    return float(_numbers(returned, [(), (1,)], "one number")[0])  # DEAP's 1-tuple will do


def _numbers(returned: Any, shapes: list[tuple[int, ...]], wanted: str) -> Floats:
    try:
        if returned is None or isinstance(returned, str) or np.iscomplexobj(returned):
            raise TypeError
        costs = np.array(returned, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the objective must return {wanted}, got {reprlib.repr(returned)}"
        ) from None
    if costs.shape not in shapes:
        raise InputError(f"the objective must return {wanted}, got shape {costs.shape}")
    return costs.ravel()
