"""The loss of every allocation seen so far, so that the objective is never asked twice."""

from typing import NamedTuple

import numpy as np

from deap_plantalloc.model.arrays import Floats, Ints
from deap_plantalloc.runtime.jit import kernel
from deap_plantalloc.runtime.rng import scramble

_FIRST_SLOTS = 2**16
# An objective that was asked eight million times is cheap, and the memory then starts afresh.
_MOST_SLOTS = 2**24


class Memory(NamedTuple):
    """A hash table. It holds 64-bit keys in place of allocations, so its size is not the plants'.

    Two allocations with one key would cost the search a candidate, and never a wrong result.
    """

    weights: Ints  # one a plant, to make keys with
    keys: Ints  # zero where a slot is free
    losses: Floats

    @classmethod
    def empty(cls, plants: int) -> "Memory":
        weights = np.random.default_rng(0).integers(-(2**63), 2**63, plants) | 1
        return cls(weights, np.zeros(_FIRST_SLOTS, dtype=np.int64), np.empty(_FIRST_SLOTS))

    def with_room_for(self, entries: int) -> "Memory":
        """This memory, or a larger copy if it would be more than half full."""
        if 2 * entries <= len(self.keys):
            return self
        slots = min(_MOST_SLOTS, 4 << entries.bit_length())
        larger = Memory(self.weights, np.zeros(slots, dtype=np.int64), np.empty(slots))
        if 2 * entries <= slots:
            _copy(self, larger)
        return larger


@kernel
def key_of(steps: Ints, memory: Memory) -> int:
    key = np.uint64(0)
    for plant in range(len(steps)):
        key += np.uint64(steps[plant]) * np.uint64(memory.weights[plant])
    return int(np.int64(scramble(key) | np.uint64(1)))


@kernel
def slot_of(key: int, memory: Memory) -> int:
    """The slot that holds `key`, or the free one where it belongs."""
    slot = (key >> 1) & (len(memory.keys) - 1)
    while memory.keys[slot] != 0 and memory.keys[slot] != key:
        slot = (slot + 1) & (len(memory.keys) - 1)
    return slot


@kernel
def is_unseen(steps: Ints, memory: Memory) -> bool:
    return bool(memory.keys[slot_of(key_of(steps, memory), memory)] == 0)


@kernel
def claim(rows: Ints, memory: Memory, slots: Ints, unseen: Ints) -> int:
    """Find or claim each row's slot. Lists the rows that were unseen, and returns how many."""
    count = 0
    for row in range(len(rows)):
        key = key_of(rows[row], memory)
        slots[row] = slot_of(key, memory)
        if memory.keys[slots[row]] == 0:
            memory.keys[slots[row]], memory.losses[slots[row]] = key, np.inf
            unseen[count] = row
            count += 1
    return count


@kernel
def _copy(source: Memory, target: Memory) -> None:
    for old in range(len(source.keys)):
        if source.keys[old] != 0:
            new = slot_of(source.keys[old], target)
            target.keys[new], target.losses[new] = source.keys[old], source.losses[old]
