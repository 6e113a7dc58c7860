"""A safe operating area: the current that a data sheet allows at each voltage, for pulses of some lengths."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import DesignModel, checked
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import show, unit_of
from spicetherm.losses.context import ColumnRequest, Files, context_of

MAX_CURVES = 16
MAX_POINTS = 2000
_PAST_THE_END = 1.02  # times a curve's last voltage; a digitiser's click may fall so far short of a round figure
_AT_THE_END = 1.1  # within this factor of its last voltage, no real curve's current halves
_CROSSING = 1.25  # times the current of a shorter pulse; curves that only meet may be digitised so far apart
_STEEPEST = 3.0  # the power of the voltage by which the current falls past a curve's last point


@dataclass(frozen=True)
class SoaCurve:
    """The amperes at rising volts for a pulse of `width` s, which is infinite for DC."""

    width: float
    volts: tuple[float, ...]
    amperes: tuple[float, ...]

    @property
    def label(self) -> str:
        """Its pulse length in words."""
        return "DC" if self.width == np.inf else show(self.width, "s")

    def at(self, volts: Array | float) -> Array:
        """A power law between its points, and no more than the first one's current below them. Zero past its end."""
        amperes = np.exp(np.interp(np.log(volts), np.log(self.volts), np.log(self.amperes)))
        beyond = np.maximum(np.divide(volts, self.volts[-1]), 1)
        return np.where(beyond <= _PAST_THE_END, amperes / beyond**_STEEPEST, 0.0)


def _curve(label: Any, raw: Any, files: Files) -> SoaCurve:
    width = np.inf if str(label).strip().lower() == "dc" else checked(label, "width")
    if 1 <= width < np.inf and not unit_of(label):
        raise InputError(f'Give the pulse length with its unit, as in "{width:g} ms".', kind="ambiguous")
    if isinstance(raw, str):
        raw = np.column_stack(files.against_current(raw, ColumnRequest("V", is_first=True))[::-1]).tolist()
    if not isinstance(raw, list | tuple) or not all(isinstance(x, list | tuple) and len(x) == 2 for x in raw):
        raise InputError("Expected a file name, or pairs of volts and amperes such as [[10, 60], [40, 8]].")
    if not 1 <= len(raw) <= MAX_POINTS:
        raise InputError(f"Give from 1 to {MAX_POINTS} points; it has {len(raw)}.")
    points = dict(sorted((checked(volts, "voltage"), checked(amperes, "current")) for volts, amperes in raw))
    if not (all(points) and all(points.values())):
        raise InputError("Its volts and amperes must be above zero, as on the sheet's logarithmic axes.")
    # At its rated voltage a curve drops straight down, and a digitiser's clicks stray to both sides of that line.
    last = {volts: x for volts, x in points.items() if volts > max(points) / _AT_THE_END}
    kept = {volts: x for volts, x in points.items() if volts not in last or x > max(last.values()) / 2}
    return SoaCurve(width, tuple(kept), tuple(kept.values()))


def _curves(raw: Any, info: ValidationInfo) -> tuple[SoaCurve, ...]:
    if not isinstance(raw, dict) or not 1 <= len(raw) <= MAX_CURVES:
        example = '{ "1 ms" = [[10, 60], [40, 8]], dc = "dc.csv" }'
        raise InputError(f"Give from 1 to {MAX_CURVES} curves by the length of their pulse, such as {example}.")
    curves = []
    for label, points in raw.items():
        with error_context(str(label)[:40]):
            curves.append(_curve(label, points, context_of(info).files))
    curves.sort(key=lambda x: x.width)
    for shorter, longer in pairwise(curves):
        if shorter.width == longer.width:
            raise InputError(f"It has two curves for {shorter.label}. Keep one.", kind="ambiguous")
        for volts, amperes in zip(longer.volts, longer.amperes, strict=True):
            # A little to the left, the shorter one has not yet dropped at its rated voltage.
            most = shorter.at(volts * np.array([1 / _PAST_THE_END**3, 1])).max()
            if shorter.volts[0] <= volts <= shorter.volts[-1] and amperes > _CROSSING * most:
                text = f"At {show(volts, 'V')}, {longer.label} allows more current than {shorter.label}."
                raise InputError(f"{text} Check the labels and the points.")
    return tuple(curves)


class Soa(DesignModel):
    """The `curves`, from the shortest pulse on, with the case at `case` °C."""

    case: Annotated[float, PlainValidator(lambda x: checked(x, "temperature"))] = 25.0
    curves: Annotated[tuple[SoaCurve, ...], PlainValidator(_curves)]

    @property
    def units(self) -> dict[str, str]:
        """The unit of its one number."""
        return {"case": "°C"}

    def reaching(self, volts: float) -> list[SoaCurve]:
        """The curves that have data at a voltage."""
        return [x for x in self.curves if x.at(volts) > 0]

    def current(self, volts: float, width: Array) -> Array:
        """The amperes for pulses of these lengths, as a power law between the curves.

        A shorter pulse than any gets no more. A longer one gets the same energy, or the current of DC if that is more.
        """
        curves = self.reaching(volts)
        amperes = np.minimum.accumulate([float(x.at(volts)) for x in curves])
        widths = np.array([x.width for x in curves if x.width < np.inf])
        lasting = amperes[-1] if len(widths) < len(curves) else 0.0
        if not len(widths):
            return np.full(len(width), lasting)
        between = np.exp(np.interp(np.log(width), np.log(widths), np.log(amperes[: len(widths)])))
        return np.asarray(np.maximum(between / np.maximum(width / widths[-1], 1), lasting))
