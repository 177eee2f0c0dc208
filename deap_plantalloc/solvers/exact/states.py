"""One stage of the dynamic programme: the least cost of each sum of two sets of moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deap_plantalloc.model.arrays import Floats, Ints

_PAIRS_A_CHUNK = 50_000  # stays in the processor's cache
# What a pair costs in the sparse way, and a pass in the dense way, counted in dense cells.
_PAIR_WORK, _PASS_WORK = 6, 4_000


class Moves(NamedTuple):
    """Distinct shifts from the base in rising order, in steps, each with its reduced cost."""

    shifts: Ints
    costs: Floats

    @property
    def lowest(self) -> int:
        return self.shifts.item(0)

    @property
    def span(self) -> int:
        return self.shifts.item(-1) - self.shifts.item(0) + 1

    def cost_of(self, shifts: Ints) -> Floats:
        """The costs of these shifts: infinite for one that is not here."""
        places = self.shifts[:-1].searchsorted(shifts)
        costs = self.costs[places]
        costs[self.shifts[places] != shifts] = np.inf
        return costs


def least_costs(first: Moves, second: Moves, gap: float, heed: Callable[[], None]) -> Floats:
    """The least cost of each sum of shifts, from the lowest sum on. Only those below `gap` count.

    `heed` is called often, and may raise to stop the work.
    """
    least = np.full(first.span + second.span - 1, np.inf)
    few, many = (first, second) if len(first.costs) < len(second.costs) else (second, first)
    is_sparse = len(many.costs) * _PAIR_WORK < many.span + _PASS_WORK
    (_by_pairs if is_sparse else _by_passes)(least, few, many, gap, heed)
    return least


def _by_pairs(least: Floats, few: Moves, many: Moves, gap: float, heed: Callable[[], None]) -> None:
    few_places, few_costs = few.shifts - few.lowest, few.costs
    many_places, many_costs = many.shifts - many.lowest, many.costs
    if len(few_costs) * len(many_costs) <= _PAIRS_A_CHUNK:
        places, costs = few_places[:, None] + many_places, few_costs[:, None] + many_costs
        np.minimum.at(least, places.ravel(), costs.ravel())
        return
    # In order of cost, the partners that keep a move below the gap are a prefix.
    order = many_costs.argsort()
    many_places, many_costs = many_places[order], many_costs[order]
    order = few_costs.argsort()
    few_places, few_costs = few_places[order], few_costs[order]
    start = 0
    while start < len(few_costs) and (partners := many_costs.searchsorted(gap - few_costs[start])):
        heed()
        rows = slice(start, start + 1 + _PAIRS_A_CHUNK // partners)
        places = few_places[rows, None] + many_places[:partners]
        np.minimum.at(
            least, places.ravel(), (few_costs[rows, None] + many_costs[:partners]).ravel()
        )
        start = rows.stop


def _by_passes(
    least: Floats, few: Moves, many: Moves, gap: float, heed: Callable[[], None]
) -> None:
    row, moved = np.full(many.span, np.inf), np.empty(many.span)
    row[many.shifts - many.lowest] = many.costs
    for place, cost in zip((few.shifts - few.lowest).tolist(), few.costs.tolist(), strict=True):
        heed()
        window = least[place : place + len(row)]
        np.minimum(window, np.add(row, cost, out=moved), out=window)
