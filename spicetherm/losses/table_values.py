"""A part's curves from the few values in a data sheet's table, and what is assumed between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from spicetherm.core.design_fields import checked
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import ABSOLUTE_ZERO
from spicetherm.losses.digitised import MAX_TRACES
from spicetherm.losses.expression import Expression, T, call, curve
from spicetherm.losses.parameters import as_expression
from spicetherm.losses.part import Characteristic, Coverage, Family

KNEE_SHARE = 0.5  # of the drop at the rated current; IGBTs and diodes have 0.4 to 0.6
ASSUMED = {
    "on_resistance": "goes as a power of the absolute temperature, and is the same at any current",
    "voltage": "is straight in the temperature, and in the current from half its value at 0 A",
    "energy": "is straight in the temperature, and in proportion to the current",
    "qrr": "times the voltage is lost by the diode at each recovery; `turn_on` must hold the other switch's share",
    "qoss": "times the voltage is added to each hard turn-on",
}


def by_temperature(raw: Any, key: str) -> dict[float, float]:
    """A table from °C to values in the unit of `key`, from the coldest."""
    if not isinstance(raw, dict) or not 1 <= len(raw) <= MAX_TRACES:
        raise InputError("Give a value for each temperature in °C, such as { 25 = 0.04, 150 = 0.075 }.")
    values = {}
    for celsius, value in raw.items():
        with error_context(str(celsius)[:40]):
            values[checked(celsius, "temperature")] = checked(value, key)
    if len(values) < len(raw):
        raise InputError("It has two values at one temperature. Keep one.")
    return dict(sorted(values.items()))


def as_curves(raw: dict[str, Any], key: str) -> dict[str, Any]:
    """The form with values `at` one `current`, as that with a curve for each temperature."""
    rest = {name: x for name, x in raw.items() if name not in ("at", "current")}
    with error_context("current"):
        current = checked(raw.get("current", 0), "current")
    if not current:
        raise InputError("Give the `current` at which the table has these values, such as 40.", kind="missing")
    with error_context("at"):
        values = by_temperature(raw["at"], key)
    knee = KNEE_SHARE if key == "voltage" else 0.0
    return rest | {"curves": {celsius: [[0, knee * x], [current, x]] for celsius, x in values.items()}}


@dataclass(frozen=True)
class OnResistance:
    """A channel's ohms at some temperatures. The mobility falls as a power of the absolute temperature."""

    celsius: tuple[float, ...]
    ohms: tuple[float, ...]

    @property
    def coverage(self) -> Coverage:
        """Its temperatures."""
        return Coverage(temperature=(self.celsius[0], self.celsius[-1]))

    @property
    def power(self) -> float:
        """That of the absolute temperature, from its first value to its last."""
        kelvin = np.subtract(self.celsius, ABSOLUTE_ZERO)
        return float(np.log(self.ohms[-1] / self.ohms[0]) / np.log(kelvin[-1] / kelvin[0]))

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """The voltage across it."""
        if len(self.ohms) == 1:
            return current * self.ohms[0]
        kelvin = call("log", call("max", T - ABSOLUTE_ZERO, 1.0))
        return current * call("exp", curve(np.log(np.subtract(self.celsius, ABSOLUTE_ZERO)), np.log(self.ohms), kelvin))


def _on_resistance(raw: Any) -> OnResistance:
    values = by_temperature(raw, "resistance")
    if not all(values.values()):
        raise InputError("An on-resistance must be above zero.")
    return OnResistance(tuple(values), tuple(values.values()))


OnResistanceField = Annotated[OnResistance, PlainValidator(_on_resistance)]


@dataclass(frozen=True)
class WithCharge:
    """An energy, if there is one, and a `charge` in C that moves through the whole voltage."""

    energy: Characteristic | None
    charge: float

    @property
    def coverage(self) -> Coverage:
        """That of the energy."""
        return self.energy.coverage if self.energy else Coverage()

    def coverage_with(self, variables: Mapping[str, float]) -> Coverage:
        """The same, with these variables."""
        return self.energy.coverage_with(variables) if isinstance(self.energy, Family) else self.coverage

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """Their sum."""
        own = voltage * as_expression(self.charge)
        return self.energy(current, voltage, variables) + own if self.energy else own
