"""The rows of a table as numbers: numpy's parser for clean stretches, and cell by cell for the rest."""

import math
from collections.abc import Sequence

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.progress import report_progress
from spicetherm.core.units import Unit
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

_CHUNK = 200_000  # characters; small enough to stay in the cache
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
            line += self._take(ordinary(text[begin : end - (text[end - 1] == "\n")]), line)
            begin = end
            report_progress("Reading", begin / len(text))
        self.skipped += [line for line, fault in self._footer if fault]
        columns = []
        for k, slot in enumerate(self._layout.slots):
            values = np.concatenate([np.empty(0), *(block[:, k] for block in self._blocks)])
            values[~(np.abs(values) < _OVERRANGE)] = np.nan
            calendar = self._calendars.get(slot.position)
            columns.append(calendar.seconds(values) if calendar else values)
        return columns

    def _take(self, text: str, first: int) -> int:
        """Read some lines, the first of which has the number `first`, and count them."""
        quick = not self._calendars and not self.units and not any(x.unit_beside for x in self._layout.slots)
        if quick and (block := self._clean(text)) is not None:
            self._close_gap()
            self._blocks.append(block[0])
            return block[1]
        lines = text.split("\n")
        if quick and len(lines) > 40:
            size = len(lines) // 8 + 1
            for offset in range(0, len(lines), size):
                self._take("\n".join(lines[offset : offset + size]), first + offset)
        elif rows := [row for k, line in enumerate(lines, first) if (row := self._row(line, k))]:
            self._blocks.append(np.array(rows))
        return len(lines)

    def _clean(self, text: str) -> tuple[Array, int] | None:
        """The rows and the count of lines, if every line is blank or a plain row of the same width."""
        separator, positions = self._layout.separator, [slot.position for slot in self._layout.slots]
        if self._shared_mark == "," and (separator == "," or "." in text):
            return None
        lines = (text.replace(",", ".") if self._shared_mark == "," else text).split("\n")
        cells = split(lines[0] or lines[len(lines) > 1], separator)
        if len(lines) < 5 or not any(cells) or any(cells[self._layout.width :]):
            return None
        # Asked for every column, numpy checks the widths itself.
        whole = len(positions) == len(cells)
        try:
            delimiter, wanted = None if separator == WHITESPACE else separator, None if whole else positions
            block = np.loadtxt(lines, delimiter=delimiter, usecols=wanted, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        even = whole or separator == WHITESPACE or text.count(separator) == (len(cells) - 1) * len(block)
        return (block, len(lines)) if even else None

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
            # A summary such as "Mean, 0.61" may close the table; anything with a digit was meant as a number.
            if row[0] is not None or any(map(str.isdigit, cell)):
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
