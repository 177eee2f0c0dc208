"""Random numbers inside kernels: SplitMix64, with its state in a one-element array."""

import random

import numpy as np

from deap_plantalloc.model.arrays import Ints
from deap_plantalloc.runtime.jit import kernel

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)
_KNUTH_FACTOR, _KNUTH_INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


def new_rng(source: random.Random | None = None) -> Ints:
    """A generator seeded from `source`, or from `random` so that `random.seed` repeats a run."""
    rng = np.empty(1, dtype=np.int64)
    rng[0] = (source or random).getrandbits(63)
    return rng


@kernel
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(rng: Ints) -> float:
    """A float in [0, 1)."""
    state = np.uint64(rng[0]) + _GAMMA
    rng[0] = np.int64(state)
    return float(np.int64(scramble(state) >> np.uint64(11))) * 2.0**-53


@kernel
def below(rng: Ints, bound: int) -> int:
    """An integer in [0, bound)."""
    return int(uniform(rng) * bound)


@kernel
def two_below(rng: Ints, bound: int) -> tuple[int, int]:
    """Two different integers in [0, bound), in random order."""
    first, second = below(rng, bound), below(rng, bound - 1)
    return first, second + (second >= first)


@kernel
def new_dice(rng: Ints) -> np.uint64:
    """The state for a short series of `roll`s."""
    return np.uint64(below(rng, 2**53))


@kernel
def roll(dice: np.uint64, wins: int, out_of: int) -> tuple[np.uint64, int]:
    """The next state, and 1 with this chance or else 0.

    A congruential generator that stays in a register, for loops where `below` takes too long.
    """
    dice = dice * _KNUTH_FACTOR + _KNUTH_INCREMENT
    return dice, int(np.int64(dice >> np.uint64(32)) * out_of < wins << 32)
