"""Tables out."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

import numpy as np

from spicetherm.core.arrays import Array


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    # A spreadsheet would run a text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text stays text."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def csv_numbers(header: Sequence[str], columns: Sequence[Array]) -> str:
    """The same for columns of numbers, however long. The first keeps enough digits for close times."""
    row, table = "%.15g" + ",%.10g" * (len(columns) - 1) + "\n", np.column_stack(columns)
    stretches = (table[k : k + 100_000] for k in range(0, len(table), 100_000))
    return "".join([csv_table(header, []), *(row * len(x) % tuple(x.ravel().tolist()) for x in stretches)])
