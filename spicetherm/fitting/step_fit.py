"""Captures to a network."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.diagnostics import Diagnostic, about, as_diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.core.units import positive
from spicetherm.fitting.conditions import Conditions, PerCapture, PreparedCaptures, capture_list, prepare_captures
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.log.choice import fit_logs
from spicetherm.fitting.log.power_log import Initial
from spicetherm.fitting.log.quality import compare_log, lag_warnings, misfit_warnings
from spicetherm.fitting.log.weighted_fit import diode_warnings, prepare_logs, require_following
from spicetherm.fitting.matrix.fit import fit_under
from spicetherm.fitting.matrix.result import MatrixFitResult
from spicetherm.fitting.order_selection import choose_order, fit_order, refine
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.power_source import PoweredCapture, choose_drives, second_choice
from spicetherm.fitting.result import CaptureFit, FitResult, compare
from spicetherm.fitting.step.confidence import Confidence, confidence
from spicetherm.fitting.step.quality import drift_warnings, residual_warnings, shape_warnings
from spicetherm.fitting.uncertainty import stage_spread
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture, Drawing
from spicetherm.networks.model import FitRecord, Model, Network
from spicetherm.networks.rc import Foster

# A stage whose R or tau may be out by more than half is not pinned down.
_LOOSE = np.log(1.5)
_STEP_REMEDY = (
    "Plot the fit and look for drift, a second switching or an electrical transient; "
    f"if there is one, set {option('step')} or {option('start')}."
)


@dataclass(frozen=True)
class _FitRequest:
    """What is wanted of the network; `fit` describes the fields."""

    stages: int | None
    rth: float | None
    tolerances: dict[str, float]
    model: Model | None
    drawing: Drawing | None

    @property
    def total(self) -> float | None:
        drawn = self.drawing.total if self.drawing else None
        return drawn if self.rth is None else positive(option("rth"), self.rth)

    @property
    def tolerance(self) -> float:
        return math.hypot(*self.tolerances.values(), self.drawing.error if self.drawing else 0.0)

    @property
    def remedy(self) -> str | None:
        """What to try if the residual stands above the noise, where the request may be the cause."""
        if self.model is not None:
            return "The model does not describe this capture; fit a new one."
        if self.stages is not None:
            return f"Raise {option('stages')}."
        if self.rth is not None:
            return f"Check the value of {option('rth')} against the power and the sensitivity."
        return "The curve may be coarsely drawn; check the plot." if self.drawing else None


@overload
def fit(captures: Capture | Sequence[Capture], *, remote: Literal[False] = False, **options: Any) -> FitResult: ...
@overload
def fit(captures: Capture | Sequence[Capture], *, remote: Literal[True], **options: Any) -> MatrixFitResult: ...
@with_units(  # type: ignore[misc]  # the overloads only say which result `remote` gives
    power="W",
    sensitivity="V/K",
    heating_time="s",
    optical_power="W",
    rth="K/W",
    ambient="°C",
    power_tolerance="",
    sensitivity_tolerance="",
)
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
    remote: bool = False,
    ambient: float | None = None,
    initial: Initial | None = None,
) -> FitResult | MatrixFitResult:
    """Fit one network to one or more captures, or to a Zth curve.

    A capture with a `logged_power` is fitted under that power, whatever its shape. One that holds several on/off
    cycles is fitted under `power` and the switchings that its temperature shows.

    Args:
        captures: Diode voltage, temperature or Zth against time.
        power: The step of power in W: one value, or one for each capture. A logged power needs none.
        sensitivity: The diode's V/K, about -2e-3 for silicon.
        calibration: A table to use instead of `sensitivity`.
        stages: The order; by default the fewest that reach the noise.
        rth: Fix the total at this many K/W. It also scales a normalised curve.
        heating_time: For a cooling curve, the seconds of heating before it, if that was too short to settle.
        optical_power: The watts that left as light.
        power_tolerance: The relative 95% tolerance of the power, such as 0.02.
        sensitivity_tolerance: The same for the sensitivity.
        overrides: Choices that are otherwise made automatically.
        model: Score this network against the captures instead of fitting one.
        remote: The sensor is away from the source, so terms of either sign are allowed, as in `fit_matrix`.
        ambient: For a log, the known temperature with no power, °C.
        initial: For a log, "cold" if it starts at rest, or "settled" if in the steady state of its first power.

    Returns:
        The network, its 95% interval of Rth in K/W, and the residual of each capture.

    Raises:
        InputError: The power or the sensitivity is missing, an argument is out of range, or a capture holds no
            usable step response.

    Example:
        >>> capture = st.read_capture("measurements/mosfet_greased.csv")
        >>> result = st.fit(capture, power=20, sensitivity=-2e-3)
        >>> round(result.rth, 1)
        1.4
    """
    records = [_denormalised(x, rth) if x.normalised else x for x in capture_list(captures)]
    tolerances = {"power_tolerance": power_tolerance, "sensitivity_tolerance": sensitivity_tolerance}
    for name, share in tolerances.items():
        if not 0 <= share < 1:
            raise InputError("A tolerance is a share from 0 to 1, such as 0.02 or 2%.", parameter=name)
    if model is not None and (stages is not None or rth is not None):
        raise InputError(
            f"{option('model')} scores a network as it is. Leave out {option('stages')} and {option('rth')}."
        )
    conditions = Conditions(
        power=power,
        sensitivity=sensitivity,
        calibration=calibration,
        heating_time=heating_time,
        optical_power=optical_power,
        overrides=overrides,
        ambient=ambient,
        initial=initial,
    )
    if remote:
        given = {"rth": rth, "optical_power": optical_power, "model": model, "ambient": ambient, "initial": initial}
        if unusable := [option(name) for name, value in given.items() if value is not None]:
            raise InputError(f"With {option('remote')}, leave out {' and '.join(unusable)}.", kind="unsupported")
        return fit_under(records, conditions, stages, True, tolerances)
    if calibration is None and sensitivity is None:
        calibration = records[0].calibration
    drawing = records[0].drawing if len(records) == 1 else None
    request = _FitRequest(stages, rth, tolerances, None if model is None else Model.of(model), drawing)
    result = _fit_either_way(choose_drives(records, conditions), conditions, request)
    return replace(result, calibration=calibration, drawing=drawing)


def _fit_either_way(drives: list[PoweredCapture], conditions: Conditions, request: _FitRequest) -> FitResult:
    """Fit under the first choice of power. Where a step does not describe a capture, try a changing power."""
    try:
        result = _fit_drives(drives, conditions, request)
    except InputError as error:
        if error.kind in ("no_answer", "unsupported") and (other := _fit_second_choice(drives, conditions, request)):
            return other
        raise
    if request.remedy is None and _is_poor(result):
        with suppress(InputError):
            if (other := _fit_second_choice(drives, conditions, request)) and not _is_poor(other):
                return other
    return result


def _is_poor(result: FitResult) -> bool:
    return any(as_diagnostic(warning).code == "poor_fit" for warning in result.warnings)


def _fit_second_choice(drives: list[PoweredCapture], conditions: Conditions, request: _FitRequest) -> FitResult | None:
    """None if there is no second choice, or if it rests on detected switchings that the fit does not bear out."""
    others = [second_choice(drive, conditions) for drive in drives]
    if all(other is drive for other, drive in zip(others, drives, strict=True)):
        return None
    try:
        return _fit_drives(others, conditions, request)
    except InputError as error:
        if error.kind == "no_answer" and any(x.log and x.log.detected for x in others):
            return None
        raise


def _fit_drives(drives: list[PoweredCapture], conditions: Conditions, request: _FitRequest) -> FitResult:
    prepared = _prepare_steps(drives, conditions)
    if any(drive.log for drive in drives):
        return _fit_logs(drives, prepared, request)
    if unused := " and ".join(map(option, conditions.of_a_log)):
        text = f"It was fitted as a step from a steady state, whose level is free. So {unused} had no effect."
        prepared = replace(prepared, warnings=(*prepared.warnings, Diagnostic("key_unused", text)))
    if request.model is not None:
        return _scored(request.model, prepared, request)
    return _fit_steps(prepared, request)


def _prepare_steps(drives: list[PoweredCapture], conditions: Conditions) -> PreparedCaptures:
    """The responses of the captures that are steps, with the warnings and the sources of all."""
    steps = [drive for drive in drives if drive.log is None]
    own: dict[str, Any] = {
        x: [getattr(drive, x) for drive in steps] for x in ("power", "optical_power", "heating_time")
    }
    prepared = prepare_captures([drive.capture for drive in steps], replace(conditions, **own))
    logged = [drive.capture for drive in drives if drive.log]
    return replace(
        prepared,
        warnings=(
            *(warning for drive in drives for warning in drive.warnings),
            *(warning for capture in logged for warning in capture.warnings),
            *prepared.warnings,
        ),
        sources=(*(source for capture in logged for source in capture.sources), *prepared.sources),
    )


def _fit_steps(prepared: PreparedCaptures, request: _FitRequest) -> FitResult:
    responses = prepared.responses
    problem = FosterProblem([data.observations for data in responses], request.total)
    with error_context(", ".join(parts[0].response.name for parts in prepared.by_capture)):
        if request.stages is None:
            estimate = choose_order(problem, sum(data.bins.reference_chi2 for data in responses))
        else:
            estimate = fit_order(problem, request.stages)
        estimate = refine(problem, estimate)
    fits = _compare_all(Foster(estimate.r, estimate.tau), responses)
    bounds = confidence(problem, estimate, responses, request.tolerance)
    warnings = [
        *prepared.warnings,
        *shape_warnings(problem, estimate, responses),
        *residual_warnings(responses, fits, request.remedy or _STEP_REMEDY),
    ]
    if len(prepared.by_capture) > 1:
        warnings += drift_warnings(responses)
    record = FitRecord(
        residual_rms=_pooled_rms(fits),
        valid_from=min(part.start for part in fits),
        valid_to=max(float(part.time[-1]) for part in fits),
        inputs=prepared.sources,
        settings=_settings(prepared, fits, request) | ({"leads_to": request.drawing.to} if request.drawing else {}),
        rth_interval=bounds.rth_interval,
        warnings=tuple(warnings),
    )
    names = [parts[0].response.name for parts in prepared.by_capture]
    result = _result(names, problem, estimate, fits, bounds, record)
    return replace(result, rth_known=bool(bounds.rth_interval or request.total))


def _fit_logs(drives: list[PoweredCapture], prepared: PreparedCaptures, request: _FitRequest) -> FitResult:
    """Fit the logs, together with any steps. The result lists the logs first."""
    responses = prepared.responses
    model = request.model
    logs = prepare_logs([x.log for x in drives if x.log], responses, None if model is None else model.foster)
    if model is not None:
        require_following(logs)
        scores = [compare_log(data, model.foster) for data in logs]
        prepared = replace(prepared, warnings=(*prepared.warnings, *misfit_warnings(scores, request.remedy)))
        return _scored(model, prepared, request, [x.fit for x in scores])
    judged = fit_logs(logs, responses, request.stages, request.total, request.tolerance)
    found = judged.found
    comparisons = judged.comparisons
    shown = judged.shown
    step_fits = _compare_all(Foster(found.estimate.r, found.estimate.tau), responses)
    fits = (*(x.fit for x in comparisons), *step_fits)
    settings = _settings(prepared, fits, request)
    settings["sensitivity"] = [x.log.sensitivity for x in logs] + settings["sensitivity"]
    settings["optical_power"] = [x.optical_power for x in drives if x.log] + settings["optical_power"]
    settings |= {"ambient": logs[0].log.ambient, "initial": logs[0].log.initial}
    record = FitRecord(
        residual_rms=_pooled_rms(fits),
        valid_from=shown.valid_from,
        valid_to=shown.valid_to,
        inputs=prepared.sources,
        settings=settings,
        rth_interval=shown.bounds.rth_interval,
        warnings=(
            *prepared.warnings,
            *shown.warnings,
            *diode_warnings(found),
            *lag_warnings(found.logs),
            *misfit_warnings(comparisons, request.remedy),
            *residual_warnings(responses, step_fits, request.remedy or _STEP_REMEDY),
        ),
    )
    return replace(
        _result([x.capture.name for x in drives], found.problem, found.estimate, fits, shown.bounds, record),
        rth_known=shown.rth_known,
        zth_shown=(shown.valid_from, shown.valid_to) if shown.zth_shown else None,
        heat_capacity=shown.heat_capacity,
    )


def _result(
    names: Sequence[str],
    problem: FosterProblem,
    estimate: FosterEstimate,
    fits: tuple[CaptureFit, ...],
    bounds: Confidence,
    record: FitRecord,
) -> FitResult:
    foster = Foster(estimate.r, estimate.tau)
    origin = f"fit of {', '.join(names)}"
    warnings = tuple(map(as_diagnostic, record.warnings))
    model = Model(foster, foster.to_cauer(), origin=origin, fit=record, warnings=warnings, sources=record.inputs)
    return FitResult(
        model=model,
        captures=fits,
        residual_rms=record.residual_rms,
        rth_interval=bounds.rth_interval,
        no_interval=bounds.no_interval,
        zth_band=bounds.zth_band,
        loose_stages=tuple(int(k) + 1 for k in np.flatnonzero(stage_spread(problem, estimate) > _LOOSE)),
        warnings=warnings,
    )


def _scored(
    model: Model, prepared: PreparedCaptures, request: _FitRequest, logs: Sequence[CaptureFit] = ()
) -> FitResult:
    """Compare a given network with the captures; only their starting levels are fitted."""
    fits = _compare_all(model.foster, prepared.responses)
    return FitResult(
        model=replace(model, sources=(*model.sources, *prepared.sources)),
        captures=(*logs, *fits),
        residual_rms=_pooled_rms((*logs, *fits)),
        no_interval="The model was scored, not fitted.",
        warnings=(*prepared.warnings, *residual_warnings(prepared.responses, fits, request.remedy or _STEP_REMEDY)),
    )


def _settings(prepared: PreparedCaptures, fits: Sequence[CaptureFit], request: _FitRequest) -> dict[str, Any]:
    """What a model file records of the fit. It lists these conditions for each response, not for each capture."""
    return {
        **prepared.settings,
        "power": [part.power for part in fits],
        "sensitivity": [data.sensitivity for data in prepared.responses],
        "heating_time": [part.heating_time for part in fits],
        "stages": None if request.stages is None else int(request.stages),
        "rth": None if request.rth is None else float(request.rth),
        **{name: float(share) for name, share in request.tolerances.items()},
    }


def _denormalised(curve: Capture, rth: float | None) -> Capture:
    """A curve that ends at one, scaled to `rth`; or with a warning if that is not known."""
    if rth is not None:
        return replace(curve, values=curve.values * positive(option("rth"), rth))
    text = f"The curve is normalised, so the model is not in K/W. Give the data sheet's Rth with {option('rth')}."
    return replace(curve, warnings=(*curve.warnings, about(curve.name, Diagnostic("normalised_curve", text))))


def _compare_all(foster: Foster, responses: Sequence[ZthData]) -> tuple[CaptureFit, ...]:
    if not responses:
        return ()
    levels = FosterProblem([data.observations for data in responses]).levels(foster.r, foster.tau)
    return tuple(compare(data, foster, float(level)) for data, level in zip(responses, levels, strict=True))


def _pooled_rms(fits: Sequence[CaptureFit]) -> float:
    return float(np.sqrt(np.mean([part.residual_rms**2 for part in fits])))
