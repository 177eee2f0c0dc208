"""Wide and long tables: each cost is a point on a plant's curve."""

from typing import NamedTuple

import numpy as np

from deap_plantalloc.files import doubts
from deap_plantalloc.files.cells import others, quoted, some
from deap_plantalloc.files.curves import Curves, extents
from deap_plantalloc.files.layout import Layout
from deap_plantalloc.files.names import names_across, repeated_names
from deap_plantalloc.files.numbers import DASHES
from deap_plantalloc.files.plants import Options
from deap_plantalloc.files.table import Table
from deap_plantalloc.files.units import read_costs, read_quantities
from deap_plantalloc.model.arrays import Flags, Floats, Ints
from deap_plantalloc.model.text import quantity_text

_LARGEST_QUANTITY = 1e15


class _Points(NamedTuple):
    """One entry a cell of costs, by plant and then by quantity."""

    plant: Ints
    quantity: Floats
    cost: Floats
    row: Ints
    column: Ints

    def only(self, kept: Flags | Ints) -> "_Points":
        return _Points._make(field[kept] for field in self)


def read_points(table: Table, layout: Layout, options: Options) -> Curves:
    key, columns = layout.columns["quantity"], layout.plants or [layout.columns["cost"]]
    quantities, costs, total = _read_numbers(table, key, columns, options)
    if layout.kind == "wide":
        names, plant = names_across(table, columns), np.arange(len(columns))[None, :]
        doubts.note_summary_column(table, columns, costs)
        if columns[0] < key:
            doubts.note_row_numbers(table, columns[0], costs[:, 0])
    else:
        names, plant = repeated_names(table, layout.columns["plant"])
        if not options.allow_off:
            doubts.note_single_points(table, names, plant)
        plant = plant[:, None]
    if not options.maximize:
        doubts.note_free_quantities(table, columns, quantities, costs)
    doubts.note_unlikely_names(table, names)
    doubts.note_sum_row(table, np.hstack([quantities, costs]))
    rows = np.arange(len(costs))[:, None]
    fields = np.broadcast_arrays(plant, quantities, costs, rows, np.array(columns))
    points = _Points._make(field.ravel() for field in fields)
    points = points.only(np.lexsort((points.quantity, points.plant)))
    points = _without_repeats(table, _without_gaps(table, layout, points, options), names)
    names, points = _without_idle_plants(table, points, names)
    return Curves.through(names, total, *points[:3], interpolate=options.interpolate)


def _read_numbers(
    table: Table, column: int, cost_columns: list[int], options: Options
) -> tuple[Floats, Floats, float | None]:
    quantity_numbers, cost_numbers = table.numbers([[column], cost_columns], options.decimal)
    costs = read_costs(table, cost_columns, cost_numbers, options.maximize)
    quantities, total = read_quantities(table, [column], quantity_numbers, options.total)
    table.refuse_any(
        np.isnan(quantities[:, 0]) & ~np.isnan(costs).all(axis=1),
        [column],
        "the quantity is empty. Give one, or call a totals row 'Total'",
    )
    too_large = f"{{}} is too large; the limit is {_LARGEST_QUANTITY:g}"
    table.refuse_any(quantities > _LARGEST_QUANTITY, [column], too_large)
    # Accountants write zero as a dash, and at no quantity is a zero cost as likely as none.
    dashes = np.isnan(costs) & (quantities == 0)
    dashes[dashes] = [cell in DASHES for cell in table.cells[:, cost_columns][dashes]]
    either = "{} could mean no cost, or not allowed. Write 0, or leave the cell empty"
    table.refuse_any(dashes, cost_columns, either)
    return quantities, costs, total


def _without_gaps(table: Table, layout: Layout, points: _Points, options: Options) -> _Points:
    """The points that have a cost. Gaps at a wide column's two ends are only its limits."""
    given = ~np.isnan(points.cost)
    least, most = extents(points.plant[-1] + 1, points.plant, points.quantity, given)
    is_inside = (least[points.plant] < points.quantity) & (points.quantity < most[points.plant])
    gaps = np.flatnonzero(~given & (is_inside | (layout.kind == "long")))
    for at in gaps[:1]:
        is_bridged = options.interpolate and is_inside[at]
        outcome = "interpolated" if is_bridged else "not allowed"
        table.sheet.note(
            f"there is no cost, so this quantity is {outcome}{others(len(gaps), 'cell')}",
            *table.place(points.row[at], points.column[at]),
        )
    return points.only(given)


def _without_repeats(table: Table, points: _Points, names: list[str]) -> _Points:
    """Each point once. One that is listed again must have the same cost."""
    plant, quantity, cost = points[:3]
    again = np.zeros(len(plant), dtype=np.bool_)
    again[1:] = (np.diff(plant) == 0) & (np.diff(quantity) <= 1e-13 * quantity[1:])
    for at in np.flatnonzero(again & (cost != np.roll(cost, 1)))[:1]:
        raise table.error(
            f"plant {quoted(names[plant[at]])} has two costs at {quantity_text(quantity[at])}: "
            f"{quantity_text(cost[at])} here, and {quantity_text(cost[at - 1])} in row "
            f"{table.row_numbers[points.row[at - 1]]}. Remove one",
            points.row[at],
            points.column[at],
        )
    return points.only(~again)


def _without_idle_plants(
    table: Table, points: _Points, names: list[str]
) -> tuple[list[str], _Points]:
    active = np.bincount(points.plant[np.isfinite(points.cost)], minlength=len(names)) > 0
    if active.all():
        return names, points
    if not active.any():
        raise table.sheet.error("it has no costs")
    idle = [quoted(names[plant]) for plant in np.flatnonzero(~active)]
    table.sheet.note(f"ignored {some(idle)}, with no costs")
    points = points.only(active[points.plant])
    renumbered = (np.cumsum(active) - 1)[points.plant]
    return [names[plant] for plant in np.flatnonzero(active)], points._replace(plant=renumbered)
