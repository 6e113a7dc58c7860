"""Numbers that are allowed, but are more likely a slip of the unit than meant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.units import show
from spicetherm.design.entries import Entry, extremes
from spicetherm.losses.expression import Call, Constant, Expression, T
from spicetherm.networks.model import Model


@dataclass(frozen=True)
class Usual:
    """The range in base units that real hardware keeps to, and the likely cause of a value below or above it."""

    low: float = -math.inf
    high: float = math.inf
    below: str = "Check its prefix: m is milli, and M is mega."
    above: str = "A bare number is in the base unit, and the prefix M is mega, not milli."


_KELVIN = 'If it is in kelvin, write it as "300 K".'
_NOT_KELVIN = "The unit K is kelvin; write °C or a bare number."
_MILLIMETRES = 'A bare number is in metres; write "5 mm".'
COLDEST_IN_KELVIN = 233.0  # the usual lowest rating, -40 °C
# By the end of a key, or else by unit, so that a new key is covered from the start.
_USUAL = {
    "°C": Usual(-200, COLDEST_IN_KELVIN, _NOT_KELVIN, _KELVIN),  # liquid nitrogen is at -196 °C
    "tj_max": Usual(0, 340, _NOT_KELVIN, _KELVIN),  # SiC is rated up to 300 °C, and 70 °C is 343 K
    "W": Usual(high=1e6),
    "A": Usual(high=3e5),  # the surge rating of the largest thyristors is half of this
    "V": Usual(high=1e5),
    "ohm": Usual(high=1e6),
    "J": Usual(1e-15, 100),  # the largest thyristors take tens of joules to turn off
    "C": Usual(high=0.02, above='A bare number is in C; write "nC" or "uC".'),
    "Hz": Usual(high=1e11),
    "K/W": Usual(1e-4, 1e7),  # from a water-cooled press pack to one transistor of an IC
    "J/K": Usual(1e-15, 1e7),
    "H": Usual(high=1, above='A bare number is in H; write "uH" or "mH".'),
    "m": Usual(high=2, above=_MILLIMETRES),
    "m/s": Usual(high=30, above='A bare number is in m/s; write "100 lfm" for feet per minute.'),
    "frequency": Usual(10, 1e11, 'A bare number is in Hz, and "mHz" is millihertz; write "kHz" or "MHz".'),
    "duty": Usual(0, 1 + 1e-9, "A duty is a share from 0 to 1.", "A duty is a share from 0 to 1, not a percentage."),
    "conduction.resistance": Usual(2e-5, 1e6, "Check its sign and its prefix, and that `scale` does not repeat that."),
    "forward.voltage": Usual(high=250, above="A bare number is in V, and this is the drop while it conducts."),
    "leakage.current": Usual(high=2, above='A bare number is in A; write "mA" or "uA".'),
    "vbe": Usual(0.1, 5),
    "bandgap": Usual(0.1, 7),  # from InSb to aluminium nitride
    "thickness": Usual(high=0.1, above=_MILLIMETRES),
    "fin_thickness": Usual(high=0.05, above=_MILLIMETRES),
    "fin_height": Usual(high=0.5, above=_MILLIMETRES),
    "contact": Usual(high=0.5, above=_MILLIMETRES),
}
ABSURD_RISE = 2000.0  # K; silicon has melted well before
MAX_DROP = 30.0  # V; several times the on-state drop of any switch
_HARMFUL_RISE = 150.0  # K; below it, a large drop may be that of a real resistor
_SLOW_SWITCHING, _IDLE_SWITCHING = 1e3, 0.1  # Hz, W; what switches so slowly is large, and loses more than this
_SLOWEST_DEVICE, _SLOWEST_PATH = 1e4, 1e6  # s; a device's model may include its heat sink, and a path may be a cabinet
_NARROW_TABLE = 2.0  # K; no data sheet's curve is so short, but its ohms or volts are
_ROOM_IN_KELVIN = (273.0, 273.15, 293.0, 293.15, 298.0, 298.15)


def magnitude_warnings(steps: Sequence[str], value: float, unit: str) -> Iterator[Diagnostic]:
    """A warning if `value` is outside the usual range of the key that ends in `steps`. Zero has no unit to mistake."""
    usual = next((_USUAL[x] for x in (".".join(steps[-2:]), steps[-1], unit) if x in _USUAL), Usual())
    if value and not usual.low <= value <= usual.high:
        size, cause = ("low", usual.below) if value < usual.low else ("high", usual.above)
        text = f"{'.'.join(steps)} is {show(value, unit)}, which is implausibly {size}. {cause}"
        yield Diagnostic("implausible_value", text)


def largest(expression: Expression, ambient: float) -> float:
    """The highest value that `expression` takes over time, at `ambient` in °C."""
    values = extremes(expression, np.array([ambient]))
    return float(values.max()) if len(values) else 0.0


def entry_magnitude_warnings(entry: Entry, ambient: float) -> list[Diagnostic]:
    """At most one warning about the size of a value, taken at `ambient` in °C."""
    found = [*_temperature_scale_warnings(entry), *_time_constant_warnings(entry)]
    found += magnitude_warnings(entry.steps, largest(entry.expression, ambient), entry.unit)
    if entry.unit == "°C":  # any other quantity may well pass through small values
        found += magnitude_warnings(entry.steps, -largest(entry.expression * -1.0, ambient), entry.unit)
    return found[:1]


def _time_constant_warnings(entry: Entry) -> Iterator[Diagnostic]:
    if not isinstance(entry.value, Model):
        return
    slowest = float(entry.value.foster.tau[-1])
    if slowest > (_SLOWEST_PATH if entry.steps[0] == "path" else _SLOWEST_DEVICE):
        text = f'{entry.key} has a time constant of {show(slowest, "s", 3)}. Was "ms" or "us" meant?'
        yield Diagnostic("implausible_value", text)


def _temperature_scale_warnings(entry: Entry) -> Iterator[Diagnostic]:
    """A warning if a table or a formula seems to take the temperature in anything but °C."""
    span = getattr(entry.value, "span", None)
    if span and span[0] >= COLDEST_IN_KELVIN:
        text = f"{entry.key}: Its temperatures start at {span[0]:g} °C. If they are in kelvin, add the unit K."
        yield Diagnostic("implausible_value", text)
    elif span and span[1] - span[0] < _NARROW_TABLE:
        text = f"{entry.key}: Its temperatures span only {span[1] - span[0]:g} K. Are its columns swapped?"
        yield Diagnostic("implausible_value", text)
    elif hasattr(entry.value, "formula") and any(map(_takes_kelvin, entry.expression.walk())):
        text = f"{entry.key}: The formula seems to take T in kelvin, but T is in °C. Write (T + 273.15)."
        yield Diagnostic("implausible_value", text)


def _takes_kelvin(part: Expression) -> bool:
    """Whether it is like `T - 298` or `(T / 300) ** n`."""
    match part:
        case Call("-", (first, Constant(offset))):
            return first is T and offset in _ROOM_IN_KELVIN
        case Call("**", (Call("/", (first, Constant(reference))), _)):
            return first is T and reference in (*_ROOM_IN_KELVIN, 300.0)
    return False


def loss_magnitude_warnings(
    key: str, watts: Expression, factors: Sequence[Entry], rth: float, ambient: float
) -> Iterator[Diagnostic]:
    """A warning if `factors`, each plausible alone, make an implausible loss for a junction with `rth` K/W."""
    peak = largest(watts, ambient)
    values = [(x, largest(x.expression, ambient)) for x in factors]
    by_unit = {x.unit: value for x, value in values}
    if cause := _implausible_product(by_unit, peak, peak * rth, _sustained(watts, ambient) * rth):
        given = ", ".join(f"{x.steps[-1]} = {show(value, x.unit)}" for x, value in values if x.key != key)
        text = f"{key} is {show(peak, 'W', 3)}{f' ({given})' if given else ''}. {cause}"
        yield Diagnostic("implausible_value", text)


def _implausible_product(by_unit: Mapping[str, float], peak: float, peak_rise: float, rise: float) -> str | None:
    drop = by_unit.get("A", 0.0) * by_unit.get("ohm", 0.0)
    if drop > MAX_DROP and peak_rise > _HARMFUL_RISE:
        return f'That is a drop of {show(drop, "V", 3)} while it conducts. Was "mOhm" or "mA" meant?'
    if rise > ABSURD_RISE:
        prefixed = " or ".join(f'"m{x}"' for x in by_unit if x in ("J", "ohm", "A", "W")).replace("ohm", "Ohm")
        hint = f"Was {prefixed} meant, or a smaller unit still?" if prefixed else "Check the units."
        return f"That would heat the junction by {show(rise, 'K', 2)}. {hint} Check the thermal resistances too."
    if "J" in by_unit and 0 < by_unit.get("Hz", 0.0) < _SLOW_SWITCHING and 0 < peak < _IDLE_SWITCHING:
        return 'That is next to nothing. Was "kHz" meant?'
    return None


def _sustained(watts: Expression, ambient: float) -> float:
    """About the lasting part of a loss, in W: a waveform that repeats counts with its mean, and any other at rest."""
    signals = {x: x.mean if x.period else x.rest or 0.0 for x in watts.waveforms}
    with np.errstate(all="ignore"):
        return float(np.ravel(watts.evaluate(np.array([ambient]), signals)[0])[0])
