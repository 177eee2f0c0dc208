"""Hou and Chang's encoding: Q zeros, split into T groups by T-1 ones.

The kernels work on the groups' sizes, so their time does not depend on Q.
"""

import random
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from deap_plantalloc.encodings import genes
from deap_plantalloc.encodings.encoding import Encoding
from deap_plantalloc.encodings.individuals import DelimiterIndividual
from deap_plantalloc.model.arrays import Ints
from deap_plantalloc.model.errors import TooLargeError
from deap_plantalloc.model.space import Space
from deap_plantalloc.runtime.jit import kernel
from deap_plantalloc.runtime.rng import below, new_rng, two_below, uniform

_Individual = TypeVar("_Individual")

MAX_BITS = 2_000_000  # a population of 100 such lists takes 1.6 GB


def init_delimiter(container: Callable[[list[int]], _Individual], space: Space) -> _Individual:
    """A random individual: uniform over the placements of the ones, then repaired.

    Args:
        container: The individual's type, such as `creator.Individual`.
        space: The total and the limits.

    Raises:
        InputError: The total is so many steps that the chromosome would be too long.
    """
    return container(list(to_genes(random_steps(space, random), space)))


def cx_delimiter(ind1: Any, ind2: Any, space: Space) -> tuple[Any, Any]:
    """The paper's crossover, in place. Returns both individuals.

    Between two cut points, the ones that the parents do not share are pooled and dealt at random,
    each child getting as many as its parent put in. Then both are repaired.

    Raises:
        InputError: An individual is not a delimiter chromosome of `space`.
    """
    first, second, limits = to_steps(ind1, space), to_steps(ind2, space), space._limits
    scratch = np.empty(2 * limits.plants, dtype=np.int64)
    cross(first, second, limits.low, limits.high, limits.total, new_rng(), scratch)
    _write_repaired(ind1, first, space)
    _write_repaired(ind2, second, space)
    return ind1, ind2


def mut_delimiter(ind: Any, space: Space) -> tuple[Any]:
    """The paper's mutation, in place. Returns a 1-tuple.

    Two adjacent unequal bits swap, which moves one step to a neighbour. If that plant is full,
    the step travels on in the same direction, wrapping round.

    Raises:
        InputError: `ind` is not a delimiter chromosome of `space`.
    """
    steps, limits = to_steps(ind, space), space._limits
    mutate(steps, limits.low, limits.high, limits.total, new_rng())
    _write_repaired(ind, steps, space)
    return (ind,)


def repair_delimiter(ind: Any, space: Space) -> tuple[Any]:
    """Pass each plant's surplus on to the next until all fit, in place. Returns a 1-tuple.

    If another operator changed the number of ones, bits chosen at random are flipped back first.

    Raises:
        InputError: `ind` has the wrong length, or a gene that is not 0 or 1.
    """
    bits = genes.read_bits(ind, _length(space), "delimiter")
    extra_ones = bits.count(1) - (space._limits.plants - 1)
    if extra_ones:
        places = [place for place, bit in enumerate(bits) if bit == (extra_ones > 0)]
        for place in random.sample(places, abs(extra_ones)):
            bits[place] ^= 1
    _write_repaired(ind, to_steps(list(bits), space), space)
    return (ind,)


def random_steps(space: Space, source: Any) -> Ints:
    length, limits = _length(space), space._limits
    ones = sorted(source.sample(range(length), limits.plants - 1))
    steps: Ints = np.diff([-1, *ones, length]) - 1 + limits.low
    pass_surplus_on(steps, limits.high)
    return steps


def to_steps(individual: Any, space: Space) -> Ints:
    bits, limits = genes.read_bits(individual, _length(space), "delimiter"), space._limits
    if bits.count(1) != limits.plants - 1:
        raise genes.malformed(
            "delimiter",
            f"it has {bits.count(1)} ones, and {limits.plants} plants need {limits.plants - 1}. "
            + genes.REPAIR_ADVICE,
        )
    steps = limits.low.copy()
    _count_zeros(bits, steps)
    return steps


def to_genes(steps: Ints, space: Space) -> bytearray:
    bits = bytearray(_length(space))
    _place_ones(steps, space._limits.low, bits)
    return bits


def _length(space: Space) -> int:
    limits = genes.limits_of(space)
    if limits.free > MAX_BITS:
        raise TooLargeError(
            f"a delimiter chromosome would have {limits.free:,} zeros, and the limit is "
            f"{MAX_BITS:,}. {space._grid.coarser(limits.free / MAX_BITS, space.total)}; "
            'the paper uses step="1%", and the counts encoding takes any step'
        )
    return limits.free + limits.plants - 1


def _write_repaired(individual: Any, steps: Ints, space: Space) -> None:
    pass_surplus_on(steps, space._limits.high)
    genes.write(individual, to_genes(steps, space))


