"""Captures to a network."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import positive
from spicetherm.fitting.conditions import Measured, PerCapture, heating_power, listed, per_capture, prepare_captures
from spicetherm.fitting.least_squares import FosterProblem
from spicetherm.fitting.order_selection import choose_order, fit_order, refine
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.quality import confidence, drift_warnings, residual_warnings, shape_warnings
from spicetherm.fitting.result import CaptureFit, FitResult
from spicetherm.fitting.uncertainty import stage_spread
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture
from spicetherm.networks.model import FitRecord, Model, Network
from spicetherm.networks.rc import Foster

# A stage whose R or tau may be out by more than half is not pinned down.
_LOOSE = np.log(1.5)


def fit(
    captures: Capture | Sequence[Capture],
    *,
    power: PerCapture = None,
    sensitivity: float | None = None,
    calibration: Calibration | None = None,
    stages: int | None = None,
    rth: float | None = None,
    heating_time: PerCapture = None,
    optical_power: PerCapture = None,
    power_tolerance: float = 0.0,
    sensitivity_tolerance: float = 0.0,
    overrides: Overrides | None = None,
    model: Network | None = None,
) -> FitResult:
    """Fit one network to one or more captures, or to a Zth curve.

    Args:
        captures: Diode voltage, temperature or Zth against time.
        power: The step of power in W: one value, or one for each capture.
        sensitivity: The diode's V/K, about -2e-3 for silicon.
        calibration: A table to use instead of `sensitivity`.
        stages: The order; by default the fewest that reach the noise.
        rth: Hold the total at this many K/W. It also scales a normalised curve.
        heating_time: For a cooling curve, the seconds of heating before it, if that was too short to settle.
        optical_power: The watts that left as light.
        power_tolerance: The relative 95% tolerance of the power, such as 0.02.
        sensitivity_tolerance: The same for the sensitivity.
        overrides: Choices to take out of the fit's hands.
        model: Score this network against the captures instead of fitting one.
    """
    records = [_scaled(x, rth) if x.normalised else x for x in listed(captures)]
    if not (0 <= power_tolerance < 1 and 0 <= sensitivity_tolerance < 1):
        raise InputError("A tolerance is a share from 0 to 1, such as 0.02 or 2%.")
    if model is not None and (stages is not None or rth is not None):
        raise InputError("--model scores a network as it is. Leave out --stages and --rth.")
    overrides = overrides or Overrides()
    given = {"--power": power, "--optical-power": optical_power, "--heating-time": heating_time}
    columns = [per_capture(name, values, len(records)) for name, values in given.items()]
    measured: list[Measured] = []
    warnings = list(getattr(calibration, "warnings", ()))
    for capture, watts, light, heated in zip(records, *columns, strict=True):
        with error_context(capture.name):
            heat = heating_power(capture, watts, light)
        parts, said = prepare_captures(capture, heat, sensitivity, calibration, heated, overrides)
        measured += parts
        warnings += said
    table = calibration or (records[0].calibration if sensitivity is None else None)
    sources = (
        *(x for capture in records for x in capture.sources),
        *(calibration.sources if calibration else ()),
    )
    if model is not None:
        scored = Model.of(model)
        return _score(replace(scored, sources=(*scored.sources, *sources)), measured, warnings, table)

    prepared = [part.prepared for part in measured]
    problem = FosterProblem([part.rows for part in prepared], None if rth is None else positive("--rth", rth))
    pilot_misfit = sum(part.bins.pilot_misfit for part in prepared)
    with error_context(", ".join(capture.name for capture in records)):
        found = refine(problem, choose_order(problem, pilot_misfit) if stages is None else fit_order(problem, stages))
    foster = Foster(found.r, found.tau)
    fits = _compared(problem, foster, measured)
    band, interval, reason = confidence(
        problem, found, prepared, float(np.hypot(power_tolerance, sensitivity_tolerance))
    )
    warnings += shape_warnings(problem, found, prepared)
    warnings += residual_warnings(measured, fits, _remedy(stages, rth))
    warnings += drift_warnings(measured) if len(records) > 1 else []
    settings = {
        "power": [part.power for part in measured],
        "sensitivity": [part.slope for part in measured],
        "stages": stages and int(stages),
        "rth": rth and float(rth),
        "heating_time": [part.heating_time for part in fits],
        "optical_power": columns[1],
        "power_tolerance": float(power_tolerance),
        "sensitivity_tolerance": float(sensitivity_tolerance),
        **{key: list(x) if isinstance(x, tuple) else x for key, x in asdict(overrides).items()},
    }
    span = min(part.start for part in fits), max(float(part.time[-1]) for part in fits)
    record = FitRecord(_pooled(fits), *span, sources, settings, interval, tuple(warnings))
    origin = f"fit of {', '.join(capture.name for capture in records)}"
    loose = tuple(int(k) + 1 for k in np.flatnonzero(stage_spread(problem, found) > _LOOSE))
    fitted = Model(foster, foster.to_cauer(), origin, record, record.warnings, sources)
    return FitResult(fitted, fits, record.residual_rms, interval, reason, band, loose, table, tuple(warnings))


def _scaled(curve: Capture, rth: float | None) -> Capture:
    if rth is not None:
        return replace(curve, values=curve.values * positive("--rth", rth))
    warning = f"{curve.name}: The curve is normalised, so the model is not in K/W. Give the data sheet's --rth."
    return replace(curve, warnings=(*curve.warnings, warning))


def _compared(problem: FosterProblem, foster: Foster, measured: Sequence[Measured]) -> tuple[CaptureFit, ...]:
    levels = problem.levels(foster.r, foster.tau)
    return tuple(part.against(foster, float(level)) for part, level in zip(measured, levels, strict=True))


def _pooled(fits: Sequence[CaptureFit]) -> float:
    return float(np.sqrt(np.mean([part.residual_rms**2 for part in fits])))


def _remedy(stages: int | None, rth: float | None) -> str:
    if stages is not None:
        return "Allow more --stages."
    if rth is not None:
        return "Check the value of --rth against the power and the sensitivity."
    return "Look at --plot for drift, a second switching or an electrical start; set --step or --start if so."


def _score(model: Model, measured: Sequence[Measured], warnings: list[str], table: Calibration | None) -> FitResult:
    fits = _compared(FosterProblem([part.prepared.rows for part in measured]), model.foster, measured)
    warnings += residual_warnings(measured, fits, "The model does not describe this capture; fit it anew.")
    reason = "The model was scored, not fitted."
    return FitResult(model, fits, _pooled(fits), no_interval=reason, calibration=table, warnings=tuple(warnings))
