"""Seeds for whole runs."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from deap_plantalloc.model import checks

# Threads of one Dask worker share the global generators, so they take turns.
_global_generators = threading.RLock()
_DRAWS = [name for name in random.__all__ if hasattr(random.Random, name)]


def seed_or_drawn(seed: int | None) -> int:
    """`seed`, checked; or one drawn from `random`."""
    return random.getrandbits(32) if seed is None else checks.whole(seed, "seed")


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed `random` and `numpy.random`, which DEAP operators draw on, and restore them after."""
    with _global_generators, _random_reserved():
        python_state, numpy_state = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)


@contextmanager
def _random_reserved() -> Iterator[None]:
    """Dask's own threads draw on `random` at any moment, so for now they get another generator."""
    owner, spare = threading.get_ident(), random.Random()

    def draw(name: str, shared: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        function = shared if threading.get_ident() == owner else getattr(spare, name)
        return function(*args, **kwargs)

    names = _DRAWS if "distributed" in sys.modules else ()
    originals = {name: getattr(random, name) for name in names}
    vars(random).update({name: partial(draw, name, each) for name, each in originals.items()})
    try:
        yield
    finally:
        vars(random).update(originals)
