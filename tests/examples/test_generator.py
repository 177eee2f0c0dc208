import numpy as np
import pytest
from oracles import plain_programme

import deap_plantalloc as pa
from deap_plantalloc.examples.generator import random_costs


@pytest.mark.parametrize("plants", range(8, 13))
def test_the_stand_ins_are_generated_with_rising_costs_and_capacities_that_bind(plants):
    rows, problem = random_costs(plants, 100, seed=plants), pa.load(f"plants-{plants}")
    assert all((np.diff(row) > 0).all() for row in rows)
    assert pa.solve(problem).cost == plain_programme(rows, 100)
    assert problem.space.capacities.max() < 40


def test_the_generator_never_changes():
    assert pa.solve(pa.random_problem(12, seed=12)).cost == 1193


def test_seeds_differ():
    assert random_costs(3, 20, seed=1) != random_costs(3, 20, seed=2)
