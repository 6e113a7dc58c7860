"""Captures from files, and an account of how a file is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.diagnostics import Diagnostic, about, as_diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.core.terms import option
from spicetherm.formats.captures.dropouts import dropout_warnings
from spicetherm.formats.captures.families import check_single_pulse
from spicetherm.formats.captures.power_file import with_power_file
from spicetherm.formats.captures.recording import ReadOptions, complete_rows, read_recording, sound_rows
from spicetherm.formats.captures.roles import NORMALISED, Names, Roles, name_list
from spicetherm.formats.captures.t3ster import is_t3ster, t3ster_power, t3ster_scale
from spicetherm.formats.captures.timebase import choose, stated
from spicetherm.formats.files import FileName, is_pdf
from spicetherm.formats.tables.selection import Where
from spicetherm.formats.tables.table import Column, Table
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import UNITS, Capture
from spicetherm.networks.model import Source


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
    """How a file was read.

    Attributes:
        name: The file's name.
        rows: The number of rows with a reading.
        time: The first and the last time, s.
        timebase: Where the times came from, in words.
        channels: Each column of readings, with its `name`, its base `unit`, its `first` and `last` value, and the
            number that are `missing`.
        power: The power step that the file states, W, or None.
        sensitivity: The sensitivity that the file states, V/K, or None.
        warnings: What was assumed or dropped.
        sources: The files that were read, with their checksums.
        reading: The channel that `read_capture` would take; None if one must be chosen.
        power_columns: The columns, or products of two, that it would take as the logged power.
        reference: The column that it would subtract, or None.

    Example:
        >>> [channel.unit for channel in st.inspect("measurements/mosfet_greased.csv").channels]
        ['V']
    """

    name: str
    rows: int
    time: tuple[float, float]
    timebase: str
    channels: tuple[Channel, ...]
    power: float | None
    sensitivity: float | None
    warnings: tuple[Diagnostic, ...]
    sources: tuple[Source, ...]
    reading: str | None = None
    power_columns: tuple[str, ...] = ()
    reference: str | None = None


@with_units(sample_interval="s", rth="K/W")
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
    power_column: str | int | Sequence[str | int] | None = None,
    power_scale: float | None = None,
    reference_column: str | None = None,
    where: Where = None,
    power_file: FileName | None = None,
    graph: int | None = None,
    rth: float | None = None,
    time_axis: tuple[float, float] | None = None,
    zth_axis: tuple[float, float] | None = None,
) -> Capture:
    """Read a diode's voltage, a temperature or a Zth curve against time.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Args:
        path: A text table in any dialect, an .xlsx workbook, TDIM text, a T3Ster .raw file or a data sheet's PDF.
        column: The channel, by name or number.
        unit: The unit of its readings, such as "mV", "degC" or "K/W"; or "normalised", for Zth over Rth.
        time_column: The column of time.
        time_unit: The unit of time, such as "ms".
        sample_interval: The seconds between rows, for a file without times.
        run: Which of several runs in the file, from 1.
        sheet: The sheet of a workbook.
        power_column: The logged power, by name or number, or one for each source. "A*B" is the product of two
            columns. By default it is the file's only column in watts, if it has one.
        power_scale: The watts for a reading of 1 as the file writes it, for a power in percent or counts.
        reference_column: A logged ambient or case temperature, to subtract.
        where: Only the rows with these values, such as `{"index": 0}` or `["index=0"]`, in a log of several devices.
        power_file: Another file that holds the logged power. Times of day on both files are aligned, and other
            times are taken to share their zero.
        graph: Which graph of a data sheet, as `inspect` numbers them.
        rth: The K/W to scale a data sheet's curve to, in place of its table's.
        time_axis: The s at the two ends of that graph's time axis, if its labels can't be read.
        zth_axis: The same for its other axis.

    Returns:
        The readings in V, °C or K/W against time in s, with any power and calibration that the file states.

    Raises:
        InputError: The file can't be read, or is ambiguous. Then its `parameter` is the option to give.

    Example:
        >>> st.read_capture("measurements/mosfet_greased.csv").unit
        'V'
    """
    of_table: dict[str, Any] = {
        "column": None if column is None else [column],
        "unit": unit,
        "time_column": time_column,
        "time_unit": time_unit,
        "sample_interval": sample_interval,
        "run": run,
        "sheet": sheet,
        "power_column": power_column,
        "power_scale": power_scale,
        "reference_column": reference_column,
        "where": where,
        "power_file": power_file,
    }
    if is_pdf(path):
        from spicetherm.formats.datasheets.zth import sheet_capture

        _refuse_options(of_table, "a data sheet", path)
        return sheet_capture(path, graph, rth, (time_axis, zth_axis))
    _refuse_options({"graph": graph, "rth": rth, "time_axis": time_axis, "zth_axis": zth_axis}, "a table", path)
    return read_sensors(path, **of_table)[0]


def _refuse_options(given: Mapping[str, object], subject: str, path: FileName) -> None:
    if names := [option(name) for name, value in given.items() if value]:
        raise InputError(f"It is {subject}, so leave out {' and '.join(names)}.", kind="unsupported", place=path)


def read_sensors(
    path: FileName,
    *,
    column: Names = None,
    unit: str | None = None,
    power_column: Names = None,
    power_scale: float | None = None,
    reference_column: str | None = None,
    power_file: FileName | None = None,
    **more: Any,
) -> list[Capture]:
    """A capture for each of several columns. The arguments are those of `read_capture`."""
    if is_pdf(path):
        return [read_capture(path, column=name_list(column)[0] if column else None, unit=unit, **more)]
    normalised = bool(NORMALISED.search(unit or ""))
    names = name_list(column)
    captures = []
    # Each channel may have a time column of its own, so the file is read for each.
    for index, name in enumerate(names or [""]):
        recording = read_recording(path, ReadOptions(column=name or None, unit="K/W" if normalised else unit, **more))
        with error_context(path):
            if power_file is None:
                roles = Roles.of(recording, power_column, power_scale, reference_column)
            else:
                roles = replace(Roles.of(recording, None, None, reference_column), power=[])
            sensors = roles.sensors(names)
            capture = _capture(Path(path), roles, sensors[index], sensors, normalised)
        if power_file is None:
            captures.append(replace(capture, power_named=bool(name_list(power_column) or power_scale)))
        else:
            captures.append(with_power_file(capture, recording, power_file, power_column, power_scale))
    return captures


def _capture(path: Path, roles: Roles, channel: Column, sensors: Sequence[Column], normalised: bool) -> Capture:
    recording = roles.recording
    if channel.base == "K/W" and NORMALISED.search(f"{channel.name} {channel.label}"):
        normalised = True
    if channel.unit is None and channel.label and channel.base in UNITS and not normalised:
        raise InputError(
            f"The unit of {channel.name}, {channel.label!r}, is not known. Give {option('unit')} (such as mV).",
            kind="ambiguous",
        )
    every_time, rounded = roles.times(channel.values)
    channel, dropped = sound_rows(every_time, channel, sensors)
    time, values, _ = complete_rows(every_time, channel)
    scaling = _stated_scaling(path, recording.table, channel)
    beside = roles.beside(channel, sensors, every_time)
    warnings = [*recording.warnings, *rounded, *dropped, *beside.warnings]
    if channel.base == "K/W":
        warnings += check_single_pulse(channel, values)
    if channel.unit is None and not normalised:
        warnings.append(_unit_warning(channel))
    return Capture(
        time,
        values - beside.subtracted,
        channel.base,
        path.name,
        power=scaling.power,
        sensitivity=scaling.sensitivity,
        calibration=scaling.calibration,
        normalised=normalised,
        channel=channel.name,
        logged_power=beside.power,
        reference=beside.reference,
        warnings=tuple(about(path.name, x) for x in warnings),
        sources=scaling.sources,
    )


def _unit_warning(channel: Column) -> Diagnostic:
    taken = f"{channel.hint} was taken from its name" if channel.hint else "a sensitivity takes it to be in volts"
    return Diagnostic(
        "unit_assumed", f"The reading ({channel.name}) has no unit; {taken}. If that is wrong, give {option('unit')}."
    )


@dataclass(frozen=True)
class _Scaling:
    """The power (W), sensitivity (V/K) and calibration that come with a file, and every file that was read."""

    power: float | None
    sensitivity: float | None
    calibration: Calibration | None
    sources: tuple[Source, ...]


def _stated_scaling(path: Path, table: Table, channel: Column) -> _Scaling:
    if not is_t3ster(table):
        return _Scaling(stated(table, ["powerstep"], "W"), stated(table, ["sensitivity"], "V/K"), None, (table.source,))
    power, sources = t3ster_power(path)
    sensitivity, calibration = t3ster_scale(path, table, channel.name)
    if calibration:
        sources += calibration.sources
    return _Scaling(power, sensitivity, calibration, (table.source, *sources))


def inspect_capture(
    path: FileName,
    options: ReadOptions,
    power_column: str | int | Sequence[str | int] | None,
    power_scale: float | None,
    reference_column: str | None,
) -> Inspection:
    """How a table is read: its rows, times and channels."""
    column = options.column
    recording = read_recording(path, options)
    with error_context(path):
        roles = Roles.of(recording, power_column, power_scale, reference_column)
        columns = recording.channels if column is None else (choose(recording.channels, column, "column"),)
        reading = _reading(roles, column)
        beside = roles.beside(reading, [reading], recording.time).warnings if reading else []
        own_units = {x.name: x for x in roles.columns if x.name in roles.taken and column is None}
        columns = tuple(own_units.get(x.name, x) for x in columns)
        scaling = _stated_scaling(Path(path), recording.table, columns[0])
    channels = tuple(map(_summary, columns))
    dropped = [
        Diagnostic("rows_dropped", f"{x.name}: Empty or out-of-range readings are dropped: {x.missing}.")
        for x in channels
        if x.missing and not (reading and x.name in roles.taken)
    ]
    dropped += [warning for x in columns for warning in dropout_warnings(recording.time, x)]
    return Inspection(
        name=Path(path).name,
        rows=int(np.any([~np.isnan(x.values) for x in columns], axis=0).sum()),
        time=(float(recording.time[0]), float(recording.time[-1])),
        timebase=recording.timebase,
        channels=channels,
        power=scaling.power,
        sensitivity=scaling.calibration.slope if scaling.calibration else scaling.sensitivity,
        warnings=(
            *recording.warnings,
            *roles.times(columns[0].values, refuse=False)[1],
            *dropped,
            *map(as_diagnostic, beside),
        ),
        sources=scaling.sources,
        reading=reading.name if reading else None,
        power_columns=tuple(x.name for x in roles.power),
        reference=roles.reference.name if roles.reference else None,
    )


def _reading(roles: Roles, column: str | None) -> Column | None:
    """The channel that a capture would hold, if that is settled and it can be one."""
    try:
        (channel,) = roles.sensors(name_list(column))
    except InputError:
        return None
    return channel if channel.base in (*UNITS, None) else None


def _summary(column: Column) -> Channel:
    values = column.scaled()[~np.isnan(column.values)]
    first, last = (float(values[0]), float(values[-1])) if values.size else (None, None)
    return Channel(column.name, _shown_unit(column), first, last, missing=len(column.values) - len(values))


def _shown_unit(column: Column) -> str | None:
    if column.unit:
        return column.unit.base
    if column.label:
        return column.label
    return column.hint if column.hint in (*UNITS, "W", "A") else None
