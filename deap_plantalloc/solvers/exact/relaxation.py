"""The Lagrangian relaxation of the total, and the reduced costs that it leaves."""

from dataclasses import dataclass

import numpy as np

from deap_plantalloc.model.arrays import Floats, Ints, offsets_of
from deap_plantalloc.model.limits import Limits


@dataclass(frozen=True)
class Relaxation:
    """Each plant at its most profitable cell, were steps sold at one price.

    A feasible allocation's loss is a constant plus its cells' reduced costs. None of those is
    negative, so a cell whose reduced cost exceeds that of a whole known allocation is no use.
    """

    base: Ints  # each plant's cell of reduced cost zero
    missing: int  # the steps that the base falls short of the total
    reduced: Floats  # for each cell


def relax(table: Floats, limits: Limits) -> Relaxation:
    price, under, over = _clearing_price(table, limits)
    # At that price each plant is as happy with either cell, so take all the upper ones that fit.
    missing = limits.total - int((under - limits.zero_cell).sum())
    base = np.where((over - under).cumsum() <= missing, over, under)
    missing -= int((base - under).sum())
    # Differences from the base come first, so that a large fixed cost takes no digits away.
    lengths = limits.high - limits.low + 1
    reduced = table[base].repeat(lengths)
    np.subtract(table, reduced, out=reduced)
    revenue = np.arange(len(table), dtype=np.float64)
    revenue -= base.astype(np.float64).repeat(lengths)
    revenue *= price
    reduced -= revenue
    return Relaxation(base, missing, np.maximum(reduced, 0, out=reduced))


def _clearing_price(table: Floats, limits: Limits) -> tuple[float, Ints, Ints]:
    """The price, and best cells at that price which make no more, and no less, than the total.

    Plants make more as the price rises, so each trial price narrows the cells left to search.
    """
    under, over = limits.first_cell[:-1].copy(), limits.first_cell[1:] - 1
    missing = limits.free
    while len(plants := (under < over).nonzero()[0]):
        first, last = under[plants], over[plants]
        widths = last - first
        width = int(widths.sum())
        price = float((table[last] - table[first]).sum()) / width
        rises = _most_profitable(table, first, widths + 1, price)
        risen = int(rises.sum())
        if risen in (0, width):
            return price, under, over
        if risen <= missing:
            under[plants], missing = first + rises, missing - risen
        else:
            over[plants] = first + rises
    return 0.0, under, over


def _most_profitable(table: Floats, first: Ints, lengths: Ints, price: float) -> Ints:
    """For each range of cells, how far into it the loss less the revenue is least."""
    starts = offsets_of(lengths)
    starts, count = starts[:-1], starts[-1]
    rises = np.arange(count)
    rises -= starts.repeat(lengths)
    net = table.take(rises + first.repeat(lengths))
    net -= np.minimum.reduceat(net, starts).repeat(lengths)  # keeps the cheap cells' digits
    net -= price * rises
    least = (net == np.minimum.reduceat(net, starts).repeat(lengths)).nonzero()[0]
    return np.asarray(least[least.searchsorted(starts)] - starts)
