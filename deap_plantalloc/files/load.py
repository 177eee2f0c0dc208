"""A file, or a built-in's name, to a Problem."""

import csv
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from deap_plantalloc.examples.builtin import EXAMPLES
from deap_plantalloc.model.arrays import Floats
from deap_plantalloc.model.errors import InputError, InputWarning
from deap_plantalloc.model.grid import Step
from deap_plantalloc.model.problem import Problem
from deap_plantalloc.model.space import Space
from deap_plantalloc.model.tables import empty_table


def load(source: Any, total: float | None = None, **options: Any) -> Problem:
    """Read a problem from a clean CSV file, or by a built-in's name."""
    problem, notes = load_with_notes(source, total, **options)
    for note in [] if source in EXAMPLES else notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return problem


def load_with_notes(
    source: Any,
    total: float | None = None,
    *,
    step: Step | None = None,
    interpolate: bool = False,
    allow_off: bool = False,
    maximize: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> tuple[Problem, list[str]]:
    """As `load`, with the notes returned and not raised as warnings."""
    example = EXAMPLES.get(source)
    text = example.csv() if example else Path(source).read_text("utf-8")
    total = example.total if example and total is None else total
    if total is None:
        raise InputError("give the total")
    header, *rows = csv.reader(text.splitlines())
    notes, functions = [], {}
    if "max" in header:
        for name, *cells in rows:
            c = dict(zip(header[1:], map(float, cells), strict=True))

            def formula(q: Floats, c: Any = c) -> Any:
                angle = c.get("valve_frequency", 0) * (c.get("min", 0) - q)
                valve = abs(c.get("valve_amplitude", 0) * np.sin(angle))
                smooth = c.get("fixed", 0) + c.get("linear", 0) * q + c.get("quadratic", 0) * q * q
                return np.where(q < c.get("min", 0), np.inf, smooth + valve)

            functions[name] = (c.get("min", 0), c["max"], formula)
        notes = [] if allow_off else ["fixed costs are always paid"]
    else:
        if header[0] != "plant":
            rows = [[n, r[0], x] for r in rows for n, x in zip(header[1:], r[1:], strict=True) if x]
        if step is None and not interpolate:
            step = math.gcd(*(int(row[1]) for row in rows))
        for name in dict.fromkeys(row[0] for row in rows):
            x, y = np.array([row[1:] for row in rows if row[0] == name], dtype=float).T

            def curve(q: Floats, x: Floats = x, y: Floats = y) -> Any:
                costs = np.interp(q, x, y, np.inf, np.inf)
                return costs if interpolate else np.where(np.isin(q, x), costs, np.inf)

            functions[name] = (x[0], x[-1], curve)
    lows, highs, costs = zip(*functions.values(), strict=True)

    def fill(space: Space) -> Floats:
        table, limits = empty_table(space), space._limits
        quantities = space._grid.floats(limits.cell_steps())
        for plant, cost in enumerate(costs):
            cells = slice(*limits.first_cell[plant : plant + 2])
            table[cells] = cost(quantities[cells])
        if allow_off:
            table[limits.zero_cell] = 0
        return table

    minimums = None if allow_off else lows
    space = Space(total, highs, minimums=minimums, step=step or 1, names=list(functions))
    problem = Problem._tabulated(space, fill, maximize)
    problem.name = Path(source).stem
    return problem, notes
