"""What reading a design needs besides its text: the files that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

from pydantic import PlainValidator, ValidationInfo

from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import UNITS, checked
from spicetherm.losses.part import Part
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import Model


class Netlist(Protocol):
    """A user's circuit."""

    @property
    def values(self) -> Mapping[str, float]:
        """Its parameters, by lower-case name."""

    @property
    def compatibility(self) -> str:
        """The mode of ngspice that its cards call for."""

    @property
    def steps(self) -> Sequence[Mapping[str, float]]:
        """The parameters' values at each point of its .step."""

    def values_with(self, given: Mapping[str, float]) -> Mapping[str, float]:
        """Its parameters when some have other values."""


@dataclass(frozen=True)
class Package:
    """The thermal network within a vendor's model: junction to case, and the case's own heat capacity in J/K."""

    model: Model
    case_capacitance: float = 0.0


@dataclass(frozen=True)
class ColumnRequest:
    """Which values to take from a file. They are in `unit`; with `or_percent` they may be in percent instead.

    A value that `is_first` comes before its current, where no heading tells the two apart.
    """

    unit: str
    column: str | None = None
    sheet: str | None = None
    or_percent: bool = False
    is_first: bool = False


class Files(Protocol):
    """Reads the files that a design names."""

    def points(self, name: str, wanted: ColumnRequest) -> tuple[Array, Array]:
        """A table of temperature and a value."""

    def against_current(self, name: str, wanted: ColumnRequest) -> tuple[Array, Array]:
        """A table of current and a value."""

    def profile(self, source: str | Waveform, wanted: ColumnRequest) -> Waveform:
        """A table of time and a value, or one that is read already."""

    def model(self, source: str | dict[str, Any] | Model) -> Model:
        """A model file, or the tables of one."""

    def part(self, source: object) -> Part:
        """A part's file, or a part that is read already."""

    def board(self, name: str) -> Any:
        """The `Artwork` of a board's file."""

    def matrix(self, source: object) -> ZthMatrix:
        """A matrix file, the table of one or a matrix, made fit to join a network."""

    def circuit(self, source: object, given: Mapping[str, object], compatibility: object) -> Netlist:
        """A netlist, with other values for the parameters `given`. `compatibility` is the design's, or None."""

    def ladder(
        self, netlist: Netlist, element: str, pins: Sequence[str] | None, parameter: str | None, *, replaced: bool
    ) -> Package | None:
        """The thermal network within an element, which must exist. If that is `replaced`, it only gets a note."""


@dataclass(frozen=True)
class Context:
    """What validation needs; `key` is the parameter whose form is being read.

    Its values are `normalised` if its `scale` carries the unit. They may be in percent if it is `scaled` by a number.
    """

    files: Files
    key: str = ""
    normalised: bool = False
    scaled: bool = False


def context_of(info: ValidationInfo) -> Context:
    """The context that the design is being read in."""
    assert isinstance(info.context, Context)
    return info.context


def _quantity(raw: object, info: ValidationInfo) -> float:
    # A pulse's levels have the unit of the parameter that it stands for.
    return checked(raw, info.field_name if info.field_name in UNITS else context_of(info).key)


Quantity = Annotated[float, PlainValidator(_quantity)]
