"""Writing CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

import numpy as np

from spicetherm.core.arrays import Array

_ROWS_AT_ONCE = 100_000  # one format operation for many rows is fast, and this many take little memory


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text stays text."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def csv_numbers(header: Sequence[str], columns: Sequence[Array]) -> str:
    """The same for columns of numbers, however long. The first keeps enough digits for close times."""
    row_format = "%.15g" + ",%.10g" * (len(columns) - 1) + "\n"
    table = np.column_stack(columns)
    parts = [csv_table(header, [])]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table[start : start + _ROWS_AT_ONCE]
        parts.append((row_format * len(rows)) % tuple(rows.ravel().tolist()))
    return "".join(parts)
