"""Captures from files, and an account of how a file is read."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.formats.captures.recording import ReadOptions, complete_rows, one_channel, read_recording
from spicetherm.formats.captures.t3ster import is_t3ster, t3ster_power, t3ster_scale
from spicetherm.formats.captures.timebase import choose, stated
from spicetherm.formats.files import FileName
from spicetherm.formats.tables.table import Column, Table
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import UNITS, Capture
from spicetherm.networks.model import Source

_NORMALISED = re.compile(r"(?i)normali[sz]ed|normiert")


@dataclass(frozen=True)
class Channel:
    """One column of readings: its first and last value in the base unit `unit`, and how many are missing."""

    name: str
    unit: str | None
    first: float | None
    last: float | None
    missing: int


@dataclass(frozen=True)
class Inspection(Result):
    """What was understood of a file. `time` holds the first and the last time in s."""

    name: str
    rows: int
    time: tuple[float, float]
    timebase: str
    channels: tuple[Channel, ...]
    power: float | None
    sensitivity: float | None
    warnings: tuple[str, ...]
    sources: tuple[Source, ...]


def read_capture(
    path: FileName,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sample_interval: float | None = None,
    run: int | None = None,
    sheet: str | None = None,
) -> Capture:
    """Read a diode's voltage, a temperature or a Zth curve against time.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Args:
        path: A text table in any dialect, an .xlsx workbook, TDIM text or a T3Ster .raw file.
        column: The channel, by name or number.
        unit: The unit of its readings, such as "mV", "degC" or "K/W"; or "normalised", for Zth over Rth.
        time_column: The column of time.
        time_unit: The unit of time, such as "ms".
        sample_interval: The seconds between rows, for a file without times.
        run: Which of several runs in the file, from 1.
        sheet: The sheet of a workbook.
    """
    unit = "K/W" if (normalised := bool(_NORMALISED.search(unit or ""))) else unit
    recording = read_recording(path, ReadOptions(column, unit, time_column, time_unit, sample_interval, run, sheet))
    name = Path(path).name
    with error_context(path):
        channel = one_channel(recording, column, UNITS)
        normalised |= channel.base == "K/W" and bool(_NORMALISED.search(f"{channel.name} {channel.label}"))
        if channel.unit is None and channel.label and channel.base in UNITS and not normalised:
            raise InputError(f"The unit of {channel.name}, {channel.label!r}, is not known. Give --unit (such as mV).")
        time, values, dropped = complete_rows(_respaced(recording.time), channel)
        power, sensitivity, calibration, sources = _stated(Path(path), recording.table, channel)
        doubts = [] if normalised else _unit_warnings(channel)
        warnings = tuple(f"{name}: {x}" for x in (*recording.warnings, *dropped, *doubts))
        given = power, sensitivity, calibration, normalised
        return Capture(time, values, channel.base, name, *given, warnings=warnings, sources=sources)


def _unit_warnings(channel: Column) -> list[str]:
    if channel.unit:
        return []
    taken = f"{channel.hint} was taken from its name" if channel.hint else "a sensitivity takes it to be in volts"
    return [f"The reading ({channel.name}) has no unit; {taken}. If that is wrong, give --unit."]


def _stated(
    path: Path, table: Table, channel: Column
) -> tuple[float | None, float | None, Calibration | None, tuple[Source, ...]]:
    """The power, sensitivity and calibration that come with a file, and every file that was read."""
    if not is_t3ster(table):
        return stated(table, ["powerstep"], "W"), stated(table, ["sensitivity"], "V/K"), None, (table.source,)
    power, sources = t3ster_power(path)
    sensitivity, calibration = t3ster_scale(path, table, channel.name)
    return (
        power,
        sensitivity,
        calibration,
        (table.source, *sources, *(calibration.sources if calibration else ())),
    )


def _respaced(time: Array) -> Array:
    """Undo the rounding that makes time stamps repeat."""
    fresh = np.flatnonzero(np.diff(time, prepend=-np.inf))
    if len(fresh) == len(time) or len(fresh) < 3:
        return time
    stamps, count, index = time[fresh], np.diff(fresh, append=len(time)), np.arange(len(time), dtype=float)
    centres = fresh + (count - 1) / 2
    grain = np.gradient(stamps)
    # Finely rounded stamps say most about an even clock, and the two end groups are cut short.
    inner = slice(1, -1) if len(fresh) > 4 else slice(None)
    slope, offset = np.polyfit(centres[inner], stamps[inner], 1, w=1 / grain[inner])
    if np.all(np.abs(offset + slope * centres - stamps) <= 0.75 * grain):
        return np.asarray((max(offset, 0.0) if time[0] >= 0 else offset) + slope * index)
    return np.asarray(np.interp(index, centres, stamps))


def inspect(
    path: FileName,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sample_interval: float | None = None,
    run: int | None = None,
    sheet: str | None = None,
) -> Inspection:
    """Show how a file is read: its rows, times and channels. The options are those of `read_capture`."""
    recording = read_recording(path, ReadOptions(column, unit, time_column, time_unit, sample_interval, run, sheet))
    with error_context(path):
        columns = recording.channels if column is None else (choose(recording.channels, column, "--column"),)
        power, sensitivity, calibration, sources = _stated(Path(path), recording.table, columns[0])
    channels = tuple(map(_summary, columns))
    warnings = [*recording.warnings]
    warnings += [f"{x.name}: Empty or out-of-range readings are dropped: {x.missing}." for x in channels if x.missing]
    rows = int(np.any([~np.isnan(x.values) for x in columns], axis=0).sum())
    span = float(recording.time[0]), float(recording.time[-1])
    slope = calibration.slope if calibration else sensitivity
    return Inspection(Path(path).name, rows, span, recording.timebase, channels, power, slope, tuple(warnings), sources)


def _summary(column: Column) -> Channel:
    values = column.scaled()[~np.isnan(column.values)]
    ends = (float(values[0]), float(values[-1])) if values.size else (None, None)
    unit = (
        column.unit.base
        if column.unit
        else column.label or (column.hint if column.hint in (*UNITS, "W", "A") else None)
    )
    return Channel(column.name, unit, ends[0], ends[1], len(column.values) - len(values))
