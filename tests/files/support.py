"""Small tables, and ways to see what `load` made of them."""

import io
import math
from itertools import product
from pathlib import Path

import pytest

from deap_plantalloc.files.load import load_with_notes
from deap_plantalloc.model.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
TOTALS = {"wide": 120, "long": 120, "plants": 260}

# Each of these three is the problem in COSTS.
WIDE = "quantity,Leeds,Porto\n0,5,7\n1,15,27\n2,25,47\n"
LONG = "plant,quantity,cost\nLeeds,0,5\nLeeds,1,15\nLeeds,2,25\nPorto,0,7\nPorto,1,27\nPorto,2,47\n"
SHEET = "plant,max,fixed,linear\nLeeds,2,5,10\nPorto,2,7,20\n"
COSTS = {"Leeds": {0: 5, 1: 15, 2: 25}, "Porto": {0: 7, 1: 27, 2: 47}}


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def loaded(source, total=2, **options):
    """The problem and its notes, but for the usual one on fixed costs. Text stands for a file."""
    if isinstance(source, str | bytes):
        source = io.BytesIO(source.encode() if isinstance(source, str) else source)
    problem, notes = load_with_notes(source, total, **options)
    return problem, [note for note in notes if "fixed costs are always paid" not in note]


def costs_of(problem):
    """Each plant's cost at each quantity that it may make."""
    space, limits = problem.space, problem.space._limits
    costs = {name: {} for name in space.names}
    quantities = space._grid.floats(limits.cell_steps()).tolist()
    for cell, (quantity, loss) in enumerate(zip(quantities, problem._table.tolist(), strict=True)):
        if loss < math.inf:
            costs[space.names[limits.plant_of(cell)]][quantity] = problem._sign * loss
    return costs


def read(source, total=2, **options):
    """The costs in a source that needs no note."""
    problem, notes = loaded(source, total, **options)
    assert not notes, notes
    return costs_of(problem)


def noted(source, total=2, **options):
    """The costs in a source, and its notes as one text."""
    problem, notes = loaded(source, total, **options)
    return costs_of(problem), "\n".join(notes)


def refusal(source, total=2, kind=InputError, **options):
    with pytest.raises(kind) as raised:
        loaded(source, total, **options)
    return str(raised.value)


def cheapest(problem):
    """The least cost and its allocation, by enumeration."""
    *firsts, last = costs_of(problem).values()
    best = (math.inf, ())
    for points in product(*(costs.items() for costs in firsts)):
        quantities, costs = zip(*points, strict=True)
        if (left := problem.space.total - sum(quantities)) in last:
            best = min(best, (sum(costs) + last[left], (*quantities, left)))
    return best
