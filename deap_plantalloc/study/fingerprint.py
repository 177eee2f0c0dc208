"""Problems, options and functions as plain JSON values, by which a study is recognised again."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from deap_plantalloc.model.problem import Problem

_SCALARS = (bool, int, float, str, type(None))


def digest(*parts: Any) -> str:
    """A short name for any strings, numbers and arrays, the same in every process."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(
            np.ascontiguousarray(part).data
            if isinstance(part, np.ndarray)
            else ascii(part).encode()
        )
    return hashed.hexdigest()[:16]


def of_problem(problem: Problem) -> dict[str, Any]:
    """An objective is left out: its stored costs are checked against it instead."""
    space, limits = problem.space, problem.space._limits
    return {
        "plants": limits.plants,
        "total": space.total,
        "step": space.step,
        "maximize": problem.maximize,
        "digest": digest(space.names, limits.runs, limits.first_run, problem._table),
    }


def of_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, Mapping):
        return {str(key): of_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(of_value, value))
    if isinstance(value, partial):
        return of_value([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType):
        return f"{value.__qualname__} {digest(*_definition(value, set()))}"
    return type(value).__name__


def _definition(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    """The function's code, with the constants and the functions of its own module that it uses."""
    seen.add(function)
    codes = list(_nested(function.__code__))
    try:
        yield inspect.getsource(function)
    except (OSError, SyntaxError):  # typed at a prompt
        for code in codes:
            yield (
                code.co_code,
                code.co_names,
                [c for c in code.co_consts if isinstance(c, _SCALARS)],
            )
    used = [function.__globals__.get(name) for code in codes for name in code.co_names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            used.append(cell.cell_contents)
    for value in (*used, *(function.__defaults__ or ())):
        if isinstance(value, FunctionType):
            if value.__module__ == function.__module__ and value not in seen:
                yield from _definition(value, seen)
        elif value is not None and isinstance(value, _SCALARS):
            yield value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
