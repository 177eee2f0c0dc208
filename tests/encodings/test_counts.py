import random

import numpy as np
import pytest
from deap import algorithms
from oracles import allowed_allocations, random_rows

import deap_plantalloc as pa
from deap_plantalloc import tools


@pytest.mark.parametrize("seed", range(60))
def test_operators_keep_out_of_holes(seed):
    rows, total = random_rows(seed, holes=0.4)
    space, allowed = pa.Problem.from_tables(rows, total).space, allowed_allocations(rows, total)
    first, second = tools.init_counts(list, space), tools.init_counts(list, space)
    for _ in range(20):
        tools.mut_counts(first, space)
        tools.cx_counts(first, second, space)
        assert tuple(first) in allowed
        assert tuple(second) in allowed


def test_mutation_reaches_every_scale_and_pair():
    space = pa.Space(4 * 10**9, [2 * 10**9] * 4)
    changes = np.array([tools.mut_counts([10**9] * 4, space)[0] for _ in range(3000)]) - 10**9
    changes = changes[changes.any(axis=1)]
    assert {len(str(size)) for size in changes.max(axis=1)} >= set(range(1, 10))
    assert len(set(zip(changes.argmax(axis=1), changes.argmin(axis=1), strict=True))) == 12


def test_crossover_inherits_whole_quantities_where_they_balance():
    space = pa.Space(100, [100] * 5)
    parents = [10, 20, 30, 33, 7], [20, 10, 33, 30, 7]
    children = {tuple(tools.cx_counts(*map(list, parents), space)[0]) for _ in range(200)}
    assert children >= {(20, 10, 30, 33, 7), (10, 20, 33, 30, 7)}
    assert {child[4] for child in children} == {7}


@pytest.mark.parametrize("start", [0, 50])
def test_repair_favours_no_plant(start):
    space = pa.Space(60, [50] * 4)
    repaired = [tools.repair_counts([start] * 4, space)[0] for _ in range(4000)]
    assert np.mean(repaired, axis=0) == pytest.approx([15] * 4, abs=1.2)


def test_repair_takes_any_numbers():
    assert tools.repair_counts([-3.2, 1e30, 1.6], pa.Space(7, [5] * 3)) == ([0, 5, 2],)


def test_the_toolbox_converges_under_ea_simple(plants_8):
    toolbox, costs = pa.make_toolbox(plants_8, "counts"), []
    for seed in range(3):
        random.seed(seed)
        last, _ = algorithms.eaSimple(
            toolbox.population(n=100), toolbox, 0.8, 0.3, 60, verbose=False
        )
        costs.append(min(individual.fitness.values[0] for individual in last))
    assert np.median(costs) <= 1.01 * pa.solve(plants_8).cost
