"""Quantities as people type them. Inside the library every value is a float in base units."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real

from spicetherm.core.errors import InputError

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
ABSOLUTE_ZERO = -273.15


@dataclass(frozen=True)
class Unit:
    """A reading x in this unit is `x * scale + offset` in the base unit."""

    base: str
    scale: float = 1.0
    offset: float = 0.0


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIX_WORDS = {"nano": 1e-9, "micro": 1e-6, "mikro": 1e-6, "milli": 1e-3, "kilo": 1e3, "meg": 1e6}
_SPELLINGS = {
    Unit("s"): "s sec secs second seconds sek sekunde sekunden seconde secondes segundos с сек 秒",
    Unit("s", 1e-3): "мс 毫秒",
    Unit("s", 1e-6): "мкс 微秒",
    Unit("s", 60): "min mins minute minutes minuten мин",
    Unit("s", 3600): "h hr hrs hour hours std",
    Unit("s", 86400): "day days",
    Unit("V"): "v volt volts vdc voltdc voltsdc в",
    Unit("V", 1e-3): "мв",
    Unit("A"): "a amp amps ampere adc ampdc",
    Unit("W"): "w watt watts вт",
    Unit("J"): "j joule ws",
    Unit("Hz"): "hz",
    Unit("ohm"): "ohm ohms ω",
    Unit("°C"): "°c c degc celsius °celsius degcelsius degreec degreesc degreescelsius gradc oc °с",
    Unit("°C", 1, ABSOLUTE_ZERO): "k °k kelvin degk",
    Unit("°C", 5 / 9, -160 / 9): "°f f degf fahrenheit",
    Unit("m"): "m",
    Unit("m", 1e-2): "cm",
    Unit("m", 0.0254): "in inch",
    Unit("m/s", 0.00508): "lfm",
    Unit("", 1e-2): "%",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# Logs hold these beside their temperatures. Only the letter case tells them from a nanometre and a picoampere.
_CASED = {"Nm": Unit("Nm"), "NM": Unit("Nm"), "Pa": Unit("Pa")}
# These are known in a quantity alone, since in a file's heading C is °C, and H an hour.
_ASKED_FOR = {
    "H": {"H": 1.0},
    "C": {"C": 1.0, "mC": 1e-3, "uC": 1e-6, "nC": 1e-9, "pC": 1e-12},
    "m": {"mil": 25.4e-6, "oz": 35e-6},
    "m2": {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "in2": 0.0254**2},
    "W/m2K": {"W/m2K": 1.0},
    "W/mK": {"W/mK": 1.0},
}
_QUOTIENTS = {("°C", "W"): "K/W", ("J", "°C"): "J/K", ("V", "°C"): "V/K", ("m", "s"): "m/s"}
_NAMES = {
    "s": "a time",
    "V": "a voltage",
    "A": "a current",
    "W": "a power",
    "J": "an energy",
    "Hz": "a frequency",
    "ohm": "a resistance",
    "H": "an inductance",
    "°C": "a temperature",
    "K/W": "a thermal resistance",
    "J/K": "a heat capacity",
    "V/K": "a sensitivity",
    "C": "a charge",
    "m": "a length",
    "m2": "an area",
    "W/m2K": "a heat transfer coefficient",
    "W/mK": "a conductivity",
    "m/s": "a speed",
    "Nm": "a torque",
    "Pa": "a pressure",
    "": "a plain number",
}


def plain(text: str) -> str:
    """Text with full-width forms, typographic minus signs and the look-alikes of ° and µ made ordinary."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return text.replace("−", "-").replace("–", "-").replace("μ", "u").strip()


def find_unit(text: str, *, any_case: bool = False) -> Unit | None:
    """The unit that `text` spells, if any. With `any_case`, as in a header in capitals, MS and MV are milli."""
    text = re.sub(r"[\s_·*.]", "", re.sub(r"(?i)[\s_]per[\s_]", "/", plain(text)))
    text = re.sub(r"(?i)([wk])\^?-1$", r"/\1", text)
    if "/" not in text:
        return _simple_unit(text, any_case)
    above, below = (_simple_unit(part, any_case) for part in text.split("/", 1))
    if above is None or below is None or (above.base, below.base) not in _QUOTIENTS:
        return None
    return Unit(_QUOTIENTS[above.base, below.base], above.scale / below.scale)


