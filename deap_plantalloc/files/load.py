"""A file, or a built-in's name, to a Problem."""

import os
import warnings
from typing import IO, Any, Protocol

from deap_plantalloc.files.building import build_problem
from deap_plantalloc.files.formulas import read_plant_sheet
from deap_plantalloc.files.layout import find_layout
from deap_plantalloc.files.numbers import MARKS
from deap_plantalloc.files.plants import Options, Plants
from deap_plantalloc.files.points import read_points
from deap_plantalloc.files.sources import example_named, read_sheet, source_name
from deap_plantalloc.files.table import Table
from deap_plantalloc.model import checks
from deap_plantalloc.model.errors import InputError, InputWarning
from deap_plantalloc.model.grid import Step
from deap_plantalloc.model.problem import Problem


class _DataFrame(Protocol):
    def isna(self) -> Any: ...


Source = str | os.PathLike[str] | IO[str] | IO[bytes] | _DataFrame


def load(
    source: Source,
    total: float | None = None,
    *,
    step: Step | None = None,
    interpolate: bool = False,
    allow_off: bool = False,
    maximize: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read a problem from a table of costs, or by a built-in's name.

    The header tells which layout the table has:

    - wide: `quantity`, and one column of costs a plant;
    - long: `plant, quantity, cost`;
    - plant sheet: `plant, max`, and any of `min, fixed, linear, quadratic, valve_amplitude,
      valve_frequency`.

    Args:
        source: The path of a CSV, TSV or .xlsx file, an open file, "-" for standard input, a
            pandas DataFrame, or a built-in's name such as "plants-8" or "dispatch-13".
        total: What the plants must make between them. Built-ins know theirs, and with quantities
            in percent it defaults to 100.
        step: Every quantity is a multiple of this: a number, or a share of the total such as "1%".
            The default is the listed quantities' greatest common divisor; with `interpolate`, and
            in a plant sheet, it is 1.
        interpolate: Allow every step between a plant's first and last point, on straight lines.
        allow_off: Let any plant make nothing at no cost.
        maximize: The costs are returns, to be made as large as possible.
        decimal: "." or ",", for a file whose numbers do not tell.
        sheet: The sheet of a workbook, by name or by number from 1.
        encoding: The encoding of a text file, such as "cp1250", where the guess is wrong.

    Raises:
        InputError: The source cannot be read, or can be read in two ways. The message says where.
        InfeasibleError: No allocation meets the total.

    Warns:
        InputWarning: Something in the source was ignored or adjusted. Built-ins never warn.
    """
    problem, notes = load_with_notes(
        source,
        total,
        step=step,
        interpolate=interpolate,
        allow_off=allow_off,
        maximize=maximize,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    if not example_named(source):
        for note in notes:
            warnings.warn(note, InputWarning, stacklevel=2)
    return problem


def load_with_notes(
    source: Source,
    total: float | None = None,
    *,
    step: Step | None = None,
    interpolate: bool = False,
    allow_off: bool = False,
    maximize: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> tuple[Problem, list[str]]:
    """As `load`, but the notes are returned, a built-in's too, and not raised as warnings."""
    if total is not None:
        total = checks.number(total, "total", least=0)
    elif example := example_named(source):
        total = example.total
    if decimal not in (None, *MARKS):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    options = Options(total, step, interpolate, allow_off, maximize, decimal)
    cells = read_sheet(source, sheet, encoding)
    problem = build_problem(_read_plants(Table.of(cells), options), options, cells)
    problem.name = source_name(source)
    return problem, cells.notes


def _read_plants(table: Table, options: Options) -> Plants:
    layout = find_layout(table)
    read = read_plant_sheet if layout.kind == "plant sheet" else read_points
    return read(table, layout, options)
