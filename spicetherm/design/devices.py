"""A junction of a design, and what assembling the design adds to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field, PlainValidator, PrivateAttr, StrictInt, StringConstraints, ValidationInfo, model_validator

from spicetherm.core.design_fields import DesignModel, checked
from spicetherm.core.errors import InputError
from spicetherm.core.units import looks_like_quantity
from spicetherm.design.circuit import Circuit
from spicetherm.design.soa import Soa
from spicetherm.losses.context import Files, Package, Quantity, context_of
from spicetherm.losses.expression import Expression
from spicetherm.losses.mechanisms import Losses
from spicetherm.losses.part_use import PartUse
from spicetherm.networks.graph import Branched
from spicetherm.networks.model import Model, Network
from spicetherm.networks.rc import Cauer
from spicetherm.reliability.laws import LawField

AMBIENT = "ambient"
INNER = "\t"  # joins the owner of a ladder or a board to the number of a node inside it; no name can hold it
MAX_COUNT = 10_000  # devices in parallel; the largest arrays of LEDs have fewer


def _thermal(raw: Any, info: ValidationInfo) -> float | Model:
    if isinstance(raw, Network):
        return context_of(info).files.model(Model.of(raw))
    if isinstance(raw, dict) or (isinstance(raw, str) and not looks_like_quantity(raw)):
        return context_of(info).files.model(raw)
    return checked(raw, "thermal")


Thermal = Annotated[float | Model, PlainValidator(_thermal)]
Name = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]+$", max_length=200)]


@dataclass(frozen=True)
class Placement:
    """What a device has from its part and from its converter. `interface` is in K/W, beyond its `thermal`."""

    use: PartUse | None = None
    converter: str | None = None
    group: str | None = None
    interface: float = 0.0


class Device(DesignModel):
    """A junction, or `count` alike in parallel. `thermal` leads from each to the node `case`.

    An `element` of the circuit heats it. `pins` and `parameter` say how that feels its temperature.
    """

    thermal: Thermal | None = None
    case: Name = AMBIENT
    tj_max: Quantity | None = None
    law: LawField | None = None
    soa: Soa | None = None
    part: Name | None = None
    count: Annotated[StrictInt, Field(ge=1, le=MAX_COUNT)] = 1
    loss: Losses = Field(default_factory=Losses.model_construct)
    element: Name | None = None
    pins: tuple[Name, ...] | None = None
    parameter: Name | None = None
    _placement: Placement = PrivateAttr(Placement())

    @model_validator(mode="after")
    def _keys_go_together(self) -> Device:
        if self.loss.chopper and self.part is None:
            raise InputError('`loss.chopper` takes its curves from a part. Name one: part = "igbt".', kind="missing")
        if self.element and self.count > 1:
            raise InputError(
                "A circuit gives the loss of one element, so `count` can't go with `element`. "
                "Put each in the netlist, with a device of its own.",
                kind="unsupported",
            )
        return self

    def placed(self, placement: Placement, **keys: Any) -> Device:
        """The device of an assembled design, with other values for `keys`."""
        device = self.model_copy(update=keys)
        device._placement = placement
        return device

    @property
    def group(self) -> str | None:
        """The name under which a converter's device is reported, such as `inv_switch`; None for any other."""
        return self._placement.group

    @property
    def converter(self) -> str | None:
        """The name of the converter that it belongs to."""
        return self._placement.converter

    @property
    def use(self) -> PartUse | None:
        """The losses that it has from its part, once the design is assembled."""
        return self._placement.use

    @property
    def interface(self) -> float:
        """The K/W that its converter puts between its `thermal` and its `case`."""
        return self._placement.interface

    def to_case(self, joined: Callable[[Thermal], Thermal]) -> Thermal | None:
        """All that lies between one junction and the node `case`: its `thermal`, and then a converter's interface.

        `joined` gives the form of a model that leads on to something else.
        """
        if self.thermal is None or not self.interface:
            return self.thermal
        return _in_series(joined(self.thermal), self.interface)

    def losses(self) -> dict[str, Expression]:
        """The watts of each kind in one junction, once the design is assembled."""
        watts = self.loss.parts()
        for kind, more in self.use.losses.items() if self.use else ():
            watts[kind] = watts[kind] + more if kind in watts else more
        return watts

    def package(self, circuit: Circuit | None, files: Files, *, cooled: bool) -> Package | None:
        """The ladder that its element carries, unless it has a `thermal` or is `cooled` by a module or as its part."""
        if self.element is None:
            if self.pins is not None or self.parameter:
                raise InputError(
                    "`pins` and `parameter` belong to an element of a circuit. Name it with `element`.", kind="missing"
                )
            return None
        if circuit is None:
            raise InputError(
                "It names an element, but there is no circuit. Add [circuit] with its `netlist`.", kind="missing"
            )
        given = cooled or self.thermal is not None
        ladder = files.ladder(circuit.netlist, self.element, self.pins, self.parameter, replaced=given)
        return None if given else ladder


def _in_series(thermal: float | Model, resistance: float) -> float | Model:
    """A model and then a resistance. The case between them stores no heat, so a ladder needs no further node."""
    if not isinstance(thermal, Model):
        return thermal + resistance
    r = thermal.cauer.r.copy()
    branched = thermal.branched
    r[-1] += resistance
    if branched:
        case = len(branched.capacitances)
        branched = Branched((*branched.resistors, (case, case + 1, resistance)), (*branched.capacitances, 0.0))
    return replace(_ladder(tuple(r), tuple(thermal.cauer.c)), fit=thermal.fit, branched=branched)


@lru_cache(maxsize=64)
def _ladder(r: tuple[float, ...], c: tuple[float, ...]) -> Model:
    """A bridge's devices share one ladder, and its Foster form is slow to find."""
    return Model.of(Cauer(r, c))
