"""A plant sheet: one row a plant, with the coefficients of its cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deap_plantalloc.files.cells import flag, others
from deap_plantalloc.files.doubts import note_sum_row, note_unlikely_names
from deap_plantalloc.files.layout import Layout
from deap_plantalloc.files.names import names_down
from deap_plantalloc.files.plants import Block, Options, Plants
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.units import read_costs, read_quantities, require_one_measure
from deap_plantalloc.files.vocabulary import COEFFICIENTS
from deap_plantalloc.model.arrays import Floats
from deap_plantalloc.model.space import Space

_VALVE = {"valve_amplitude", "valve_frequency"}


@dataclass(frozen=True)
class Formulas(Plants):
    """Plants whose costs are quadratic, with a ripple from valve-point loading."""

    coefficients: dict[str, Floats]

    def pricing(self, space: Space) -> Callable[[Block], Floats]:
        fixed, linear, quadratic, amplitude, frequency = map(
            self.coefficients.__getitem__, COEFFICIENTS
        )
        has_valves = amplitude.any()

        def costs(block: Block) -> Floats:
            plant, q = block.plant, space._grid.floats(block.steps)
            costs: Floats = fixed[plant] + linear[plant] * q + quadratic[plant] * q**2
            if has_valves:
                costs += abs(amplitude[plant] * np.sin(frequency[plant] * (self.least[plant] - q)))
            return costs

        return costs


def read_plant_sheet(table: Table, layout: Layout, options: Options) -> Formulas:
    names = names_down(table, layout.columns["plant"])
    limits = [layout.columns[role] for role in ("min", "max") if role in layout.columns]
    terms = [role for role in COEFFICIENTS if role in layout.columns]
    if len(given := _VALVE.intersection(terms)) == 1:
        raise table.header_error(f"{min(given)!r} needs a {min(_VALVE - given)!r} column beside it")
    cost_columns = [layout.columns[role] for role in terms]
    limit_numbers, cost_numbers = table.numbers([limits, cost_columns], options.decimal)
    bounds, total = read_quantities(table, limits, limit_numbers, options.total)
    least, most = _limits(table, limits, bounds)
    costs = read_costs(table, cost_columns, cost_numbers, options.maximize)
    _check_costs(table, cost_columns, costs, has_fixed="fixed" in terms)
    require_one_measure(table, limits + cost_columns)
    note_unlikely_names(table, names)
    note_sum_row(table, np.hstack([bounds, costs]))
    coefficients = {role: np.zeros(len(names)) for role in COEFFICIENTS}
    coefficients.update(zip(terms, np.nan_to_num(costs).T.copy(), strict=True))
    if coefficients["fixed"].any() and not options.allow_off:
        table.sheet.note(
            f"fixed costs are always paid. With {flag('allow_off')}, "
            "a plant may make nothing at no cost"
        )
    return Formulas(names, least, most, total, coefficients)


def _limits(table: Table, columns: list[int], bounds: Floats) -> tuple[Floats, Floats]:
    most = bounds[:, -1]
    table.refuse_any(
        np.isnan(most), columns[-1:], "the capacity is empty. Give one, or inf for no limit"
    )
    if len(columns) == 1:
        return np.zeros(len(most)), most
    least = np.where(np.isnan(bounds[:, 0]), 0, bounds[:, 0])
    wrong = (least > most) | np.isinf(least)
    table.refuse_any(wrong, columns[:1], "the minimum, {}, is above the plant's capacity")
    return least, most


def _check_costs(table: Table, columns: list[int], costs: Floats, has_fixed: bool) -> None:
    if not columns:
        return
    table.refuse_any(np.isinf(costs), columns, "{} cannot be a coefficient. Give a finite number")
    empty = np.isnan(costs)
    has_none = np.asarray(empty.all(axis=1))
    table.refuse_any(has_none, columns, "this plant has no costs. Write 0 if it is free")
    if varying := columns[has_fixed:]:
        is_free = np.asarray(empty[:, int(has_fixed) :].all(axis=1))
        table.refuse_any(is_free, varying, "this plant has no cost a unit. Write 0 if it has none")
    for row, at in np.argwhere(empty)[:1]:
        more = others(int(empty.sum()), "cell")
        table.sheet.note(f"read a missing cost as 0{more}", *table.place(row, columns[at]))
