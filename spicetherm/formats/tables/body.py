"""The rows of a table as numbers: numpy's parser for clean stretches, and cell by cell for the rest."""

import math
from collections.abc import Sequence

import numpy as np

from spicetherm.arrays import Array
from spicetherm.errors import InputError
from spicetherm.formats.tables.cells import (
    WHITESPACE,
    Kind,
    cell_unit,
    kind_of,
    number,
    ordinary,
    split,
    uncommented,
)
from spicetherm.formats.tables.clocks import Calendar
from spicetherm.formats.tables.layout import Layout, Slot
from spicetherm.progress import advance
from spicetherm.units import Unit

_CHUNK = 2_000_000
# Instruments write 9.9E37 or 9.91E37 for a reading that is out of range.
_OVERRANGE = 9e36


class Body:
    """Reads the rows under a layout. A cell that is empty or marked as missing becomes NaN."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._calendars = {x.position: Calendar(x.kind) for x in layout.slots if x.kind is not Kind.NUMBER}
        self._shared_mark = next((x.decimal for x in layout.slots if x.decimal), "")
        self._blocks: list[Array] = []
        self._footer: list[tuple[int, str | None]] = []
        self.units: dict[int, Unit] = {}
        self.skipped: list[int] = []

    def read(self, text: str, begin: int) -> list[Array]:
        """The columns of the rows that start at the character `begin`."""
        line = self._layout.start + 1
        while begin < len(text):
            end = text.find("\n", begin + _CHUNK) + 1 or len(text)
            lines = ordinary(text[begin:end]).removesuffix("\n").split("\n")
            self._take(lines, line)
            begin, line = end, line + len(lines)
            advance("Reading", begin / len(text))
        columns = []
        for k, slot in enumerate(self._layout.slots):
            values = np.concatenate([np.empty(0), *(block[:, k] for block in self._blocks)])
            values[~(np.abs(values) < _OVERRANGE)] = np.nan
            calendar = self._calendars.get(slot.position)
            columns.append(calendar.seconds(values) if calendar else values)
        return columns

    def _take(self, lines: Sequence[str], first: int) -> None:
        quick = not self._calendars and not self.units and not any(x.unit_beside for x in self._layout.slots)
        if quick and len(lines) > 40:
            if (block := self._clean(lines)) is not None:
                self._close_gap()
                self._blocks.append(block)
                return
            size = len(lines) // 8 + 1
            for offset in range(0, len(lines), size):
                self._take(lines[offset : offset + size], first + offset)
        elif rows := [row for k, line in enumerate(lines, first) if (row := self._row(line, k))]:
            self._blocks.append(np.array(rows))

    def _clean(self, lines: Sequence[str]) -> Array | None:
        """The rows, if every line is a plain row of the same width."""
        layout, joined = self._layout, "\n".join(lines)
        separator, positions = layout.separator, [slot.position for slot in layout.slots]
        widths = [len(split(line, separator)) for line in (lines[0], lines[-1])]
        if widths[0] != widths[1] or not lines[0].strip() or widths[0] > layout.width + 1:
            return None
        if separator != WHITESPACE and joined.count(separator) != (widths[0] - 1) * len(lines):
            return None
        if self._shared_mark == ",":
            if separator == "," or "." in joined:
                return None
            lines = joined.replace(",", ".").split("\n")
        whole = separator == WHITESPACE and len(positions) == widths[0]
        try:
            delimiter = None if separator == WHITESPACE else separator
            return np.loadtxt(
                lines,
                delimiter=delimiter,
                usecols=None if whole else positions,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None

    def _close_gap(self) -> None:
        """More rows follow, so the lines that were held back were no footer."""
        for line, fault in self._footer:
            if fault:
                raise InputError(fault)
            self.skipped.append(line)
        self._footer.clear()

    def _row(self, line: str, place: int) -> list[float] | None:
        layout = self._layout
        cells = [] if uncommented(line, layout.separator) is not None else split(line, layout.separator)
        if not any(cells):
            return None
        short = len(cells) <= layout.slots[-1].position
        cells += [""] * (layout.width + 1 - len(cells))
        row = [self._value(cells, slot, place) for slot in layout.slots]
        values = [value for value in row if value is not None]
        label = not layout.labelled and any(kind_of(x) is Kind.TEXT for x in cells[: layout.slots[0].position])
        if label or (len(values) < len(row) and all(map(math.isnan, values))):
            self._footer.append((place, None))
        elif len(values) < len(row):
            cell = cells[layout.slots[row.index(None)].position]
            fault = f"Line {place} has {cell[:30]!r} where a number should be. Correct it, or delete the line."
            if row[0] is not None:
                raise InputError(fault)
            self._footer.append((place, fault))
        elif any(number(cell) for cell in cells[layout.width :] if cell):
            raise InputError(f"Line {place} has a different number of cells from the rest. Correct it, or delete it.")
        else:
            self._close_gap()
            return values if not (short and layout.separator == WHITESPACE) else [math.nan] * len(values)
        return None

    def _value(self, cells: Sequence[str], slot: Slot, place: int) -> float | None:
        cell = cells[slot.position]
        if slot.kind is not Kind.NUMBER:
            value = self._calendars[slot.position].read(cell)
        elif found := number(cell, slot.decimal or self._shared_mark):
            unit = found[1] or (cell_unit(cells[slot.position + 1]) if slot.unit_beside else None)
            value = self._converted(found[0], unit, slot, place)
        else:
            value = None
        return math.nan if value is None and kind_of(cell) is Kind.MISSING else value

    def _converted(self, value: float, unit: Unit | None, slot: Slot, place: int) -> float:
        """A value that has its own unit, in the unit of its column."""
        if unit is None:
            return value
        common = slot.heading.unit or self.units.setdefault(slot.position, Unit(unit.base))
        if unit.base != common.base:
            raise InputError(f"Line {place} has a value in {unit.base} in a column of {common.base}. Correct it.")
        return value if unit == common else (value * unit.scale + unit.offset - common.offset) / common.scale
