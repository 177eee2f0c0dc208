"""Run time, not counting compilation."""

import threading
from time import perf_counter


class _Uncounted(threading.local):
    seconds = 0.0


_uncounted = _Uncounted()


def discount(seconds: float) -> None:
    """Leave `seconds` out of every stopwatch that is running in this thread."""
    _uncounted.seconds += seconds


class Stopwatch:
    """Starts when it is made."""

    def __init__(self) -> None:
        self._start = perf_counter() - _uncounted.seconds

    def seconds(self) -> float:
        return perf_counter() - _uncounted.seconds - self._start
