"""A space with a cost."""

import math
import reprlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_plantalloc.model import checks, tables
from deap_plantalloc.model.arrays import Floats, Ints
from deap_plantalloc.model.errors import InfeasibleError, InputError
from deap_plantalloc.model.grid import Grid, Step
from deap_plantalloc.model.objective import Objective
from deap_plantalloc.model.space import Space, plant_names


class Problem:
    """An allocation problem. Make one with a `from_` method, `load` or `random_problem`.

    The `from_` methods share `total`, `capacities`, `minimums`, `step` and `names` with `Space`,
    and raise what it raises. With `maximize=True` the "cost" is a return, to be made as large as
    possible. A cost of `inf` means "not allowed" in either sense.

    Attributes:
        space: The feasible allocations.
        maximize: Whether the cost is a return.
        name: A label for tables and plots, or None. You may set it.
    """

    # Inside the package everything is minimised: a loss is a cost, or a return negated.
    def __init__(self, space: Space, losses: Floats | Objective, maximize: bool) -> None:
        self.space = space
        self.maximize = checks.flag(maximize, "maximize")
        self.name: str | None = None
        self._source = losses
        self._table = None if isinstance(losses, Objective) else losses
        self._sign = -1.0 if maximize else 1.0

    @classmethod
    def from_tables(
        cls,
        costs: Iterable[ArrayLike],
        total: float,
        *,
        capacities: Iterable[float] | None = None,
        minimums: Iterable[float] | None = None,
        step: Step = 1,
        names: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> "Problem":
        """A problem from one row of costs a plant.

        Args:
            costs: `costs[t][k]` is the cost of plant `t` making `k * step`. Rows may differ in
                length, and a row ends at its plant's capacity unless `capacities` is given.

        Raises:
            InputError: A cost is NaN, or a row stops short of its plant's capacity.
            InfeasibleError: No choice of allowed quantities meets the total.
        """
        given = checks.listed(costs, "costs")
        names = plant_names(names, len(given))
        rows = list(map(tables.cost_row, given, names))
        if capacities is None:
            grid = Grid.of(step, checks.number(total, "total", least=0))
            capacities = grid.floats(np.array([len(row) - 1 for row in rows]))
        capacities = checks.listed(capacities, "capacities", len(rows))
        space = Space(total, capacities, minimums=minimums, step=step, names=names)
        return cls._tabulated(space, partial(tables.table_from_rows, rows), maximize)

    @classmethod
    def from_functions(
        cls,
        costs: Iterable[Callable[[Any], float]],
        total: float,
        *,
        capacities: Iterable[float],
        minimums: Iterable[float] | None = None,
        step: Step = 1,
        names: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> "Problem":
        """A problem from one cost function a plant.

        Args:
            costs: Each takes a quantity and returns a number. It is called now, once for each
                quantity that its plant could make.

        Raises:
            InputError: A function returns NaN or no number, or there are too many quantities.
            InfeasibleError: No choice of allowed quantities meets the total.
        """
        functions = checks.listed(costs, "costs")
        capacities = checks.listed(capacities, "capacities", len(functions))
        space = Space(total, capacities, minimums=minimums, step=step, names=names)
        return cls._tabulated(space, partial(tables.table_from_functions, functions), maximize)

    @classmethod
    def from_objective(
        cls,
        objective: Callable[[Floats], Any],
        total: float,
        *,
        capacities: Iterable[float],
        minimums: Iterable[float] | None = None,
        step: Step = 1,
        names: Iterable[str] | None = None,
        maximize: bool = False,
        vectorized: bool = False,
    ) -> "Problem":
        """A problem whose cost does not split by plant.

        Args:
            objective: Takes a float array of quantities and returns the cost, or `inf` to reject
                the allocation. NaN or a wrong shape raises an `InputError` when it is met.
            vectorized: The objective takes one allocation a row, and returns one cost a row.
        """
        if not callable(objective):
            raise InputError(f"objective must be a function, got {reprlib.repr(objective)}")
        space = Space(total, capacities, minimums=minimums, step=step, names=names)
        return cls(space, Objective(objective, space._grid, vectorized, maximize), maximize)

    def cost(self, allocation: ArrayLike) -> float:
        """The cost of a feasible allocation, given as one quantity a plant.

        Where a quantity is not allowed or the objective rejects the allocation, this is the worst
        there is: `inf`, or `-inf` when maximising. A plant's limits are its least and greatest
        allowed quantities.

        Raises:
            InputError: The allocation is off the grid, or breaks the total or a plant's limits.
        """
        return self._cost(self.space._steps_within(allocation))

    def is_feasible(self, allocation: ArrayLike) -> bool:
        """Whether `allocation`, one quantity a plant, meets the total and is allowed.

        An objective is called once, to see whether it rejects the allocation.

        Raises:
            InputError: `allocation` is not one number a plant.
        """
        steps = self.space._feasible_steps(allocation)
        return steps is not None and math.isfinite(self._cost(steps))

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Problem{name}: {self.space._summary()}{', maximised' * self.maximize}>"

    @classmethod
    def _tabulated(cls, space: Space, fill: Callable[[Space], Floats], maximize: bool) -> "Problem":
        """A problem whose costs come from `fill`, which returns a filled `tables.empty_table`."""
        try:
            return cls._from_table(space, fill(space), maximize)
        except InfeasibleError as error:
            explained = error
        # The table stops at the total, but the nearest total that can be met may lie beyond it.
        try:
            cls._from_table(space._uncut(), fill(space._uncut()), maximize)
        except InputError as error:
            explained = error if isinstance(error, InfeasibleError) else explained
        raise explained

    @classmethod
    def _from_table(cls, space: Space, table: Floats, maximize: bool) -> "Problem":
        limits = space._limits

        def describe(cell: int) -> str:
            plant = limits.plant_of(cell)
            quantity = space._grid.text(cell - limits.zero_cell[plant])
            return f"the cost of plant {space.names[plant]!r} at {quantity}"

        losses = tables.as_losses(table, maximize, describe)
        allowed = losses < np.inf
        if allowed.all():
            return cls(space, losses, maximize)
        space = space._keeping(allowed)
        kept = space._limits
        if kept.first_cell[-1] < len(losses):
            cells = kept.cell_steps() + np.repeat(limits.zero_cell, np.diff(kept.first_cell))
            losses = losses[cells]
        return cls(space, losses, maximize)

    def _losses(self, rows: Ints) -> Floats:
        """The loss of each row of steps. Every plant must be within its limits."""
        if isinstance(self._source, Objective):
            return self._source(rows)
        losses: Floats = self._source[rows + self.space._limits.zero_cell].sum(axis=1)
        return losses

    def _plant_costs(self, steps: Ints) -> Floats | None:
        if self._table is None:
            return None
        return self._sign * self._table.take(steps + self.space._limits.zero_cell)

    def _cost(self, steps: Ints) -> float:
        costs = self._plant_costs(steps)
        if costs is None:
            return self._sign * float(self._losses(steps[None])[0])
        return math.fsum(costs.tolist())


def require_problem(problem: Any) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        hint = f". Try load({problem!r})" if isinstance(problem, str) else ""
        raise InputError(f"problem must be a Problem, got {reprlib.repr(problem)}{hint}")
    return problem