@kernel
def _count_zeros(bits: bytearray, steps: Ints) -> None:
    plant, start = 0, 0
    for place in range(len(bits)):
        if bits[place]:
            steps[plant] += place - start
            plant, start = plant + 1, place + 1
    steps[plant] += len(bits) - start


@kernel
def _place_ones(steps: Ints, low: Ints, bits: bytearray) -> None:
    place = -1
    for plant in range(len(steps) - 1):
        place += steps[plant] - low[plant] + 1
        bits[place] = 1


@kernel
def pass_surplus_on(steps: Ints, high: Ints) -> None:
    surplus = 0
    while True:
        for plant in range(len(steps)):
            offered = steps[plant] + surplus
            steps[plant] = min(offered, high[plant])
            surplus = offered - steps[plant]
        if surplus == 0:
            return


@kernel
def cross(
    first: Ints, second: Ints, low: Ints, high: Ints, total: int, rng: Ints, scratch: Ints
) -> None:
    length = total - 1
    for plant in range(len(low)):
        length += 1 - low[plant]
    if length < 1:
        return
    cut, other_cut = two_below(rng, length + 1)
    deal_ones(first, second, low, min(cut, other_cut), max(cut, other_cut), rng, scratch)
    pass_surplus_on(first, high)
    pass_surplus_on(second, high)


@kernel
def deal_ones(
    first: Ints, second: Ints, low: Ints, start: int, stop: int, rng: Ints, scratch: Ints
) -> None:
    """Pool and deal the ones at bit positions from `start` up to `stop`."""
    i, i_stop = _to_positions(first, low, start, stop)
    j, j_stop = _to_positions(second, low, start, stop)
    into_first, into_second, owed_first, owed_second = i, j, i_stop - i, j_stop - j
    # Merge the two sorted runs of positions; the lowest bit marks those that both parents hold.
    merged = 0
    while i < i_stop or j < j_stop:
        mine, theirs = first[np.uint64(i)], second[np.uint64(j)]
        scratch[merged] = 2 * min(mine, theirs) + (mine == theirs)
        merged += 1
        i, j = i + (mine <= theirs), j + (theirs <= mine)
    shared = owed_first + owed_second - merged
    owed_first, pooled = owed_first - shared, merged - shared
    for k in range(merged):
        position, is_shared = scratch[k] >> 1, scratch[k] & 1
        to_first = (uniform(rng) * pooled < owed_first) & (1 - is_shared)
        takes_first, takes_second = to_first | is_shared, 1 - to_first
        slot_first, slot_second = np.uint64(into_first), np.uint64(into_second)
        first[slot_first] += (position - first[slot_first]) * takes_first
        second[slot_second] += (position - second[slot_second]) * takes_second
        into_first, into_second = into_first + takes_first, into_second + takes_second
        owed_first, pooled = owed_first - to_first, pooled - (1 - is_shared)
    _from_positions(first, low)
    _from_positions(second, low)


@kernel
def _to_positions(steps: Ints, low: Ints, start: int, stop: int) -> tuple[int, int]:
    """Replace each plant's steps by the position of the one after it; the last is off the end.

    Returns how many ones lie before `start`, and how many before `stop`.
    """
    position, before_start, before_stop = -1, 0, 0
    for plant in range(len(steps)):
        position += steps[plant] - low[plant] + 1
        steps[plant] = position
        before_start += position < start
        before_stop += position < stop
    return before_start, before_stop


@kernel
def _from_positions(positions: Ints, low: Ints) -> None:
    previous = -1
    for plant in range(len(positions)):
        position = positions[plant]
        positions[plant] = position - previous - 1 + low[plant]
        previous = position


@kernel
def mutate(steps: Ints, low: Ints, high: Ints, total: int, rng: Ints) -> None:
    plants, movable = len(steps), 0
    for plant in range(plants):
        movable += steps[plant] - low[plant]
    if plants < 2 or movable == 0:
        return
    # Each one has two sides, and a side is an unequal pair if the group there holds a zero.
    while True:
        side = below(rng, 2 * (plants - 1))
        giver, direction = (side + 1) >> 1, 1 - 2 * (side & 1)
        if steps[giver] > low[giver]:
            break
    steps[giver] -= 1
    taker = giver + direction
    while taker != giver and steps[taker] >= high[taker]:
        taker = (taker + direction) % plants
    steps[taker] += 1


ENCODING = Encoding(
    individual=DelimiterIndividual,
    init=init_delimiter,
    mate=cx_delimiter,
    mutate=mut_delimiter,
    repair=repair_delimiter,
    to_steps=to_steps,
    to_genes=to_genes,
    keeps_limits=True,
)
