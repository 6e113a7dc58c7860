"""A calibration made at several sense currents, cut down to the one that the capture used."""

import re
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import Unit, positive, show
from spicetherm.formats.tables.cells import number
from spicetherm.formats.tables.table import Column, Table

# Currents within this share are one setting. It moves a diode's voltage by about 1 mV, and its slope by 0.2%.
_SAME_CURRENT = 0.03


def at_sense_current(table: Table, current: float | None) -> Table:
    """The table at `current` in A, whether its currents head the columns, head the rows or fill a column."""
    table = _grid_as_list(table)
    by_row = next((x for x in table.columns if x.base == "A" and _in_heading(x) is None), None)
    by_column = np.array([_in_heading(x) or np.nan for x in table.columns])
    if by_row is not None and len(table.columns) > 2:
        rows = _matching(np.abs(by_row.scaled()), current)
        columns = [replace(x, values=x.values[rows]) for x in table.columns if x is not by_row]
    elif np.isfinite(by_column).any():
        kept = _matching(by_column, current) | np.isnan(by_column)
        columns = [_as_voltage(x) for x, keep in zip(table.columns, kept, strict=True) if keep]
    elif current is not None:
        raise InputError(f"It states no sense currents to choose from. Leave out {option('sense_current')}.")
    else:
        return table
    return replace(table, columns=tuple(columns))


def _in_heading(column: Column) -> float | None:
    """The current in a heading such as "Vf at 1 mA (V)"."""
    text = re.search(r"(?<![\d.,])\d[\d.,]*(?:e-?\d+)? ?[mµun]?A\b", f"{column.name} {column.label}")
    found = number(text[0]) if text else None
    return found[0] * found[1].scale if found and found[1] else None


def _as_voltage(column: Column) -> Column:
    """The "mA" at the end of "Vf at 1 mA" is not the column's own unit."""
    return replace(column, unit=None, label="", hint="V") if column.base == "A" else column


def _matching(currents: Array, wanted: float | None) -> np.ndarray:
    known = np.unique(currents[np.isfinite(currents)])
    gaps = np.flatnonzero(np.diff(known) > _SAME_CURRENT * known[1:]) + 1
    settings = [np.median(x) for x in np.split(known, gaps) if x.size]
    listed = ", ".join(show(float(x), "A", 3) for x in settings[:20])
    if wanted is None:
        if len(settings) > 1:
            raise InputError(
                f"It holds {len(settings)} sense currents ({listed}). Give the capture's as {option('sense_current')}.",
                kind="ambiguous",
            )
        return np.ones(len(currents), dtype=bool)
    matches = np.abs(currents / positive(option("sense_current"), wanted) - 1) <= _SAME_CURRENT
    if not matches.any():
        raise InputError(
            f"It has no points at {show(wanted, 'A')}. Give {option('sense_current')} as one of {listed}.",
            kind="missing",
        )
    return np.asarray(matches)


def _grid_as_list(table: Table) -> Table:
    """A grid of voltages as rows of temperature, current and voltage. Any other table stays as it is.

    A diode's voltage falls with temperature and rises with current, which tells the axes apart.
    """
    side, *columns = table.columns
    heads = [found for x in columns if (found := number(x.name))]
    if len(heads) < max(len(columns), 2) or len(side.values) < 2:
        return table
    volts = np.array([x.scaled() for x in columns])
    top_values = [value * unit.scale + unit.offset if unit else value for value, unit in heads]
    top_unit = Unit(heads[0][1].base) if heads[0][1] else None
    top = Column("The top row", np.repeat(top_values, len(side.values)), top_unit)
    along_top = np.nansum(np.diff(volts, axis=0).T * np.sign(np.diff(top_values)))
    along_side = np.nansum(np.diff(volts, axis=1) * np.sign(np.diff(side.values)))
    if not along_top * along_side < 0:
        return table
    side = replace(side, name="The first column", values=np.tile(side.values, len(columns)), label="")
    temperature, current = (top, side) if along_top < 0 else (side, top)
    voltage = Column("The voltage", volts.ravel(), Unit("V") if columns[0].unit else None, hint="V")
    return replace(table, columns=(replace(temperature, hint="°C"), replace(current, hint="A"), voltage))
