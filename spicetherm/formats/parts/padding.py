"""Where the real data end on a table's axis. Vendors add points beyond them, to keep a simulator from extrapolating."""

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.losses.part import Span

HOTTEST_RATING = 250.0  # °C; data sheets' curves end below this
COLDEST_RATING = -100.0  # °C; and begin above this
_ROOM = 25.0  # °C; every data sheet has it, so a point there is never padding
_CURVE_POINTS = 3  # fewer before a flat end are a knee, as of an ideal diode, and not a trend
_LEAP = 2.0  # a step of more than this many times the whole range before it is no measurement
_FLAT = 0.5  # of the slope before; vendors' padding of the on-voltage has 0.007 to 0.21 of it
_OWN_TREND = 2.0  # far points at which the loss is this many times larger are not there to hold it flat


def real_temperatures(celsius: Array, rows: Array) -> tuple[Span, int]:
    """The range of the real data, and how many points to keep. `rows` has one row for each temperature.

    Padding at the cold end is kept, since a runaway does not pass through it.
    """
    rows = rows.reshape(len(rows), -1)
    end = next((k for k in range(1, len(rows)) if _starts_padding(celsius, rows, k)), len(rows))
    start = next((k for k in range(end - 1) if not _is_cold_padding(celsius[:end], rows[:end], k)), 0)
    keep = len(rows) if end == 1 or (end < len(rows) and _outgrows_trend(celsius, rows, end)) else end
    return (float(celsius[start]), float(celsius[end - 1])), keep


def real_magnitudes(axis: Array, rows: Array) -> tuple[Span, int]:
    """The range of real currents or voltages, and how many points to keep: all but copies of the last real row."""
    end = len(rows)
    while end > 1 and np.array_equal(rows[end - 1], rows[end - 2]):
        end -= 1
    if np.sum(axis[:end] > 0) < _CURVE_POINTS:
        end = len(rows)
    return (max(float(axis[0]), 0.0), max(float(axis[end - 1]), 0.0)), end


def _slope(celsius: Array, rows: Array, k: int) -> float:
    """The size of the change from the point before `k`, for each kelvin."""
    return float(np.abs(rows[k] - rows[k - 1]).sum() / (celsius[k] - celsius[k - 1]))


def _starts_padding(celsius: Array, rows: Array, k: int) -> bool:
    if celsius[k] > HOTTEST_RATING:
        leaps = celsius[k] - celsius[k - 1] > _LEAP * (celsius[k - 1] - celsius[0])
        if (leaps and (k > 1 or celsius[k] > _LEAP * HOTTEST_RATING)) or (
            k > 1 and _slope(celsius, rows, k) <= _FLAT * _slope(celsius, rows, k - 1)
        ):
            return True
    # Within the ratings, only exact copies of a row that was still changing are padding.
    rated = rows[k : max(k + 1, int(np.sum(celsius <= HOTTEST_RATING)))]
    return k > 1 and bool((rated == rows[k - 1]).all()) and _slope(celsius, rows, k - 1) > 0


def _is_cold_padding(celsius: Array, rows: Array, k: int) -> bool:
    if k + 2 >= len(rows) or celsius[k] >= _ROOM:
        return False
    share = _FLAT if celsius[k] < COLDEST_RATING else 0.0
    return _slope(celsius, rows, k + 1) <= share * _slope(celsius, rows, k + 2) and bool((rows[k:] != rows[k]).any())


def _outgrows_trend(celsius: Array, rows: Array, end: int) -> bool:
    """Whether the far points are an extrapolation that is steeper than the trend, so that dropping them hides loss."""
    before, last, far = (np.abs(rows[k]).sum() for k in (end - 2, end - 1, -1))
    trend = last + (last - before) / (celsius[end - 1] - celsius[end - 2]) * (celsius[-1] - celsius[end - 1])
    return bool(far > max(trend, _OWN_TREND * last))
