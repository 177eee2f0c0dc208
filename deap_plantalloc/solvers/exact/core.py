"""The plants and cells that could still be part of a better allocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deap_plantalloc.model.arrays import Ints
from deap_plantalloc.model.limits import Limits
from deap_plantalloc.solvers.exact.relaxation import Relaxation
from deap_plantalloc.solvers.exact.states import Moves


class Stage(NamedTuple):
    """One plant's moves, and bounds on what the plants after it can do together."""

    plant: int
    moves: Moves
    most_up: int
    most_down: int
    rate_up: float  # the least reduced cost of a step
    rate_down: float


def stages(relaxation: Relaxation, limits: Limits, cells: Ints) -> Iterator[Stage]:
    """The plants that have a choice among `cells`, those that move most cheaply first.

    `cells` is in rising order, and includes the base.
    """
    ends = cells.searchsorted(limits.first_cell)
    starts, counts = ends[:-1], np.diff(ends)
    shifts, costs = cells - relaxation.base.repeat(counts), relaxation.reduced[cells]
    rates = costs / np.maximum(abs(shifts), 1)
    rate_up = np.minimum.reduceat(np.where(shifts > 0, rates, np.inf), starts)
    rate_down = np.minimum.reduceat(np.where(shifts < 0, rates, np.inf), starts)
    plants = (counts > 1).nonzero()[0]
    plants = plants[np.minimum(rate_up, rate_down)[plants].argsort(kind="stable")]

    def after(combine: np.ufunc, values: np.ndarray, of_none: float) -> list[float]:
        return [*combine.accumulate(values[plants][:0:-1]).tolist()[::-1], of_none]

    bounds = zip(
        after(np.add, shifts[ends[1:] - 1], 0),
        after(np.add, -shifts[starts], 0),
        after(np.minimum, rate_up, np.inf),
        after(np.minimum, rate_down, np.inf),
        strict=True,
    )
    for plant, (most_up, most_down, *least_rates) in zip(plants.tolist(), bounds, strict=False):
        own = slice(ends[plant], ends[plant + 1])
        moves = Moves(shifts[own], costs[own])
        yield Stage(plant, moves, int(most_up), int(most_down), *least_rates)
