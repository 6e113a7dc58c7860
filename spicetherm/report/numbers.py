"""Numbers as an engineer would write them down. The JSON has the full values."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from spicetherm.core.units import show

_DIGITS = 3  # thermal data are rarely known better than to 1%
_MAX_DIGITS = 6
_EXACT_DIGITS = 13  # those beyond are the noise of floating point
_FINEST_AGREEMENT = 0.001  # K; no sensor resolves less
_GROUPED = (1e4, 1e9)  # between these, commas read better than a row of digits or an exponent
_MAX_NAMES = 8
_LONG_TIMES = {"days": 86400, "h": 3600, "min": 60}
_ROUNDING = {"above": ROUND_FLOOR, "below": ROUND_CEILING, None: ROUND_HALF_EVEN}


def rounded(
    value: float,
    unit: str = "",
    *,
    danger: str | None = None,
    apart_from: float | None = None,
    place: int | None = None,
) -> str:
    """A value to three digits, or a temperature to 0.1 K.

    Args:
        value: In the base unit.
        unit: That unit.
        danger: For a limit, the side that it is never rounded to: "above" or "below".
        apart_from: A value that it is compared with. It gets the digits that keep it on its own side of that.
        place: The power of ten of the last digit, instead of the usual one.
    """
    exact = Decimal(f"{value:.{_EXACT_DIGITS}g}")
    if not exact.is_finite():
        return f"{value} {unit}".strip()
    last = exact.adjusted() - _DIGITS + 1
    if abs(value) < _GROUPED[0] and (place is not None or unit == "°C"):
        last = -1 if place is None else place
    for extra in range(_MAX_DIGITS - _DIGITS + 1):
        short = exact.quantize(Decimal(1).scaleb(last - extra), _ROUNDING[danger])
        if apart_from is None or (float(short) - apart_from) * (value - apart_from) > 0:
            break
    return written(float(short) + 0.0, unit)  # the sum has no negative zero


def written(number: float, unit: str) -> str:
    """A value with the digits that it has. A large one whose unit takes no prefix has them grouped."""
    text = show(number, unit, _MAX_DIGITS + 1)
    if _GROUPED[0] <= abs(number) < _GROUPED[1] and text.partition(" ")[2] == unit:
        return f"{number:,.10g} {unit}".strip()
    return text


def elapsed(seconds: float, *, danger: str | None = None) -> str:
    """A time to three digits, in minutes, hours or days if it is long."""
    for unit, size in _LONG_TIMES.items():
        if seconds >= 2 * size:
            return rounded(seconds / size, unit, danger=danger)
    return rounded(seconds, "s", danger=danger)


def within(difference: float) -> str:
    """A bound in K on a difference or an error, rounded up to one digit."""
    bound = Context(prec=1, rounding=ROUND_CEILING).create_decimal(str(max(difference, _FINEST_AGREEMENT)))
    return f"{float(bound):g} K"


def listed(names: Sequence[str]) -> str:
    """The first few names, and the number of the others."""
    more = f" and {len(names) - _MAX_NAMES:,} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more
