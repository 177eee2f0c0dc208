"""The feasible allocations, with no cost."""

import copy
import math
import reprlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_plantalloc.model import checks
from deap_plantalloc.model.arrays import Flags, Floats, Ints, Quantities
from deap_plantalloc.model.errors import InfeasibleError, InputError, TooLargeError
from deap_plantalloc.model.grid import MAX_STEPS, Grid, Step
from deap_plantalloc.model.limits import Limits
from deap_plantalloc.model.reachable import require_reachable
from deap_plantalloc.model.text import quantity_text

MAX_PLANTS = 1_000_000


class Space:
    """The ways to split a total among plants.

    Args:
        total: What the plants must make between them, in your own units.
        capacities: The most that each plant can make; `inf` for no limit. Rounded down to the grid.
        minimums: The least that each plant must make. Rounded up to the grid.
        step: Every quantity is a multiple of this: a number, or a share of the total such as "1%".
        names: One for each plant. The default is P1, P2 and so on.

    Attributes:
        total, capacities, minimums, step, names: As above, on the grid.

    Raises:
        InputError: An argument is wrong, or the total is not a multiple of the step.
        InfeasibleError: The limits cannot meet the total.
    """

    def __init__(
        self,
        total: float,
        capacities: Iterable[float],
        *,
        minimums: Iterable[float] | None = None,
        step: Step = 1,
        names: Iterable[str] | None = None,
    ) -> None:
        capacities = checks.listed(capacities, "capacities")
        self.names = plant_names(names, len(capacities))
        total = checks.number(total, "total", least=0)
        self._grid = Grid.of(step, total)
        total_steps = self._grid.total_steps(total)
        most = self._per_plant(capacities, "capacity", may_be_infinite=True)
        least = np.zeros(len(most))
        if minimums is not None:
            least = self._per_plant(checks.listed(minimums, "minimums", len(most)), "minimum")
        unlimited = np.where(least > total, least + float(self._grid.step), total)
        most = np.where(np.isinf(most), unlimited, most)
        low, self._capacity_steps = self._on_grid(least, most)
        # No plant can make more than the total, so solvers need not look beyond it.
        high = np.clip(self._capacity_steps, low, np.maximum(low, total_steps))
        self._limits = Limits.between(total_steps, low, high)
        try:
            require_reachable(self._limits, self._grid)
        except InfeasibleError as error:
            if not least.sum() <= total <= most.sum():
                raise
            raise InfeasibleError(
                f"{error}. The limits were rounded to the step, {self._grid.text(1)}, so use a "
                "finer step"
            ) from None

    @property
    def total(self) -> float:
        return self._quantity(self._limits.total)

    @property
    def step(self) -> float:
        return self._quantity(1)

    @property
    def capacities(self) -> Quantities:
        return self._grid.quantities(self._capacity_steps)

    @property
    def minimums(self) -> Quantities:
        return self._grid.quantities(self._limits.low)

    def __repr__(self) -> str:
        return f"<Space: {self._summary()}>"

    def _summary(self) -> str:
        total, step = self._grid.text(self._limits.total), self._grid.text(1)
        return f"{total} among {len(self.names)} plants in steps of {step}"

    def _quantity(self, steps: int) -> float:
        quantity: float = self._grid.quantities(np.array([steps]))[0].item()
        return quantity

    def _per_plant(self, values: list[Any], what: str, may_be_infinite: bool = False) -> Floats:
        numbers = []
        for name, value in zip(self.names, values, strict=True):
            if may_be_infinite and isinstance(value, float | np.floating) and value == math.inf:
                numbers.append(math.inf)
            else:
                numbers.append(checks.number(value, f"the {what} of plant {name!r}", least=0))
        return np.array(numbers)

    def _on_grid(self, least: Floats, most: Floats) -> tuple[Ints, Ints]:
        low, high = np.ceil(self._grid.steps(least)), np.floor(self._grid.steps(most))
        for plant in np.flatnonzero(low > high):
            minimum, capacity = quantity_text(least[plant]), quantity_text(most[plant])
            cause = f"its minimum, {minimum}, is above its capacity, {capacity}"
            if least[plant] <= most[plant]:
                cause = (
                    f"no multiple of the step, {self._grid.text(1)}, lies between its minimum, "
                    f"{minimum}, and its capacity, {capacity}. Use a finer step"
                )
            raise InputError(f"plant {self.names[plant]!r}: {cause}")
        beyond_any_total = 2 * MAX_STEPS
        return (
            np.minimum(low, beyond_any_total).astype(np.int64),
            np.minimum(high, beyond_any_total).astype(np.int64),
        )

    def _uncut(self) -> "Space":
        """This space with each plant running to its capacity, even beyond the total."""
        space = copy.copy(self)
        space._limits = Limits.between(self._limits.total, self._limits.low, self._capacity_steps)
        return space

    def _keeping(self, allowed: Flags) -> "Space":
        """This space with only the allowed cells of its cost table."""
        limits = self._limits
        for plant in np.flatnonzero(~np.logical_or.reduceat(allowed, limits.first_cell[:-1])):
            raise InfeasibleError(
                f"plant {self.names[plant]!r} has no allowed quantity from "
                f"{self._grid.text(limits.low[plant])} to {self._grid.text(limits.high[plant])}"
            )
        space = copy.copy(self)
        space._limits = limits.keeping(allowed)
        was_cut = limits.high < self._capacity_steps
        space._capacity_steps = np.where(was_cut, self._capacity_steps, space._limits.high)
        require_reachable(space._limits, self._grid)
        return space

    def _numbers(self, allocation: ArrayLike) -> Floats:
        """`allocation` as one number a plant."""
        try:
            quantities = np.asarray(allocation, dtype=np.float64)
        except (TypeError, ValueError):
            quantities = np.empty(0)
        if quantities.shape != (len(self.names),):
            raise InputError(
                f"an allocation must be {len(self.names)} numbers, one a plant, "
                f"got {reprlib.repr(allocation)}"
            )
        return quantities

    def _steps(self, allocation: ArrayLike) -> Ints:
        """`allocation` in steps. It must be on the grid, but need not be feasible."""
        quantities = self._numbers(allocation)
        for plant in np.flatnonzero(~self._grid.holds(quantities)):
            raise InputError(
                f"plant {self.names[plant]!r}: {quantity_text(quantities[plant])} is not a "
                f"multiple of the step, {self._grid.text(1)}"
            )
        return np.clip(self._grid.steps(quantities), -4 * MAX_STEPS, 4 * MAX_STEPS).astype(np.int64)

    def _feasible_steps(self, allocation: ArrayLike) -> Ints | None:
        """`allocation` in steps, if it is in this space."""
        if not self._grid.holds(self._numbers(allocation)).all():
            return None
        steps = self._steps(allocation)
        return steps if self._limits.contains(steps) else None

    def _breach(self, steps: Ints) -> str | None:
        """How `steps` breaks a plant's limits or the total, if it does. Holes do not count."""
        limits, text = self._limits, self._grid.text
        for plant in np.flatnonzero((steps < limits.low) | (steps > limits.high)):
            low, high, capacity = limits.low[plant], limits.high[plant], self._capacity_steps[plant]
            makes = f"plant {self.names[plant]!r} makes {text(steps[plant])}"
            if high < steps[plant] <= capacity:
                return f"{makes}, but can make at most {text(high)} of this total"
            return f"{makes}, outside its limits of {text(low)} to {text(capacity)}"
        if steps.sum() != limits.total:
            return f"it adds up to {text(steps.sum())}, not to the total, {text(limits.total)}"
        return None

    def _steps_within(self, allocation: ArrayLike) -> Ints:
        """`allocation` in steps. It must meet the total and the limits."""
        steps = self._steps(allocation)
        if breach := self._breach(steps):
            raise InputError(f"the allocation is not feasible: {breach}")
        return steps


def plant_names(names: Iterable[str] | None, plants: int) -> tuple[str, ...]:
    """The given names, checked, or P1, P2 and so on."""
    if plants > MAX_PLANTS:
        raise TooLargeError(f"there are {plants:,} plants, and the limit is {MAX_PLANTS:,}")
    if names is None:
        return tuple(f"P{plant + 1}" for plant in range(plants))
    given = tuple(map(str, checks.listed(names, "names", plants)))
    name, uses = Counter(given).most_common(1)[0]
    if uses > 1:
        raise InputError(f"names: {uses} plants are called {name!r}")
    return given
