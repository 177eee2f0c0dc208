"""`exact` against HiGHS and the plain dynamic programme.

Each FILE:TOTAL is a long table of convex cost curves, read with interpolate and allow_off.
"""

import argparse
import math
import time
from functools import partial
from pathlib import Path

import highs
import numpy as np
from common import best_time, peak_megabytes, show

import deap_plantalloc as pa
from deap_plantalloc.files.load import load_with_notes

HEADER = ["problem", "against", "its seconds", "exact's seconds", "times as fast", "exact's MB"]


def plain_programme(rows: list[np.ndarray], total: int) -> float:
    least = np.append(0.0, np.full(total, np.inf))
    for row in rows:
        before, least = least, np.full(total + 1, np.inf)
        for quantity, cost in enumerate(row[: total + 1].tolist()):
            np.minimum(
                least[quantity:], before[: total + 1 - quantity] + cost, out=least[quantity:]
            )
    return least[total]


def time_of(solve: highs.Model, problem: pa.Problem) -> float:
    """The seconds that a rival takes, which must find the same optimum."""
    start, cost = time.perf_counter(), solve()
    seconds = time.perf_counter() - start
    assert math.isclose(cost, pa.solve(problem, "exact").cost, rel_tol=1e-9)
    return min(seconds, best_time(solve, repeats=2)) if seconds < 10 else seconds


def time_of_highs(model: highs.Model, problem: pa.Problem) -> float:
    return min(time_of(partial(model, presolve=each), problem) for each in (True, False))


def row(name: str, problem: pa.Problem, rival: str, seconds: float) -> list[str]:
    job = partial(pa.solve, problem, "exact")
    ours = best_time(job, repeats=10)
    return [
        name,
        rival,
        f"{seconds:.3g}",
        f"{ours:.3g}",
        f"{seconds / ours:,.1f}",
        f"{peak_megabytes(job):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", metavar="FILE:TOTAL")
    fleets = [each.rpartition(":") for each in parser.parse_args().fleets]

    dispatch = pa.load("dispatch-40")
    seconds = time_of_highs(highs.a_binary_a_quantity(dispatch), dispatch)
    rows = [
        row("dispatch-40", dispatch, "HiGHS", seconds),
        row("dispatch-40, step 0.01", pa.load("dispatch-40", step=0.01), "HiGHS, step 1", seconds),
    ]
    for file, _, total in fleets:
        problem, _ = load_with_notes(file, int(total), interpolate=True, allow_off=True)
        seconds = time_of_highs(highs.on_off_and_weights(Path(file), int(total)), problem)
        rows.append(row(Path(file).stem, problem, "HiGHS", seconds))

    quantity, rng = np.arange(501.0), np.random.default_rng(0)
    unprunable = {
        "equal linear costs": [3.1 * quantity] * 40,
        "costs of 0, 1 or 2": list(rng.integers(3, size=(40, 501)).astype(float)),
        "ties, and an odd step to pay for": [quantity + quantity % 2] * 40,
    }
    for name, costs in unprunable.items():
        problem = pa.Problem.from_tables(costs, 10_001)
        seconds = time_of(partial(plain_programme, costs, 10_001), problem)
        rows.append(row(name, problem, "plain programme", seconds))
    show("Proved optima", HEADER, rows, labels=2)


if __name__ == "__main__":
    main()
