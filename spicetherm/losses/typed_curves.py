"""A part's curves as a design file has them: a constant, a formula, or points from a data sheet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, PrivateAttr, ValidationInfo, model_validator

from spicetherm.core.design_fields import UNITS, checked
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.core.units import quantity, show
from spicetherm.losses.context import ColumnRequest, Context, Quantity, context_of
from spicetherm.losses.digitised import Digitised, Trace
from spicetherm.losses.expression import Constant, Expression, T, call
from spicetherm.losses.formula import parse_formula
from spicetherm.losses.parameters import Scaled, as_expression, validated_form
from spicetherm.losses.part import Characteristic, Coverage
from spicetherm.losses.table_values import ASSUMED, as_curves

# Energy over voltage and current is a switching time. The slowest high-voltage modules reach about 3 µs.
_LONGEST_SWITCHING = 10e-6
# No data sheet's graph of on-state voltage goes far past this; its axis of current does.
_HIGHEST_ON_VOLTAGE = 20.0
# A curve with the axes swapped starts at a junction's knee: no "voltage" until this share of the last "current".
_KNEE_SHARE = 0.2
# Energies go with the voltage to a power of 0.6 for diodes, and of up to 2 where capacitance rules.
_HIGHEST_EXPONENT = 3.0


@dataclass(frozen=True)
class Fixed:
    """The same value at every current, voltage and temperature."""

    value: float

    @property
    def coverage(self) -> Coverage:
        """A constant states no range."""
        return Coverage()

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """Its value."""
        return as_expression(self.value)


class TypedForm(Scaled):
    """A curve that depends on the current and the voltage, so it has no expression until those are known."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Any:
        return self


class CurveFormula(TypedForm):
    """Arithmetic in I, V, T and the part's variables."""

    formula: str
    scale: Quantity = 1.0

    @property
    def coverage(self) -> Coverage:
        """A formula states no range."""
        return Coverage()

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """Its value at the junction temperature."""
        names = {name: as_expression(value) for name, value in variables.items()}
        return parse_formula(self.formula, {**names, "I": current, "V": voltage, "T": T}) * self.scale


def _rows(raw: Any, context: Context) -> list[tuple[float, float]]:
    unit = "" if context.normalised else UNITS[context.key]
    if isinstance(raw, str):
        raw = np.column_stack(context.files.against_current(raw, ColumnRequest(unit))).tolist()
    if not isinstance(raw, list | tuple) or not all(isinstance(x, list | tuple) and len(x) == 2 for x in raw):
        raise InputError("Expected a file name, or pairs of current and value such as [[10, 1.1], [40, 1.7]].")
    rows = [(quantity(current, "A"), quantity(value, unit)) for current, value in raw]
    # Data sheets draw the third quadrant with both signs negative.
    sign = -1.0 if all(max(row) <= 0 for row in rows) else 1.0
    return [(checked(sign * current + 0.0, "current"), checked(sign * x + 0.0, context.key)) for current, x in rows]


def _traces(raw: Any, info: ValidationInfo) -> tuple[Trace, ...]:
    if not isinstance(raw, dict) or any(isinstance(x, dict) for x in raw.values()):
        raise InputError(
            'Expected a curve for each temperature in °C, such as { 25 = [[10, 1.1], [40, 1.7]], 125 = "hot.csv" }. '
            "A temperature with decimals needs quotes."
        )
    traces: dict[float, Trace] = {}
    for key, rows in raw.items():
        with error_context(str(key)[:40]):
            temperature = checked(key, "temperature")
            points = _rows(rows, context_of(info))
            if temperature in traces:
                raise InputError(f"There are two curves at {temperature:g} °C. Keep one.")
            traces[temperature] = Trace.of([x for x, _ in points], [y for _, y in points], temperature)
    return Digitised(tuple(traces.values())).traces


class VoltageCurves(TypedForm):
    """Points against current, at each of a few temperatures."""

    curves: Annotated[tuple[Trace, ...], PlainValidator(_traces)]
    scale: Quantity = 1.0
    _assumed: str | None = PrivateAttr(None)

    @property
    def assumed(self) -> str | None:
        """What was assumed to make curves of a table's values; None if they were given as curves."""
        return self._assumed

    @property
    def coverage(self) -> Coverage:
        """Where every curve has points."""
        return Digitised(self.curves).coverage

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """Its value at the junction temperature."""
        return Digitised(self.curves)(current, voltage, variables) * self.scale

    def doubt(self, trace: Trace) -> str | None:
        """Why a trace seems to be in another unit, or to have its axes swapped."""
        current = trace.x[-1]
        volts = trace.y[-1] * self.scale
        has_knee = trace.at(_KNEE_SHARE * current) < _KNEE_SHARE**2 * trace.y[-1]
        if volts > current and (volts > _HIGHEST_ON_VOLTAGE or has_knee):
            return f"{show(volts, 'V')} at {show(current, 'A')} is unlike an on-state voltage"
        return None


