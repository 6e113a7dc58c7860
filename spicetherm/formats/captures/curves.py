"""Calibration tables, curves against temperature, and profiles in time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import show
from spicetherm.formats.captures.recording import ReadOptions, complete_rows, one_channel, read_recording
from spicetherm.formats.captures.timebase import choose
from spicetherm.formats.files import FileName
from spicetherm.formats.tables.cells import Kind
from spicetherm.formats.tables.names import INDEX
from spicetherm.formats.tables.table import Column, read_table
from spicetherm.losses.waveform import Waveform
from spicetherm.measurement.calibration import Calibration
from spicetherm.networks.model import Source

Points = tuple[Array, Array, tuple[str, ...], Source]


def _require_unit(column: Column, base: str) -> list[str]:
    """Refuse a column in another unit; warn of one that has none."""
    if column.unit is None and column.label and base:
        raise InputError(
            f"The unit of {column.name}, {column.label!r}, is not known. Write it in {base}, with a prefix or not."
        )
    if column.unit is not None and column.unit.base != base:
        raise InputError(
            f"{column.name} is in {column.unit.base}, but {base or 'a plain number'} is needed. Check the file."
        )
    return [f"{column.name} has no unit, so {base} was taken."] if column.unit is None and base else []


def _against_temperature(columns: list[Column], base: str, name: str | None) -> tuple[Column, Column]:
    if len(columns) < 2:
        raise InputError("It needs two columns: temperature, and the value at that temperature.")
    named = [x for x in columns if x.base == "°C"] or [x for x in columns if x.name in "tT" or x.base == "s"]
    unnamed = [x for x in columns if x.base is None] or columns
    if not named and base == "V" and len(unnamed) == 2:
        # A diode's volts span far less than its degrees.
        unnamed.sort(
            key=lambda x: -float(np.ptp(np.nan_to_num(x.values, nan=x.values[0]))) * (np.nanmax(x.values) < 280)
        )
    if len(named) > 1 and name is None:
        raise InputError(f"It has several columns of temperature ({', '.join(x.name for x in named)}). Keep one.")
    temperature = (named or unnamed)[0]
    others = [x for x in columns if x is not temperature]
    fitting = [x for x in others if x.base == base] or [x for x in others if x.base != "s"]
    if name is None and len(fitting) != 1:
        listed = ", ".join(x.name for x in others)
        raise InputError(
            f"It has several columns of values ({listed}). Choose one with `column` or --calibration-column."
        )
    return temperature, fitting[0] if name is None else choose(others, name, "`column`")


def read_points(path: FileName, base: str, column: str | None = None) -> Points:
    """Temperatures in °C and values in the unit `base`, with the warnings and the file's checksum."""
    table = read_table(path)
    with error_context(path):
        numbers = [x for x in table.columns if x.kind is Kind.NUMBER]
        numbers = [x for x in numbers if x.hint != INDEX] if len(numbers) > 2 else numbers
        x, y = _against_temperature(numbers, base, column)
        warnings = [*table.warnings, *_require_unit(x, "°C"), *_require_unit(y, base)]
    kept = ~np.isnan(x.values) & ~np.isnan(y.values)
    if not kept.all():
        warnings.append(f"Rows with an empty cell were dropped: {np.count_nonzero(~kept)} of {len(kept)}.")
    return (
        x.scaled()[kept],
        y.scaled()[kept],
        tuple(f"{table.source.name}: {x}" for x in warnings),
        table.source,
    )


def read_calibration(path: FileName, *, column: str | None = None) -> Calibration:
    """Read a table of a diode's voltage against temperature; `column` chooses among several diodes."""
    temperature, voltage, warnings, source = read_points(path, "V", column)
    with error_context(path):
        return Calibration(temperature, voltage, warnings=warnings, sources=(source,))


def read_profile(
    path: FileName,
    *,
    interpolate: bool = False,
    period: float | None = None,
    column: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sample_interval: float | None = None,
    sheet: str | None = None,
) -> Waveform:
    """Read a table of time and power. Each value holds until the next row, and the last row marks the end.

    Args:
        path: A table in any dialect.
        interpolate: Join the rows with straight lines instead.
        period: Repeat the rows after this many seconds.
        column: The column of power, if there are several.
        time_column: The column of time.
        time_unit: The unit of time, if the file has none.
        sample_interval: The seconds between rows, for a file without times.
        sheet: The sheet of a workbook.
    """
    options = ReadOptions(column, None, time_column, time_unit, sample_interval, None, sheet)
    waveform = read_waveform(path, "W", options, interpolate=interpolate)
    with error_context(path):
        return waveform if period is None else replace(waveform, period=period)


def read_waveform(path: FileName, base: str, options: ReadOptions, *, interpolate: bool = False) -> Waveform:
    """A table of time and a value in the unit `base`."""
    recording = read_recording(path, options)
    with error_context(path):
        channel = one_channel(recording, options.column, [base])
        if np.isnan(channel.values[-1]) and not interpolate and len(channel.values) > 1:
            channel.values[-1] = np.nan_to_num(channel.values[-2])  # the last row only marks the end
        time, values, dropped = complete_rows(recording.time, channel)
        warnings = [*recording.warnings, *_require_unit(channel, base), *dropped]
        if time[0] < 0 or time[0] > 100 * np.ptp(time):
            warnings.append(f"Its first row, at {show(time[0], 's')}, was taken as time zero.")
            time = time - time[0]
        named = tuple(f"{Path(path).name}: {warning}" for warning in warnings)
        return Waveform(time, values, interpolate, warnings=named, sources=(recording.table.source,))
