"""What each layout is read into: plants with limits and costs, not yet on a grid."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from deap_plantalloc.files.cells import Sheet
from deap_plantalloc.model.arrays import Floats, Ints
from deap_plantalloc.model.grid import Grid, Step
from deap_plantalloc.model.space import Space


@dataclass(frozen=True)
class Options:
    """The arguments of `load` that say what the numbers mean."""

    total: float | None
    step: Step | None
    interpolate: bool
    allow_off: bool
    maximize: bool
    decimal: str | None


class Block(NamedTuple):
    """Neighbouring cells of a cost table, with the plant and the steps that each stands for."""

    cells: Ints
    plant: Ints
    steps: Ints


@dataclass(frozen=True)
class Plants(ABC):
    """Plants that each make from `least` to `most`.

    Attributes:
        total: As given, or as the file implies. None if there is neither.
    """

    names: list[str]
    least: Floats
    most: Floats
    total: float | None

    @abstractmethod
    def pricing(self, space: Space) -> Callable[[Block], Floats]:
        """The costs of any block of this space's table. Those below `least` are not used."""

    @property
    def is_listed(self) -> bool:
        """Whether only listed quantities are allowed."""
        return False

    def default_step(self) -> Step:
        return 1

    def usable_limits(self, grid: Grid, sheet: Sheet) -> tuple[Floats, Floats]:
        """The least and most of each plant, given a grid. The least is higher if none is left."""
        return self.least, self.most
