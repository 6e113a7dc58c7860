"""What every part of a design has in common: strict keys, and numbers whose unit follows from their key."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo, model_validator

from spicetherm.arrays import Array
from spicetherm.design.waveform import Waveform
from spicetherm.errors import InputError, suggest
from spicetherm.networks.model import Model
from spicetherm.units import ABSOLUTE_ZERO, quantity

_UNITS = {
    "°C": "ambient tj_max temperature",
    "W": "power",
    "A": "current ic",
    "ohm": "resistance emitter_resistance",
    "V": "voltage vce base_voltage vbe bandgap",
    "Hz": "frequency",
    "J": "energy",
    "K/W": "thermal",
    "J/K": "capacitance",
    "s": "width period delay",
    "": "duty scale",
}
UNITS = {key: unit for unit, keys in _UNITS.items() for key in keys.split()}
_ABOVE_ZERO = {"thermal", "width", "period", "ic", "vbe", "bandgap", "scale"}


def bounds(key: str) -> tuple[float, float]:
    """The least and the greatest value that `key` can have."""
    if UNITS.get(key) == "°C":
        return ABSOLUTE_ZERO + 1, 1e4
    # Light that leaves an LED is a negative loss, and a circuit's parameter can be anything.
    return (-math.inf if key == "power" or key not in UNITS else 0.0), (1.0 if key == "duty" else math.inf)


def checked(raw: object, key: str) -> float:
    """A quantity in the unit and within the bounds of `key`."""
    value, (low, high) = quantity(raw, UNITS[key]), bounds(key)
    if not low <= value <= high or (value == 0 and key in _ABOVE_ZERO):
        least = "above zero" if key in _ABOVE_ZERO else f"at least {low:g}"
        wanted = least if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{value:g} is out of range. Give a value that is {wanted}.")
    if value and not 1e-30 < abs(value) < 1e15:
        raise InputError(f"{value:g} is beyond anything physical. Check its unit.")
    return value


class Netlist(Protocol):
    """A user's circuit."""

    @property
    def values(self) -> Mapping[str, float]:
        """Its parameters, by lower-case name."""

    @property
    def compatibility(self) -> str:
        """The mode of ngspice that its cards call for."""


@dataclass(frozen=True)
class Package:
    """The thermal network within a vendor's model: junction to case, and the case's own heat capacity in J/K."""

    model: Model
    case_capacitance: float = 0.0


class Files(Protocol):
    """Reads the files that a design names."""

    def points(self, name: str, unit: str, column: str | None) -> tuple[Array, Array]:
        """A table of temperature and a value in `unit`."""

    def profile(self, name: str, unit: str, column: str | None) -> Waveform:
        """A table of time and a value in `unit`."""

    def model(self, source: str | dict[str, Any] | Model) -> Model:
        """A model file, or the tables of one."""

    def circuit(self, source: object, given: Mapping[str, object], compatibility: object) -> Netlist:
        """A netlist, with other values for the parameters `given`. `compatibility` is the design's, or None."""

    def ladder(
        self, netlist: Netlist, element: str, pins: Sequence[str] | None, parameter: str | None, *, replaced: bool
    ) -> Package | None:
        """The thermal network within an element, which must exist. If that is `replaced`, it only gets a note."""


@dataclass(frozen=True)
class Context:
    """What validation needs; `key` is the parameter whose form is being read."""

    files: Files
    key: str = ""


class Part(BaseModel):
    """A table of a design file."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            raise InputError(f"Expected a table with keys such as {', '.join(list(cls.model_fields)[:3])}.")
        for key in raw.keys() - cls.model_fields.keys():
            raise InputError(f"The key {key!r} is unknown. {suggest(str(key).lower(), cls.model_fields)}")
        return raw


def context_of(info: ValidationInfo) -> Context:
    """The context that the design is being read in."""
    assert isinstance(info.context, Context)
    return info.context


def _quantity(raw: object, info: ValidationInfo) -> float:
    # A pulse's levels have the unit of the parameter that it stands for.
    return checked(raw, info.field_name if info.field_name in UNITS else context_of(info).key)


Quantity = Annotated[float, PlainValidator(_quantity)]