def _simple_unit(text: str, any_case: bool) -> Unit | None:
    if text in _CASED:
        return _CASED[text]
    if text.lower() in _UNITS:
        return _UNITS[text.lower()]
    if text in ("nH", "uH", "mH"):
        return Unit("H", _PREFIXES[text[0]])
    factors = {prefix: factor for prefix, factor in _PREFIX_WORDS.items() if text.lower().startswith(prefix)}
    first = text[:1].lower() if any_case and text[1:].lower() != "hz" else text[:1]
    if first in _PREFIXES:
        factors[first] = _PREFIXES[first]
    for prefix, factor in factors.items():
        unit = _UNITS.get(text[len(prefix) :].lower())
        # Prefixed C and F are charge and capacitance, or words such as "PC" and "NC".
        if unit and unit.scale == 1 and text[len(prefix) :].lower() != "c":
            return Unit(unit.base, factor, unit.offset)
    return None


def quantity(value: object, base: str) -> float:
    """A bare number, or text such as `20us` or `-2 mV/K`, as a finite float in the unit `base`."""
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise InputError(f"Expected {_example(base)}, not {value!r:.40}.")
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", plain(str(value)))
    if not match or not math.isfinite(number := float(match[1])):
        raise InputError(f"{str(value)[:40]!r} is not a finite number. Give {_example(base)}.")
    if not match[2]:
        return number
    if scale := _ASKED_FOR.get(base, {}).get(_bare(match[2])):
        return float(f"{number * scale:.15g}")
    unit = find_unit(match[2])
    # A bare prefix is not taken as one, since "5m" may mean minutes, and "5 K" may be short for K/W.
    if match[2] in _PREFIXES and base not in ("°C", match[2]) and not (match[2] == "K" and "K" in base):
        meant = show(number * _PREFIXES[match[2]], base, 6)
        raise InputError(f"{value!r} has a prefix but no unit. Give {_example(base)}, such as {meant}.")
    if unit is None:
        hint = "Write decimals with a point." if match[2].startswith(",") else f"Give {_example(base)}."
        raise InputError(f"{value!r} has no unit that spicetherm knows. {hint}")
    if unit.base != base:
        raise InputError(f"{value!r} is {_NAMES[unit.base]}. Give {_example(base)}.")
    # Rounding to 15 digits makes "20us" the same float as 20e-6.
    return float(f"{number * unit.scale + unit.offset:.15g}")


def unit_of(value: object) -> str | None:
    """The base unit that a quantity is written with, which is empty for percent; None if it has none."""
    match = re.fullmatch(rf"{NUMBER}\s*(.*)", plain(value)) if isinstance(value, str) else None
    if not (match and match[1]):
        return None
    unit = find_unit(match[1])
    return unit.base if unit else next((base for base, x in _ASKED_FOR.items() if _bare(match[1]) in x), None)


def _bare(unit: str) -> str:
    return re.sub(r"[\s^()·*]", "", unit)


def _example(base: str) -> str:
    return f"{_NAMES[base]} in {base}" if base else _NAMES[base]


def positive(name: str, value: float) -> float:
    """`value`, if it is finite and above zero."""
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} is {value:g}, but it must be a finite number above zero.")
    return value


def show(value: float, base: str, digits: int = 4) -> str:
    """A value for people: `20 µs`, `1.5 K/W`."""
    if base == "m2":
        return show(value * 1e6, "mm2", digits)
    if base in ("s", "V", "A", "W", "J", "Hz", "ohm", "H", "C", "V/K", "J/K", "m") and 1e-12 <= abs(value) < 1e9:
        power = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))) / 3)
        power = min(power, 0) if base in ("s", "J/K", "m") else power
        base = base.replace("ohm", "Ohm")
        prefix = ("p", "n", "µ", "m", "", "k", "M", "G")[power + 4]
        return f"{float(f'{value / 1e3**power:.{digits}g}'):g} {prefix}{base}"
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g} {base}".strip()


def looks_like_quantity(text: str) -> bool:
    """Whether text is a number, with a unit or without, and so not the name of a file."""
    match = re.fullmatch(rf"{NUMBER}(?:,\d+)?\s*(.*)", plain(text))
    return match is not None and (not match[1] or unit_of(f"1 {match[1]}") is not None)
