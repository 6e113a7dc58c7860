"""Calibration tables, curves against temperature or current, and profiles in time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spicetherm.core.arguments import with_units
from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.core.units import Unit, show
from spicetherm.formats.captures.recording import ReadOptions, complete_rows, one_channel, read_recording
from spicetherm.formats.captures.sense_current import at_sense_current
from spicetherm.formats.captures.timebase import choose
from spicetherm.formats.files import FileName
from spicetherm.formats.remedies import CallerOptions, reworded_errors
from spicetherm.formats.tables.cells import Kind
from spicetherm.formats.tables.names import INDEX
from spicetherm.formats.tables.table import Column, Table, read_table
from spicetherm.losses.waveform import Waveform
from spicetherm.measurement.calibration import Calibration
from spicetherm.networks.model import Source

# A column that reaches this can't be a diode's voltage in V, and from here up it is likelier mV than °C.
_HIGHEST_CALIBRATION_TEMPERATURE = 280
# A profile that starts this many times its own length after zero has times of day or of a logger's uptime.
_LATE_START = 100
_PERCENT = Unit("", 1e-2)
# Units that no key has. Other words in a unit's place, as in "duty (high side)", may only describe a plain number.
_ANGLE = re.compile(r"(?i)(?:(?<![a-z])(?:m?rad|radians?|deg|degrees?|grad)|°)(?:[ _]?el\.?)?$")
_FOREIGN_UNIT = re.compile(r"(?i)rpm|1/min|rad/s|km/h|mph|m?bar|psi|k?g|k?[aw]h|k?var?|dbm?|ppm|‰|counts?|lsb")


@dataclass(frozen=True, eq=False)
class Points:
    """Values against `temperature` in °C."""

    temperature: Array
    values: Array
    warnings: tuple[Diagnostic, ...]
    source: Source


def _with_percent(column: Column, base: str) -> Column:
    """A column of plain numbers is in percent if its heading says so in any way, as in "Load %" or "(% of rated)"."""
    if column.unit is None and re.search(r"\d ?% ?[^\W\d]", column.label):
        column = replace(column, label="")  # "(50% duty)" is a condition, not a unit
    says_so = re.search(r"(?i)(?<!\d)(?<!\d )%|percent|(?<![a-z])pct\b", f"{column.name} {column.label}")
    return replace(column, unit=_PERCENT) if not base and column.unit is None and says_so else column


def _require_unit(column: Column, base: str, *, or_percent: bool = False) -> list[str]:
    """Refuse a column in another unit; warn of one that has none."""
    if column.unit == _PERCENT and base:
        if or_percent:
            return []
        advice = "Check the file." if base == "°C" else f"Write it in {base}, or in a design give 100% as `scale`."
        raise InputError(f"{column.name} is in percent, but {base} is needed. {advice}")
    if column.unit is not None and column.unit.base != base:
        advice = "Check the file." if base else "Check the file, and give any `scale` without a unit."
        raise InputError(f"{column.name} is in {column.unit.base}, but {base or 'a plain number'} is needed. {advice}")
    if column.unit is not None:
        return []
    if not base:
        _require_plain(column, scaled=or_percent)
        return []
    if column.label:
        raise InputError(
            f"The unit of {column.name}, {column.label!r}, is not known. Write it in {base}, with a prefix or not."
        )
    return [Diagnostic("unit_assumed", f"{column.name} has no unit, so {base} was taken.")]


def _require_plain(column: Column, *, scaled: bool) -> None:
    """Refuse an angle as a plain number, and any other unit unless a `scale` converts it."""
    if angle := _ANGLE.search(column.label or column.name):
        raise InputError(
            f"{column.name} is an angle in {angle[0]}, but a plain number is needed. "
            "For a power factor, give a column of the angle's cosine."
        )
    if not scaled and _FOREIGN_UNIT.fullmatch(column.label):
        raise InputError(
            f"{column.name} is in {column.label}, but a plain number is needed. Choose another column, or convert it."
        )


def _temperature_span(column: Column) -> float:
    """The range of a column's values, or zero if they are too high to be a calibration's temperatures."""
    if not np.nanmax(column.values) < _HIGHEST_CALIBRATION_TEMPERATURE:
        return 0.0
    return float(np.ptp(np.nan_to_num(column.values, nan=column.values[0])))


def _temperature_column(columns: list[Column], base: str, name: str | None) -> Column:
    named = [x for x in columns if x.base == "°C"] or [x for x in columns if x.name in "tT" or x.base == "s"]
    if len(named) > 1 and name is None:
        listed = ", ".join(x.name for x in named)
        raise InputError(f"It has several columns of temperature ({listed}). Keep one.", kind="ambiguous")
    if named:
        return named[0]
    unnamed = [x for x in columns if x.base is None] or columns
    if base == "V" and len(unnamed) == 2:
        return max(unnamed, key=_temperature_span)  # a diode's volts span far less than its degrees
    return unnamed[0]


def _value_column(columns: list[Column], base: str, name: str | None) -> Column:
    if name is not None:
        return choose(columns, name, "column")
    candidates = [x for x in columns if x.base == base] or [x for x in columns if x.base != "s"]
    if len(candidates) != 1:
        listed = ", ".join(x.name for x in columns)
        raise InputError(
            f"It has several columns of values ({listed}). Choose one with {option('column')}.", kind="ambiguous"
        )
    return candidates[0]


def read_points(
    path: FileName, base: str, column: str | None = None, *, sheet: str | None = None, or_percent: bool = False
) -> Points:
    """A table of temperature and a value in the unit `base`, or with `or_percent` in percent."""
    return _points(path, read_table(path, sheet), base, column, or_percent=or_percent)


def _points(path: FileName, table: Table, base: str, column: str | None, *, or_percent: bool = False) -> Points:
    with error_context(path):
        numbers = [x for x in table.columns if x.kind is Kind.NUMBER]
        if len(numbers) > 2:
            numbers = [x for x in numbers if x.hint != INDEX]
        if len(numbers) < 2:
            raise InputError("It needs two columns: temperature, and the value at that temperature.", kind="missing")
        temperature = _temperature_column(numbers, base, column)
        value = _with_percent(_value_column([x for x in numbers if x is not temperature], base, column), base)
        warnings = [
            *table.warnings,
            *_require_unit(temperature, "°C"),
            *_require_unit(value, base, or_percent=or_percent),
        ]
    kept = ~np.isnan(temperature.values) & ~np.isnan(value.values)
    named = tuple(about(table.source.name, x) for x in (*warnings, *_dropped(kept)))
    return Points(temperature.scaled()[kept], value.scaled()[kept], named, table.source)


def read_against_current(path: FileName, base: str, *, is_first: bool = False) -> tuple[Array, Array, Table]:
    """Current and a value in the unit `base`, and their table with all warnings. Headings tell which is which.

    Without any, the current comes first, unless the value `is_first`.
    """
    table = read_table(path)
    with error_context(path):
        numbers = [x for x in table.columns if x.kind is Kind.NUMBER]
        if len(numbers) > 2:
            numbers = [x for x in numbers if x.hint != INDEX]
        if len(numbers) != 2:
            raise InputError(
                f"It needs two columns, current and the value at that current, but has {len(numbers)}. "
                "Give each temperature a file of its own."
            )
        current, value = sorted(numbers[:: -1 if is_first else 1], key=lambda x: (x.base != "A", x.base in ("V", "J")))
        warnings = [*table.warnings, *_require_unit(current, "A"), *_require_unit(value, base)]
    kept = ~np.isnan(current.values) & ~np.isnan(value.values)
    named = tuple(about(table.source.name, x) for x in (*warnings, *_dropped(kept)))
    return current.scaled()[kept], value.scaled()[kept], replace(table, warnings=named)


def _dropped(kept: NDArray[np.bool_]) -> list[str]:
    count = f"{np.count_nonzero(~kept)} of {len(kept)}"
    return [] if kept.all() else [Diagnostic("rows_dropped", f"Rows with an empty cell were dropped: {count}.")]


@with_units(sense_current="A")
def read_calibration(path: FileName, *, column: str | None = None, sense_current: float | None = None) -> Calibration:
    """Read a table of a diode's voltage against temperature.

    Args:
        path: A text table or an .xlsx workbook. Without units, its values are taken as °C and V.
        column: The column of voltage, by name or number, if the table has several diodes.
        sense_current: The capture's sense current in A, if the table has several.

    Returns:
        The calibration, which turns a capture's volts into °C.

    Raises:
        InputError: The file can't be read, its columns are ambiguous, or its points make no calibration.

    Example:
        >>> calibration = st.read_calibration("measurements/mosfet_calibration.csv")
        >>> round(calibration.slope * 1000)  # mV/K
        -2
    """
    with reworded_errors(CallerOptions(lacking=["sheet"])):
        table = read_table(path)
        with error_context(path):
            # A column that the caller names settles the current too, unless the currents are in the rows.
            if column is None or sense_current is not None or any(x.hint == "A" for x in table.columns):
                table = at_sense_current(table, sense_current)
        points = _points(path, table, "V", column)
    with error_context(path):
        return Calibration(points.temperature, points.values, warnings=points.warnings, sources=(points.source,))


@with_units(period="s", sample_interval="s")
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

    Returns:
        The power in W against time in s.

    Raises:
        InputError: The file can't be read, is ambiguous, or has no column of power.

    Example:
        >>> profile = st.read_profile("netlists/mission.csv")
        >>> float(profile.time[0]), profile.warnings
        (0.0, ())
    """
    options = ReadOptions(
        column=column, time_column=time_column, time_unit=time_unit, sample_interval=sample_interval, sheet=sheet
    )
    with reworded_errors(CallerOptions(lacking=["run", "where"])):
        waveform = read_waveform(path, "W", options, interpolate=interpolate)
    with error_context(path):
        return waveform if period is None else replace(waveform, period=period)


def read_waveform(
    path: FileName, base: str, options: ReadOptions, *, interpolate: bool = False, or_percent: bool = False
) -> Waveform:
    """A table of time and a value in the unit `base`, or with `or_percent` in percent."""
    recording = read_recording(path, options)
    with error_context(path):
        channel = _with_percent(one_channel(recording, options.column, [base]), base)
        if np.isnan(channel.values[-1]) and not interpolate and len(channel.values) > 1:
            channel.values[-1] = np.nan_to_num(channel.values[-2])  # the last row only marks the end
        time, values, dropped = complete_rows(recording.time, channel)
        warnings = [*recording.warnings, *_require_unit(channel, base, or_percent=or_percent), *dropped]
        if time[0] < 0 or time[0] > _LATE_START * np.ptp(time):
            warnings.append(
                Diagnostic("time_shifted", f"Its first row, at {show(time[0], 's')}, was taken as time zero.")
            )
            time = time - time[0]
        named = tuple(about(Path(path).name, warning) for warning in warnings)
        return Waveform(time, values, interpolate, warnings=named, sources=(recording.table.source,))
