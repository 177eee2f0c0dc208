"""Tasks on this core, on many, or on a Dask cluster."""

import copyreg
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, TypeVar
from warnings import catch_warnings, simplefilter

from deap_plantalloc.model.errors import InputError

_Outcome = TypeVar("_Outcome")

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """`count` workers of joblib's active backend. One worker is this process."""

    count: int = 1

    def run(
        self, tasks: Iterable[Callable[[], _Outcome]], *, ordered: bool = True
    ) -> Iterator[_Outcome]:
        """Each task's outcome, as soon as it is there."""
        if self.count == 1:
            yield from (task() for task in tasks)
            return
        import joblib

        # Tasks take no arguments: Dask would scatter those, and lose them with a dying worker.
        return_as = "generator" if ordered else "generator_unordered"
        parallel = joblib.Parallel(self.count, return_as=return_as, batch_size=1, max_nbytes=None)
        outcomes = parallel(
            joblib.delayed(partial(_with_portable_errors, task))() for task in tasks
        )
        try:
            for outcome in outcomes:  # noqa: UP028 (closed below, where its warning is muted)
                yield outcome
        finally:
            with catch_warnings():
                simplefilter("ignore")  # that tasks were cancelled, which is what was asked for
                outcomes.close()


def portable(error: Exception) -> Exception:
    """`error`, made fit to leave a worker even if its class cannot be called with its `args`."""
    try:
        type(error)(*error.args)
    except Exception:
        copyreg.pickle(type(error), lambda each: (_rebuilt, (type(each), each.args), vars(each)))
    return error


def _rebuilt(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *args)


def _with_portable_errors(task: Callable[[], _Outcome]) -> _Outcome:
    try:
        return task()
    except Exception as error:
        portable(error)
        raise


def require_jobs(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of workers, or -1 for all, got {n_jobs!r}")
    return int(n_jobs)


@contextmanager
def hired(n_jobs: int, scheduler: str | None) -> Iterator[Workers]:
    """Workers for `n_jobs` (-1 for all cores), or all those of a Dask cluster.

    The cluster is the one at `scheduler`, or the one behind joblib's active backend.
    """
    require_jobs(n_jobs)
    import joblib

    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        backend, _ = joblib.parallel.get_active_backend()
        if hasattr(backend, "client"):
            yield Workers(max(2, joblib.effective_n_jobs(-1)))
        else:
            yield Workers(joblib.effective_n_jobs(n_jobs))


@contextmanager
def alone() -> Iterator[None]:
    """Inside a task: ignore the backend that it came through, and hire no one unasked."""
    import joblib

    with joblib.parallel_config(backend="loky"):
        yield


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: install the "dask" extra, or "dask[distributed]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
