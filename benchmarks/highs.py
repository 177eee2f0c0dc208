"""Integer programmes for HiGHS, built ahead so that only the solving is timed."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import points_in
from scipy import optimize, sparse

import deap_plantalloc as pa

Model = Callable[..., float]


def _solve(arguments: dict[str, Any], presolve: bool) -> float:
    return optimize.milp(**arguments, options={"mip_rel_gap": 0, "presolve": presolve}).fun


def _rows(owners: np.ndarray) -> sparse.csr_array:
    columns = np.arange(len(owners))
    return sparse.csr_array((np.ones(len(owners)), (owners, columns)))


def a_binary_a_quantity(problem: pa.Problem) -> Model:
    limits = problem.space._limits
    plants = np.repeat(np.arange(limits.plants), np.diff(limits.first_cell))
    constraints = [(_rows(plants), 1, 1), (limits.cell_steps()[None], limits.total, limits.total)]
    model = {"c": problem._table, "integrality": 1, "bounds": (0, 1), "constraints": constraints}
    return partial(_solve, model)


def on_off_and_weights(path: Path, total: int) -> Model:
    """For convex curves in a long table: a binary a plant, and a weight for each corner.

    The corners are those of the curve on whole quantities. With one total, the best weights for
    any choice of plants then give whole quantities, so those need no integer variables.
    """
    listed = defaultdict(list)
    for plant, quantity, cost in points_in(path):
        listed[plant].append((quantity, cost))
    corners = []
    for points in listed.values():
        quantities, costs = np.array(sorted(points)).T
        whole = np.unique([np.floor(quantities), np.ceil(quantities)])
        whole = whole[(quantities[0] <= whole) & (whole <= quantities[-1])]
        if len(whole):
            corners.append((whole, np.interp(whole, quantities, costs)))
    plants = np.repeat(np.arange(len(corners)), [len(whole) for whole, _ in corners])
    quantities, costs = (np.concatenate(each) for each in zip(*corners, strict=True))
    none = np.zeros(len(corners))
    model = {
        "c": np.append(costs, none),
        "integrality": np.append(np.zeros(len(costs)), none + 1),
        "bounds": (0, 1),
        "constraints": [
            (sparse.hstack([_rows(plants), -sparse.eye_array(len(corners))]), 0, 0),
            (np.append(quantities, none)[None], total, total),
        ],
    }
    return partial(_solve, model)
