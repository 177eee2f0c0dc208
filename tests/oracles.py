"""Expected values by brute force, and small random problems to take them from."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np

import deap_plantalloc as pa


def allocations(total, capacities, minimums=None):
    """Every way to meet the total."""
    minimums = minimums or [0] * len(capacities)
    ranges = [range(low, high + 1) for low, high in zip(minimums, capacities, strict=True)]
    return [
        (*head, total - sum(head))
        for head in itertools.product(*ranges[:-1])
        if total - sum(head) in ranges[-1]
    ]


def allowed_allocations(rows, total):
    every = allocations(total, [len(row) - 1 for row in rows])
    return [each for each in every if all(map(math.isfinite, picked(rows, each)))]


def picked(rows, allocation):
    return [row[int(quantity)] for row, quantity in zip(rows, allocation, strict=True)]


def exact_cost(rows, allocation):
    """With no rounding at all."""
    return sum(map(Fraction, picked(rows, allocation)))


def plain_programme(rows, total):
    """The least cost by the textbook dynamic programme."""
    least = np.zeros(1)
    for row in rows:
        longer = np.full(len(least) + len(row) - 1, np.inf)
        for quantity, cost in enumerate(row):
            window = longer[quantity : quantity + len(least)]
            np.minimum(window, least + cost, out=window)
        least = longer
    return least[total]


SHAPES = {
    "ties": lambda rng, q, rate: float(rng.randrange(3)),
    "signed": lambda rng, q, rate: rng.uniform(-50, 50),
    "rising": lambda rng, q, rate: rate * q + rng.random(),
    "linear": lambda rng, q, rate: 0.1 * q,
    "tiny": lambda rng, q, rate: 1e-9 * (rate * q + rng.random()),
    "huge": lambda rng, q, rate: 1e12 * (rate * q + rng.random()),
    "offset": lambda rng, q, rate: 1e12 + rng.randrange(40),
    "steep": lambda rng, q, rate: 1e12 * q + rng.randrange(40),
    "rewarded": lambda rng, q, rate: -1e12 if rng.random() < 0.02 else 1e-3 * rng.random(),
    "prohibitive": lambda rng, q, rate: 1e12 if rng.random() < 0.2 else 1e-3 * rng.random(),
}


def random_rows(seed, shape="rising", plants=4, longest=7, holes=0.25):
    """Cost rows, and a total that they can meet."""
    rng = random.Random(seed)
    rows, total = [], 0
    for _ in range(rng.randint(1, plants)):
        rate, length, share = rng.uniform(1, 3), rng.randint(1, longest), rng.choice([0, holes])
        made = rng.randrange(length)
        rows.append(
            [
                math.inf if q != made and rng.random() < share else SHAPES[shape](rng, q, rate)
                for q in range(length)
            ]
        )
        total += made
    return rows, total


def random_space(seed):
    """A space with minimums and capacities that bind, without holes."""
    rng = random.Random(seed)
    minimums = [rng.choice([0, 0, 1, 4]) for _ in range(rng.randint(1, 7))]
    capacities = [low + rng.choice([0, 1, 3, 9, 30]) for low in minimums]
    return pa.Space(rng.randint(sum(minimums), sum(capacities)), capacities, minimums=minimums)


def is_within(allocation, space):
    allocation = np.asarray(allocation)
    within = (space.minimums <= allocation) & (allocation <= space.capacities)
    return within.all() and allocation.sum() == space.total


def bowl(allocation):
    """A cost that does not split by plant."""
    return float(((allocation - np.arange(len(allocation))) ** 2).sum() + allocation[:2].prod())


def bowl_problem(objective=bowl, **options):
    return pa.Problem.from_objective(objective, 60, capacities=[25] * 6, **options)
