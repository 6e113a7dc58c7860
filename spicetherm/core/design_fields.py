"""What every table of a design file has in common: strict keys, and numbers whose unit follows from their key."""

import math
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from spicetherm.core.errors import InputError, suggest
from spicetherm.core.units import ABSOLUTE_ZERO, quantity

_UNITS = {
    "°C": "ambient tj_max temperature",
    "W": "power",
    "A": "current ic current_peak current_rms output_current current_mean turn_on_current turn_off_current",
    "ohm": "resistance emitter_resistance",
    "V": "voltage vce base_voltage vbe bandgap output_voltage line_voltage",
    "Hz": "frequency output_frequency line_frequency",
    "H": "inductance",
    "C": "qrr qoss",
    "J": "energy",
    "K/W": "thermal interface",
    "J/K": "capacitance",
    "s": "width period delay dead_time",
    "": "duty scale modulation power_factor imbalance",
}


UNITS = {key: unit for unit, keys in _UNITS.items() for key in keys.split()}


ABOVE_ZERO = {"thermal", "width", "period", "ic", "vbe", "bandgap", "scale", "inductance"}
# No physical value in base units lies outside these, so one that does is a slip, and would overflow the solvers.
_SMALLEST = 1e-30
_LARGEST = 1e15


def bounds(key: str) -> tuple[float, float]:
    """The least and the greatest value that `key` can have."""
    if UNITS.get(key) == "°C":
        return ABSOLUTE_ZERO + 1, 1e4
    if key == "duty":
        return 0.0, 1.0
    if key == "power_factor":
        return -1.0, 1.0
    # Light that leaves an LED is a negative loss, a buck can regenerate, and a circuit's parameter can be anything.
    if key in ("power", "output_current") or key not in UNITS:
        return -math.inf, math.inf
    return 0.0, math.inf


def checked(raw: object, key: str) -> float:
    """A quantity in the unit and within the bounds of `key`."""
    value = quantity(raw, UNITS[key])
    low, high = bounds(key)
    if not low <= value <= high or (value == 0 and key in ABOVE_ZERO):
        least = "above zero" if key in ABOVE_ZERO else f"at least {low:g}"
        wanted = least if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{value:g} is out of range. Give a value that is {wanted}.")
    if value and not _SMALLEST < abs(value) < _LARGEST:
        raise InputError(f"{value:g} is beyond anything physical. Check its unit.")
    return value


class DesignModel(BaseModel):
    """A table of a design file."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            raise InputError(f"Expected a table with keys such as {', '.join(list(cls.model_fields)[:3])}.")
        unknown = [key for key in raw if key not in cls.model_fields]
        if unknown:
            raise InputError(f"The key {unknown[0]!r} is unknown. {suggest(str(unknown[0]).lower(), cls.model_fields)}")
        return raw
