"""The statistics that logbooks hold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from deap import tools

from deap_plantalloc.model.arrays import Floats

FIELDS = ("min", "avg", "max", "std")


def make_statistics() -> Any:
    """A `deap.tools.Statistics` of the first fitness value: `min`, `avg`, `max` and `std`.

    Rejected individuals, whose fitness is infinite, are left out. If all are, the figures are NaN.
    """
    statistics = tools.Statistics(_first_value)
    for field in FIELDS:
        statistics.register(field, _of_population, field)
    return statistics


def of_rows(values: Floats, field: str) -> Floats:
    """One statistic of the finite values in each row."""
    finite = np.isfinite(values)
    if finite.all():
        return _PLAIN[field](values, axis=-1)
    masked = _PLAIN[field](np.ma.array(np.where(finite, values, 0), mask=~finite), axis=-1)
    return np.asarray(np.ma.filled(masked, np.nan))


def _std(values: Floats, axis: int) -> Floats:
    with np.errstate(over="ignore"):
        return np.std(values, axis=axis)  # type: ignore[no-any-return]


_PLAIN: dict[str, Callable[..., Floats]] = dict(
    zip(FIELDS, (np.min, np.mean, np.max, _std), strict=True)
)


def _first_value(individual: Any) -> float:
    fitness = individual.fitness
    return float(fitness.wvalues[0] / fitness.weights[0])


def _of_population(field: str, values: Sequence[float]) -> float:
    return float(of_rows(np.array([values]), field)[0])
