"""Captures to their time-constant spectra and structure functions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.fitting.conditions import Measured, PerCapture, heating_power, per_capture, prepare_captures
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.order_selection import choose_order
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.quality import confidence, shape_warnings
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture
from spicetherm.networks.model import Source
from spicetherm.networks.rc import Foster
from spicetherm.structure_functions.curves import (
    StructureCurve,
    is_lumped,
    lumped_curve,
    smooth_curve,
    with_noise_floor,
)
from spicetherm.structure_functions.deconvolution import TimeConstantSpectrum, deconvolve

_FEW = 100
_POOR = 5
# Two values of Rth within this share are the same, however narrow a quiet curve makes the interval.
_SAME = 1e-3


@dataclass(frozen=True, eq=False)
class StructureResult(Result):
    """One curve for each capture. `r` and `c` are the first capture's cumulative structure function."""

    curves: tuple[StructureCurve, ...]
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def r(self) -> Array:
        """Resistance from the junction, K/W."""
        return self.curves[0].r

    @property
    def c(self) -> Array:
        """The capacitance within each `r`, J/K."""
        return self.curves[0].c


@dataclass(frozen=True, eq=False)
class Survey:
    """The responses of each capture, kept apart, and what is to be said of them."""

    parts: list[list[Measured]]
    warnings: list[str]
    sources: tuple[Source, ...]
    settings: dict[str, Any]


def survey(
    captures: Sequence[Capture],
    power: PerCapture,
    sensitivity: float | None,
    calibration: Calibration | None,
    heating_time: PerCapture,
    optical_power: PerCapture,
    overrides: Overrides | None,
) -> Survey:
    """Prepare captures of different heat paths."""
    overrides = overrides or Overrides()
    given = {"--power": power, "--optical-power": optical_power, "--heating-time": heating_time}
    columns = [per_capture(name, values, len(captures)) for name, values in given.items()]
    measured, warnings = [], list(calibration.warnings) if calibration else []
    for capture, watts, light, heated in zip(captures, *columns, strict=True):
        with error_context(capture.name):
            heat = heating_power(capture, watts, light)
        parts, said = prepare_captures(capture, heat, sensitivity, calibration, heated, overrides)
        measured.append(parts)
        warnings += said
    sources = [x for capture in captures for x in capture.sources] + list(calibration.sources if calibration else ())
    settings = {
        "power": [parts[0].power for parts in measured],
        "sensitivity": [parts[0].slope for parts in measured],
        "optical_power": columns[1],
        "heating_time": columns[2],
        **{key: list(x) if isinstance(x, tuple) else x for key, x in asdict(overrides).items()},
    }
    return Survey(measured, warnings, tuple(sources), settings)


@dataclass(frozen=True, eq=False)
class PlainFit:
    """The fewest stages that follow one capture, and the warnings about what its record leaves open."""

    problem: FosterProblem
    stages: FosterEstimate
    warnings: list[str]

    @property
    def network(self) -> Foster:
        """The stages as a network."""
        return Foster(self.stages.r, self.stages.tau)


def plain_fit(name: str, parts: Sequence[ZthData]) -> PlainFit:
    """The parametric fit of one capture's responses."""
    problem = with_noise_floor([part.rows for part in parts])
    with error_context(name):
        stages = choose_order(problem, sum(part.bins.pilot_misfit for part in parts))
    said = shape_warnings(problem, stages, parts)
    return PlainFit(problem, stages, [f"{name}: {warning}" for warning in said])


def _rth_warnings(name: str, plain: PlainFit, smooth: TimeConstantSpectrum, parts: Sequence[ZthData]) -> list[str]:
    """A warning if the spectrum's Rth is outside the fit's interval, with the end of the record that causes it."""
    ours, fitted = smooth.network, plain.network
    interval = confidence(plain.problem, plain.stages, parts, 0.0)[1]
    gap = ours.rth - fitted.rth
    if interval is None or interval[0] <= ours.rth <= interval[1] or abs(gap) < _SAME * fitted.rth:
        return []
    middle = np.sqrt(min(part.start for part in parts) * plain.problem.time.max())
    if abs(float(ours.zth(middle) - fitted.zth(middle))) > abs(gap) / 2:
        cause = "start of the record, which shifts the whole curve sideways. Sample sooner or from before the step."
    else:
        cause = "end of the record, which moves only the end of the curve. Record for longer."
    return [
        f"{name}: Rth is {ours.rth:.4g} K/W here, but {interval[0]:.4g} to {interval[1]:.4g} K/W by `spicetherm fit`. "
        f"The two extrapolate differently beyond the {cause}"
    ]


def _analysed(name: str, measured: Sequence[Measured]) -> tuple[StructureCurve, list[str]]:
    """The curve that the data favour. A die that shows its square-root law is never lumped."""
    parts = [part.prepared for part in measured]
    plain = plain_fit(name, parts)
    smooth, warnings = deconvolve(plain.problem, plain.network), list(plain.warnings)
    if not any(part.law for part in parts) and is_lumped(plain.stages, smooth):
        return lumped_curve(name, plain.stages), warnings
    if sum(len(part.response.time) for part in parts) < _FEW:
        warnings.append(f"{name}: A curve of so few points gives the outline of the heat path, not its layers.")
    if smooth.misfit > _POOR * max(plain.stages.misfit, len(plain.problem.time)):
        warnings.append(
            f"{name}: No smooth spectrum follows this curve to its noise, so fine detail may be false. "
            "Compare with the ladder from `spicetherm fit`."
        )
    return smooth_curve(name, smooth), warnings + _rth_warnings(name, plain, smooth, parts)


def structure(
    captures: Capture | Sequence[Capture],
    *,
    power: PerCapture = None,
    sensitivity: float | None = None,
    calibration: Calibration | None = None,
    heating_time: PerCapture = None,
    optical_power: PerCapture = None,
    overrides: Overrides | None = None,
) -> StructureResult:
    """The time-constant spectrum and the structure functions of each capture or Zth curve.

    The noise sets the regularisation. The arguments are those of `fit`, but each capture is its own heat path.
    """
    records = [captures] if isinstance(captures, Capture) else list(captures)
    if not records:
        raise InputError("There is no capture to analyse. Give at least one.")
    seen = survey(records, power, sensitivity, calibration, heating_time, optical_power, overrides)
    found = [_analysed(capture.name, parts) for capture, parts in zip(records, seen.parts, strict=True)]
    warnings = (*seen.warnings, *(warning for _, said in found for warning in said))
    return StructureResult(tuple(curve for curve, _ in found), warnings, seen.sources, seen.settings)