def _exponent(raw: Any) -> float:
    if not 0 <= (value := quantity(raw, "")) <= _HIGHEST_EXPONENT:
        raise InputError(f"{value:g} is out of range. Give a value that is from 0 to {_HIGHEST_EXPONENT:g}.")
    return value


class EnergyCurves(VoltageCurves):
    """The same, measured at `voltage`. At others the energy goes with the voltage to the power `exponent`."""

    voltage: Quantity
    exponent: Annotated[float, PlainValidator(_exponent)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _has_a_voltage(cls, raw: Any) -> Any:
        if not checked(raw.get("voltage", 0), "voltage"):
            raise InputError("Energies need the `voltage` at which they were measured, such as 600.", kind="missing")
        return raw

    def __call__(self, current: Expression, voltage: Expression, variables: Mapping[str, float]) -> Expression:
        """Its value at the junction temperature."""
        ratio = voltage / self.voltage
        factor = ratio if self.exponent == 1 else call("**", ratio, self.exponent)
        return super().__call__(current, Constant(0.0), variables) * factor

    def doubt(self, trace: Trace) -> str | None:
        """Why a trace seems to be in another unit, or to have its axes swapped."""
        current = trace.x[-1]
        joules = trace.y[-1] * self.scale
        if joules > _LONGEST_SWITCHING * self.voltage * current:
            return f"{show(joules, 'J')} at {show(current, 'A')} is more than any power switch loses in one edge"
        return None


def _typed_curve(raw: Any, info: ValidationInfo) -> float | CurveFormula | VoltageCurves:
    key = "voltage" if str(info.field_name).endswith("voltage") else "energy"
    if not isinstance(raw, dict):
        return checked(raw, key)
    curves = VoltageCurves if key == "voltage" else EnergyCurves
    forms = {"formula": CurveFormula, "curves": curves, "at": curves}
    named = [name for name in forms if name in raw]
    if len(named) != 1:
        advice = suggest("" if named else str(next(iter(raw), "")), forms)
        raise InputError(f"Give a number, or one form. {advice}", kind="ambiguous" if named else "missing")
    keys = as_curves(raw, key) if "at" in raw else raw
    form = validated_form(forms[named[0]], keys, replace(context_of(info), key=key))
    assert isinstance(form, CurveFormula | VoltageCurves)
    if isinstance(form, VoltageCurves) and "at" in raw:
        form._assumed = ASSUMED[key]
    return form


# The type of a key that is named as one of a part's curves.
TypedCurve = Annotated[float | CurveFormula | VoltageCurves, PlainValidator(_typed_curve)]


def as_characteristic(curve: float | CurveFormula | VoltageCurves) -> Characteristic:
    """A typed curve in any form, as a part holds it."""
    return curve if isinstance(curve, TypedForm) else Fixed(curve)


def one_temperature(name: str, celsius: float) -> Diagnostic:
    """The warning for a curve that can give no feedback."""
    return Diagnostic(
        "one_temperature",
        f"{name} has a curve at {celsius:g} °C alone, so it does not change as the junction "
        "heats, and no feedback from it can show. Add a curve at another temperature.",
    )


def curve_warnings(name: str, curve: float | CurveFormula | VoltageCurves) -> Iterator[Diagnostic]:
    """What to know of the typed curve that has the key `name`."""
    if not isinstance(curve, VoltageCurves):
        return
    if len(curve.curves) == 1:
        yield one_temperature(name, curve.curves[0].temperature)
    if doubt := next(filter(None, map(curve.doubt, curve.curves)), None):
        unit = "mJ" if isinstance(curve, EnergyCurves) else "mV"
        yield Diagnostic(
            "curve_implausible",
            f"{name}: {doubt}. Each point is [current, value], though a data sheet may draw the current upwards. "
            f'For values in {unit}, add `scale = "1 {unit}"`.',
        )
