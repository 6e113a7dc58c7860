"""A vendor's curve of cycles to failure against swing."""

from dataclasses import dataclass

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.formats.files import FileName
from spicetherm.formats.tables.table import Column, read_table
from spicetherm.networks.model import Source

# No junction swings by more K, and no chart of power cycling ends at fewer cycles. So this tells the columns apart.
_DIVIDE = 400


@dataclass(frozen=True)
class LifeCurve:
    """Points of swing in K and cycles."""

    points: list[list[float]]
    source: Source
    warnings: tuple[str, ...]


def read_life_curve(path: FileName) -> LifeCurve:
    """A table of two columns in either order."""
    table = read_table(path)
    with error_context(path):
        if len(table.columns) != 2:
            raise InputError(f"A curve has two columns, the swing in K and the cycles, not {len(table.columns)}.")
        swing, cycles = sorted(table.columns, key=_largest)
        if not _largest(swing) <= _DIVIDE < _largest(cycles):
            raise InputError(
                f"Its columns reach {_largest(swing):g} and {_largest(cycles):g}, which are not a swing in K and "
                "cycles. Write the cycles out, such as 2e6, and not in millions or as logarithms.",
                kind="ambiguous",
            )
    # A swing is a difference, so it takes its unit's scale but not its zero.
    points = np.column_stack([swing.values * (swing.unit.scale if swing.unit else 1), cycles.values])
    whole = ~np.isnan(points).any(axis=1)
    warnings = list(table.warnings)
    if not whole.all():
        warnings.append(Diagnostic("rows_dropped", f"Rows with an empty cell were dropped: {np.sum(~whole)}."))
    return LifeCurve(points[whole].tolist(), table.source, tuple(about(path, x) for x in warnings))


def _largest(column: Column) -> float:
    return float(np.fmax.reduce(column.values))
