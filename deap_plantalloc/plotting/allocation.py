"""An allocation, against the plants' limits and on their cost curves."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from deap_plantalloc.model.arrays import Quantities
from deap_plantalloc.model.errors import InputError
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.result import Result
from deap_plantalloc.model.text import cost_text
from deap_plantalloc.plotting import style

_MOST_NAMES = 60
_POINTS_A_CURVE = 2000


def plot_allocation(result: Result, ax: Axes | None = None) -> Axes:
    """Each plant's quantity, against its capacity and minimum.

    Args:
        result: A feasible result.
        ax: Where to draw.

    Raises:
        InputError: The result has no allocation.
    """
    problem, allocation = _solved(result)
    space, plants = problem.space, len(allocation)
    ax = style.axes(ax, width=float(np.clip(2 + 0.18 * plants, 6.4, 12)))
    places, capacities = np.arange(1, plants + 1), np.minimum(space.capacities, space.total)
    if plants <= _MOST_NAMES:
        ax.bar(places, capacities, color=style.PALE, label="capacity")
        ax.bar(places, allocation, color=style.BLUE, label="quantity")
        names = list(map(style.literal, space.names))
        is_crowded = plants * (max(map(len, names)) + 1) > 70
        ax.set_xticks(places, names, rotation=90 * is_crowded, fontsize="small")
    else:
        edges = np.arange(plants + 1) + 0.5
        ax.stairs(capacities, edges, fill=True, color=style.PALE, label="capacity")
        ax.stairs(allocation, edges, fill=True, color=style.BLUE, label="quantity")
    if (bound := space.minimums > 0).any():
        span = places[bound] - 0.4, places[bound] + 0.4
        ax.hlines(space.minimums[bound], *span, color=style.ORANGE, label="minimum")
    ax.set_xmargin(0.01)
    return style.finish(ax, "plant", "quantity", _title(result), **style.LEGEND_ABOVE)


def plot_cost_curves(result: Result | Problem, ax: Axes | None = None) -> Axes:
    """Each plant's cost against its quantity, with the points that a result chose.

    Args:
        result: A feasible result; or a problem, for the curves alone.
        ax: Where to draw.

    Raises:
        InputError: The result has no allocation, or the costs do not split by plant.
    """
    problem = result if isinstance(result, Problem) else _solved(result)[0]
    if problem._table is None:
        raise InputError("there are no cost curves: this problem's costs do not split by plant")
    space, limits, ax = problem.space, problem.space._limits, style.axes(ax)
    is_named = limits.plants <= len(style.PALETTE)
    crowd = []
    for plant, colour in zip(range(limits.plants), cycle(style.PALETTE)):
        losses = problem._table[limits.first_cell[plant] : limits.first_cell[plant + 1]]
        cells = np.flatnonzero(losses < np.inf)
        cells = cells[np.unique(np.linspace(0, len(cells) - 1, _POINTS_A_CURVE, dtype=int))]
        points = space._grid.floats(cells + limits.low[plant]), problem._sign * losses[cells]
        # A curve is broken wherever a quantity between two of its points is not allowed.
        breaks = np.flatnonzero(np.diff(np.cumsum(losses == np.inf)[cells])) + 1
        pieces = np.split(np.column_stack(points), breaks)
        if not is_named:
            colour = style.GREY
        lone = np.array([piece[0] for piece in pieces if len(piece) == 1]).reshape(-1, 2)
        if len(lone):
            ax.plot(*lone.T, ".", color=colour, markersize=5 if is_named else 2)
        if is_named:
            broken = (np.insert(values, breaks, np.nan) for values in points)
            ax.plot(*broken, color=colour, label=style.literal(space.names[plant]))
        else:
            crowd += pieces
    ax.add_collection(LineCollection(crowd, color=style.GREY, linewidth=0.7, alpha=0.7))
    ax.autoscale_view()
    title = problem.name and style.literal(problem.name)
    if isinstance(result, Result):
        chosen: Any = result.allocation, result.plant_costs
        ax.plot(*chosen, "o", color="white", mec=style.INK, mew=1.3, markersize=5.5, label="chosen")
        title = _title(result)
    # Matplotlib does not steer a legend clear of a collection of lines.
    legend = {} if is_named else style.LEGEND_ABOVE
    return style.finish(ax, "quantity", "return" if problem.maximize else "cost", title, **legend)


def _solved(result: Any) -> tuple[Problem, Quantities]:
    if not isinstance(result, Result) or result.problem is None:
        raise InputError("result must be a Result of solving a Problem")
    if result.allocation is None:
        raise InputError("there is no allocation to plot: the search found nothing feasible")
    return result.problem, result.allocation


def _title(result: Result) -> str:
    proof = "proved optimal" if result.optimal else "not proved optimal"
    return f"{result._cost_word.capitalize()} {cost_text(result.cost or 0)}, {proof}"
