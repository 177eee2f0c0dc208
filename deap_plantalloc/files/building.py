"""Plants to a Problem: put them on a grid, fill in the costs, and say what would help."""

import math
from functools import partial

import numpy as np

from deap_plantalloc.files.cells import Sheet, flag, option, others, quoted, some
from deap_plantalloc.files.plants import Block, Options, Plants
from deap_plantalloc.model.arrays import Floats
from deap_plantalloc.model.errors import InfeasibleError, InputError, TooLargeError
from deap_plantalloc.model.grid import MAX_STEPS, Grid
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.space import MAX_PLANTS, Space
from deap_plantalloc.model.tables import MAX_CELLS, empty_table
from deap_plantalloc.model.text import quantity_text

_BLOCK_CELLS = 2**16  # the working arrays of one block stay in the processor's cache


def build_problem(plants: Plants, options: Options, sheet: Sheet) -> Problem:
    total = plants.total
    if total is None:
        raise sheet.error(f"a file does not say how much to make. Give {option('total')}")
    grid = Grid.of(plants.default_step() if options.step is None else options.step, total)
    if total > grid.step * MAX_STEPS:
        raise _too_many_steps(plants, total, grid, sheet)
    least, most = _limits(plants, grid, options, sheet)
    try:
        if plants.is_listed and not grid.holds(total):
            _refuse_between_steps(plants, least, most, total, grid, options)
        return _problem(plants, least, most, total, grid, options)
    except InputError as error:
        advice = _advice(error, plants, total, grid, options)
        raise sheet.error(f"{error}{advice}", kind=type(error)) from None


def _too_many_steps(plants: Plants, total: float, grid: Grid, sheet: Sheet) -> InputError:
    """`Space` would suggest a step that suits the total, but here the cost table must fit too."""
    asked, capacity = f"total {quantity_text(total)}", plants.most.sum()
    if total > capacity:
        cause = f"{asked} cannot be met: the capacities add up to {quantity_text(capacity)}"
        return sheet.error(cause, kind=InfeasibleError)
    fitting = float(np.minimum(plants.most, total).sum()) / (MAX_CELLS - len(plants.names))
    return sheet.error(
        f"{asked} is too many steps of {grid.text(1)}. "
        f"{grid.coarser(fitting / float(grid.step), total)}{_how_to_set_step(plants)}",
        kind=TooLargeError,
    )


def _how_to_set_step(plants: Plants) -> str:
    return f". Set it with {option('step')}" + f", with {flag('interpolate')}" * plants.is_listed


def _limits(plants: Plants, grid: Grid, options: Options, sheet: Sheet) -> tuple[Floats, Floats]:
    """Each plant's limits. One with no quantity on the grid can only be off."""
    least, most = plants.usable_limits(grid, sheet)
    low, high = np.ceil(grid.steps(least)), np.floor(grid.steps(most))
    stranded = low > high
    step = f"the step, {grid.text(1)}"
    if stranded.any():
        names = some([quoted(plants.names[plant]) for plant in np.flatnonzero(stranded)])
        if not options.allow_off:
            raise sheet.error(
                f"{names} can make no multiple of {step}. "
                f"Set a finer {option('step')}, or {flag('allow_off')}"
            )
        sheet.note(f"{names} can make no multiple of {step}, and can only be off")
    is_raised, is_lowered = low > grid.steps(least), high < grid.steps(most)
    moved = np.flatnonzero((is_raised | is_lowered) & ~stranded)
    for plant in moved[:1]:
        was, now = (least, low) if is_raised[plant] else (most, high)
        sheet.note(
            f"moved a limit of {quoted(plants.names[plant])} from {quantity_text(was[plant])} to "
            f"{grid.text(now[plant])}{others(len(moved), 'plant')}, onto a multiple of {step}"
        )
    return least, np.where(stranded, 0, most)


def _problem(
    plants: Plants, least: Floats, most: Floats, total: float, grid: Grid, options: Options
) -> Problem:
    minimums = None if options.allow_off else least.tolist()
    space = Space(total, most.tolist(), minimums=minimums, step=grid.step, names=plants.names)
    return Problem._tabulated(space, partial(_fill, plants, least, options), options.maximize)


def _fill(plants: Plants, least: Floats, options: Options, space: Space) -> Floats:
    """The cost table, filled a block at a time so that little memory is needed beside it."""
    table, limits = empty_table(space), space._limits
    costs_of, first_step = plants.pricing(space), space._grid.steps(least)
    for start in range(0, len(table), _BLOCK_CELLS):
        stop = min(start + _BLOCK_CELLS, len(table))
        first, last = limits.plant_of(start), limits.plant_of(stop - 1)
        lengths = np.diff(limits.first_cell[first : last + 2].clip(start, stop))
        cells, plant = np.arange(start, stop), np.repeat(np.arange(first, last + 1), lengths)
        block = Block(cells, plant, cells - limits.zero_cell[plant])
        np.copyto(table[start:stop], costs_of(block), where=block.steps >= first_step[plant])
    if options.allow_off:
        # Being off is a further choice, so a plant that does better idle than off stays so.
        idle = table[limits.zero_cell]
        is_better = np.isfinite(idle) & (idle > 0 if options.maximize else idle < 0)
        table[limits.zero_cell] = np.where(is_better, idle, 0)
    return table


def _refuse_between_steps(
    plants: Plants, least: Floats, most: Floats, total: float, grid: Grid, options: Options
) -> None:
    """Raise with the nearest totals that listed quantities meet, for a total between two steps.

    They are the same as for the total halfway between those steps, which a grid can hold.
    """
    halves = Grid(grid.step / 2)
    halfway = 2 * math.floor(total / grid.step) + 1
    try:
        _problem(plants, least, most, float(halfway * halves.step), halves, options)
    except InfeasibleError as error:
        asked, given = f"total {halves.text(halfway)} ", f"total {quantity_text(total)} "
        raise InfeasibleError(str(error).replace(asked, given, 1)) from None
    except TooLargeError:
        return  # `Space` will give the nearest multiples of the step


def _advice(error: InputError, plants: Plants, total: float, grid: Grid, options: Options) -> str:
    """The option that would get past `error`, as the end of its message."""
    if isinstance(error, TooLargeError):
        return _how_to_set_step(plants) if len(plants.names) <= MAX_PLANTS else ""
    if total > plants.most.sum():
        return ""
    if total < plants.least.sum() and not options.allow_off:
        return f". With {flag('allow_off')}, plants may make nothing"
    if 0 < total < plants.least.min():
        return ""
    if plants.is_listed and isinstance(error, InfeasibleError):
        finer = "" if float(total).is_integer() else f" and a finer {option('step')}"
        return f". With {flag('interpolate')}{finer}, plants may make amounts between those listed"
    if str(error).endswith("finer step"):
        return f", with {option('step')}"
    if not grid.holds([plants.least, np.minimum(plants.most, total)]).all():
        return f". A finer {option('step')} would lose less at the plants' limits"
    return ""
