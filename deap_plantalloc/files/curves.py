"""Costs that are given at points, and may run on straight lines between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from deap_plantalloc.files.cells import Sheet, flag, option, others, quoted
from deap_plantalloc.files.plants import Block, Plants
from deap_plantalloc.model.arrays import Flags, Floats, Ints
from deap_plantalloc.model.grid import MAX_STEPS, Grid, Step
from deap_plantalloc.model.space import Space
from deap_plantalloc.model.text import quantity_text


@dataclass(frozen=True)
class Curves(Plants):
    """Plants with points, which are in order of plant and then of quantity."""

    plant: Ints
    quantity: Floats
    cost: Floats
    interpolate: bool

    @classmethod
    def through(
        cls,
        names: list[str],
        total: float | None,
        plant: Ints,
        quantity: Floats,
        cost: Floats,
        *,
        interpolate: bool,
    ) -> "Curves":
        least, most = extents(len(names), plant, quantity, np.isfinite(cost))
        return cls(names, least, most, total, plant, quantity, cost, interpolate)

    @property
    def is_listed(self) -> bool:
        return not self.interpolate

    def default_step(self) -> Step:
        return 1 if self.interpolate else common_step(self.quantity[np.isfinite(self.cost)])

    def usable_limits(self, grid: Grid, sheet: Sheet) -> tuple[Floats, Floats]:
        if self.interpolate:
            if len(self.quantity) > (grid.steps(self.most - self.least) + 2).sum():
                sheet.note(
                    f"the step, {grid.text(1)}, is coarser than the listed quantities. "
                    f"A finer {option('step')} would use them all"
                )
            return self.least, self.most
        allowed, on_grid = np.isfinite(self.cost), grid.holds(self.quantity)
        lost = np.flatnonzero(allowed & ~on_grid)
        for at in lost[:1]:
            sheet.note(
                f"ignored {quantity_text(self.quantity[at])} of "
                f"{quoted(self.names[self.plant[at]])}{others(len(lost), 'point')}: not a multiple "
                f"of the step, {grid.text(1)}. To use such points, set {flag('interpolate')}"
            )
        return extents(len(self.names), self.plant, self.quantity, allowed & on_grid)

    def pricing(self, space: Space) -> Callable[[Block], Floats]:
        limits, plant, cost = space._limits, self.plant, self.cost
        position = space._grid.steps(self.quantity)
        # A point sets the price of the cells from its own, or the next one up, to the next point's.
        first_step = np.clip(np.ceil(position), limits.low[plant], limits.high[plant] + 1)
        first_cell = limits.zero_cell[plant] + first_step.astype(np.int64)
        slope = np.full(len(cost), np.nan)
        if self.interpolate:
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                slope[:-1] = np.diff(cost) / np.diff(position)
            slope[np.isinf(slope)] = np.nan

        def costs(block: Block) -> Floats:
            point = np.searchsorted(first_cell, block.cells, side="right") - 1
            beyond = block.steps - position[point]
            costs = cost[point] + np.where(beyond == 0, 0, slope[point] * beyond)
            costs[np.isnan(costs)] = np.inf
            return costs

        return costs


def extents(plants: int, plant: Ints, quantity: Floats, counted: Flags) -> tuple[Floats, Floats]:
    """Each plant's least and greatest quantity among the counted points; inf and 0 if none."""
    least, most = np.full(plants, np.inf), np.zeros(plants)
    np.minimum.at(least, plant[counted], quantity[counted])
    np.maximum.at(most, plant[counted], quantity[counted])
    return least, most


def common_step(quantities: Floats) -> Fraction:
    """The greatest common divisor, give or take the noise in 0.1 + 0.2."""
    quantities = np.unique(quantities[quantities > 1 / MAX_STEPS])
    step, off_grid = Fraction(0), quantities
    # Each round at least halves the step, and a grid that is fine enough holds every float.
    while len(off_grid):
        exact = Fraction(off_grid[0])
        for meant in (exact.limit_denominator(1000), Fraction(f"{off_grid[0]:.12g}"), exact):
            finer = _gcd(step, meant)
            if meant and Grid(finer).holds(off_grid[0]):
                break
        step = finer
        off_grid = quantities[~Grid(step).holds(quantities)]
    return step or Fraction(1)


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
