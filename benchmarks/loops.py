"""Generations a second of the paper's two algorithms, against stock DEAP."""

import random
from typing import Any

from common import best_time, peak_megabytes, show
from deap import algorithms
from stock_deap import penalty_toolbox

import deap_plantalloc as pa
from deap_plantalloc.examples.generator import random_costs

ENCODINGS = ("delimiter", "penalty")


def under_ea_simple(toolbox: Any, generations: int = 200) -> float:
    def job() -> None:
        random.seed(1)
        algorithms.eaSimple(
            toolbox.population(n=100), toolbox, 1.0, 0.1, generations, verbose=False
        )

    return best_time(job) / generations


def compiled(problem: pa.Problem, method: str, generations: int = 100_000) -> float:
    """Seconds a generation for the whole call to `solve`, logbook and hall of fame included."""
    limits = {"max_generations": generations, "stall": None}
    return best_time(lambda: pa.solve(problem, method, seed=1, **limits)) / generations


def main() -> None:
    problem = pa.load("plants-12")
    baseline = under_ea_simple(penalty_toolbox(random_costs(12, 100, seed=12), 100, weight=60))
    times = {"stock DEAP under eaSimple": baseline}
    for name in ENCODINGS:
        times[f"{name} toolbox under eaSimple"] = under_ea_simple(pa.make_toolbox(problem, name))
    for name in ENCODINGS:
        times[f"{name}, compiled"] = compiled(problem, name)
    rows = [[path, f"{1e6 * each:,.1f}", f"{baseline / each:,.1f}"] for path, each in times.items()]
    show("plants-12, population 100", ["path", "µs a generation", "times the baseline"], rows)

    rows = []
    for total in (100, 1_000, 10_000, 100_000):
        seconds = compiled(pa.random_problem(12, total, seed=12), "delimiter")
        rows.append([f"{total:,}", f"{1e6 * seconds:.1f}"])
    show("The compiled delimiter loop as Q grows", ["Q", "µs a generation"], rows)

    rows = []
    for name in ENCODINGS:
        long_run = {"method": name, "seed": 1, "max_generations": 10**6, "stall": None}
        rows.append([name, f"{peak_megabytes(lambda run=long_run: pa.solve(problem, **run)):.0f}"])
    show("A million generations", ["method", "peak MB allocated"], rows)


if __name__ == "__main__":
    main()
