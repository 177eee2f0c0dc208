"""Seeds for whole runs."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from deap_plantalloc.model import checks

# Threads of one Dask worker share the global generators, so they take turns.
_global_generators = threading.RLock()


def seed_or_drawn(seed: int | None) -> int:
    """`seed`, checked; or one drawn from `random`."""
    return random.getrandbits(32) if seed is None else checks.whole(seed, "seed")


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed `random` and `numpy.random`, which DEAP operators draw on, and restore them after."""
    with _global_generators:
        python_state, numpy_state = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
