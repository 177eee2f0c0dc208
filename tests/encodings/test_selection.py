from math import inf, nan

import numpy as np
import pytest

import deap_plantalloc as pa
from deap_plantalloc import tools


def population(values, maximize=False):
    individuals = [pa.CountsIndividual([place], maximize) for place in range(len(values))]
    for individual, value in zip(individuals, values, strict=True):
        individual.fitness.values = (value,)
    return individuals


@pytest.mark.parametrize(
    ("values", "maximize", "scaling", "weights"),
    [
        ([1, 2, 4], False, "inverse", [4, 2, 1]),
        ([1, 2, 4], False, "auto", [4, 2, 1]),
        ([1, 2, 4], False, "window", [3, 2, 0]),
        ([-1, 0, 2], False, "auto", [3, 2, 0]),
        ([1, 2, 4], True, "auto", [0, 1, 3]),
        ([0, 0, 0], False, "auto", [1, 1, 1]),
        ([inf, 5, 5], False, "window", [0, 1, 1]),
        ([1, inf, 2], False, "inverse", [2, 0, 1]),
        ([inf, inf], False, "auto", [1, 1]),
    ],
)
def test_chances_follow_the_scaling(values, maximize, scaling, weights):
    chosen = tools.sel_roulette(population(values, maximize), 20_000, scaling)
    shares = np.bincount([individual[0] for individual in chosen], minlength=len(values)) / 20_000
    assert shares == pytest.approx(np.divide(weights, sum(weights)), abs=0.012)
    assert ((shares == 0) == (np.array(weights) == 0)).all()


@pytest.mark.parametrize(
    ("individuals", "scaling", "message"),
    [
        (population([0, 1]), "inverse", "needs costs above zero"),
        (population([1, 2], maximize=True), "inverse", "is for minimising"),
        (population([1, nan]), "auto", "individual 1 has a fitness of NaN"),
        (population([1]), "windw", "Did you mean 'window'"),
        ([pa.CountsIndividual([1])], "auto", "evaluated individuals"),
    ],
)
def test_bad_input_is_refused(individuals, scaling, message):
    with pytest.raises(pa.InputError, match=message):
        tools.sel_roulette(individuals, 2, scaling)
