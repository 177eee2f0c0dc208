"""A pandas DataFrame to cells, without importing pandas."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from deap_plantalloc.files.cells import FRAME_HEADER, Cell, Row, Sheet, trimmed


def is_frame(source: Any) -> bool:
    return all(hasattr(type(source), name) for name in ("columns", "index", "isna", "to_numpy"))


def read_frame(frame: Any, sheet: Sheet) -> None:
    """Fill `sheet` with the frame, index first. Rows are numbered as `iloc` numbers them."""
    sheet.require_room(frame.size)
    header = [*frame.index.names, *frame.columns.get_level_values(-1)]
    body = np.hstack([_values(frame.index.to_frame()), _values(frame)])
    numbered = enumerate([header, *body], FRAME_HEADER)
    rows = (Row(number, tuple(map(stored_cell, row))) for number, row in numbered)
    sheet.rows = [row for row in rows if row.cells.count("") < len(row.cells)]


def stored_cell(value: Any) -> Cell:
    """A Python value as a cell. Dates and booleans become text, so they pass for no number."""
    if isinstance(value, float | int | Real | Decimal) and not isinstance(value, bool):
        # A long whole number is more likely a plant's code than a cost, so it keeps its digits.
        return str(value) if isinstance(value, int) and abs(value) >= 10**15 else float(value)
    return "" if value is None else trimmed(str(value))


def _values(frame: Any) -> Any:
    values = frame.to_numpy(dtype=object, copy=True)
    values[frame.isna().to_numpy(dtype=bool)] = None
    for column, dtype in enumerate(frame.dtypes):
        if str(dtype).lower() == "float32":  # widened as it is, 0.1 would be 0.10000000149
            values[:, column] = [x and float(str(np.float32(x))) for x in values[:, column]]
    return values
