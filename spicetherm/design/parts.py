"""The table `[part]`: a file, curves typed from a data sheet, or a file with some of its values replaced."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from spicetherm.core.design_fields import DesignModel, checked
from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.core.units import plain, quantity
from spicetherm.design.devices import Thermal
from spicetherm.design.soa import Soa
from spicetherm.losses.context import Quantity, context_of
from spicetherm.losses.expression import T
from spicetherm.losses.formula import parse_formula
from spicetherm.losses.part import CurveName, Part, PartKind, Variable
from spicetherm.losses.table_values import ASSUMED, OnResistanceField, WithCharge
from spicetherm.losses.typed_curves import CurveFormula, TypedCurve, as_characteristic
from spicetherm.networks.model import Model
from spicetherm.reliability.laws import LawField

CURVES: tuple[CurveName, ...] = ("on_voltage", "reverse_voltage", "diode_voltage", "turn_on", "turn_off", "recovery")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()")  # in a formula, and not that of a function
_BUILT_IN = ("I", "V", "T")
_RESISTANCE = re.compile(r"r_?g.*|r", re.IGNORECASE)


def variable_key(name: str) -> str:
    """The key whose unit and bounds a variable has. Files state no unit, but a gate resistance is known by its name."""
    return "resistance" if _RESISTANCE.fullmatch(name) else ""


def _file(raw: Any, info: ValidationInfo) -> Part:
    return context_of(info).files.part(raw)


def _variables(raw: Any) -> dict[str, float]:
    if not isinstance(raw, dict):
        raise InputError("Give a table of names and numbers, such as { Rgon = 4 }.")
    values = {}
    for name, value in raw.items():
        with error_context(str(name)[:60]):
            key = variable_key(str(name))
            values[str(name)] = checked(value, key) if key else quantity(value, "")
    return values


if TYPE_CHECKING:
    PartFile = Part
else:  # pydantic must not look into a part, since it has no schema for the curves
    PartFile = Annotated[Any, PlainValidator(_file)]


def _names_in(formula: str) -> list[str]:
    return [x for x in dict.fromkeys(_NAME.findall(plain(formula))) if x not in _BUILT_IN]


def _require_variables(formula: str, names: Sequence[str], values: Collection[str]) -> None:
    parse_formula(formula, dict.fromkeys([*_BUILT_IN, *names], T))  # a fault in its arithmetic comes first
    for name in names:
        if name not in values:
            raise InputError(
                f"The formula needs {name[:60]}, which is none of I, V and T. Correct it, or give it a value, as in "
                f"variables = {{ {name[:60]} = 5 }}.",
                kind="missing",
            )


class PartTable(DesignModel):
    """A transistor or a diode that devices and converters name. Each key beside `file` replaces the file's value."""

    file: PartFile | None = None
    kind: PartKind | None = None
    variables: Annotated[dict[str, float], PlainValidator(_variables)] = Field(default_factory=dict)
    thermal: Thermal | None = None
    tj_max: Quantity | None = None
    law: LawField | None = None
    on_voltage: TypedCurve | None = None
    reverse_voltage: TypedCurve | None = None
    diode_voltage: TypedCurve | None = None
    turn_on: TypedCurve | None = None
    turn_off: TypedCurve | None = None
    recovery: TypedCurve | None = None
    on_resistance: OnResistanceField | None = None
    qrr: Quantity | None = None
    qoss: Quantity | None = None
    soa: Soa | None = None

    @model_validator(mode="after")
    def _is_a_part(self) -> PartTable:
        if self.file is None and self.thermal is None and not (self.typed or self.on_resistance or self.soa):
            raise InputError("Give its `file`, or type its `on_voltage`, `turn_on` and `turn_off`.", kind="missing")
        wanted = {key: _names_in(x.formula) for key, x in self if isinstance(x, CurveFormula)}
        known = [*self.declared, *(x for names in wanted.values() for x in names)]
        for name in self.variables:
            if name not in known:
                hint = suggest(name, dict.fromkeys(known)) if known else "It has none; remove `variables`."
                raise InputError(f"The part has no variable {name[:60]!r}. {hint}", place="variables")
        for key, names in wanted.items():
            with error_context(key):
                _require_variables(getattr(self, key).formula, names, self.in_effect()["variables"])
        for one, other in (("on_resistance", "on_voltage"), ("qrr", "recovery")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"`{one}` stands for `{other}`. Give one of the two.", kind="ambiguous")
        has_recovery = self.recovery is not None or self.qrr is not None
        if has_recovery and self.turn_off is not None and self.named("").kind == "diode":
            raise InputError("A diode's `turn_off` is its `recovery`. Give one of the two.", kind="ambiguous")
        return self

    @property
    def typed(self) -> list[CurveName]:
        """The curves that are given in the design itself."""
        return [name for name in CURVES if getattr(self, name) is not None]

    @property
    def assumed(self) -> dict[str, str]:
        """What is assumed to make curves of the values from a data sheet's table, by their keys."""
        found = {key: ASSUMED.get(key) or getattr(x, "assumed", None) for key, x in self if x is not None}
        return {key: x for key, x in found.items() if x}

    @property
    def units(self) -> dict[str, str]:
        """The units of its curves, where they are plain numbers."""
        return {
            name: "V" if name.endswith("voltage") else "J" for name in CURVES if isinstance(getattr(self, name), float)
        }

    @property
    def declared(self) -> dict[str, Variable]:
        """The variables of the file's part, and of its diode if it has one."""
        if self.file is None:
            return {}
        return {**(self.file.diode.variables if self.file.diode else {}), **self.file.variables}

    def in_effect(self) -> dict[str, Any]:
        """Its keys, with the file's values for `thermal`, `tj_max` and the `variables` that are left out."""
        defaults = {name: float(x.default) for name, x in self.declared.items() if x.default is not None}
        inherited = {key: getattr(self.file, key, None) for key in ("thermal", "tj_max") if getattr(self, key) is None}
        return dict(self) | inherited | {"variables": defaults | self.variables}

    def as_part(self, name: str, unless_known: PartKind | None = None) -> Part:
        """The part called `name`, with all that the design puts in place of its file's values."""
        part = self.named(name, unless_known)
        known = self.in_effect()
        given = {key: replace(self.declared.get(key, Variable()), default=x) for key, x in known["variables"].items()}
        thermal = known["thermal"] if isinstance(known["thermal"], Model) else None
        diode = part.diode and replace(part.diode, variables={**part.diode.variables, **given})
        variables = {**part.variables, **given}
        return replace(part, name=name, variables=variables, thermal=thermal, tj_max=known["tj_max"], diode=diode)

    def named(self, name: str, unless_known: PartKind | None = None) -> Part:
        """The part with the curves that are in effect. Without a file it is called `name`.

        `unless_known` is the kind that its use implies.
        """
        part = self.file or Part(name, None, {})
        kind = self.kind or part.kind or ("mosfet" if self.on_resistance else unless_known)
        typed = {key: as_characteristic(getattr(self, key)) for key in self.typed}
        if self.on_resistance:
            typed["on_voltage"] = self.on_resistance
        if self.qrr is not None:
            typed["recovery"] = WithCharge(None, self.qrr)
        if self.qoss is not None:
            typed["turn_on"] = WithCharge(typed.get("turn_on") or part.curves.get("turn_on"), self.qoss)
        if kind == "diode" and "recovery" in typed:
            typed["turn_off"] = typed.pop("recovery")
        return replace(part, kind=kind, curves={**part.curves, **typed})
