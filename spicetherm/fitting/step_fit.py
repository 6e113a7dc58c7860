"""Captures to a network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.core.units import positive
from spicetherm.fitting.conditions import Conditions, PerCapture, PreparedCaptures, capture_list, prepare_captures
from spicetherm.fitting.confidence import confidence
from spicetherm.fitting.least_squares import FosterProblem
from spicetherm.fitting.order_selection import choose_order, fit_order, refine
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.quality import drift_warnings, residual_warnings, shape_warnings
from spicetherm.fitting.result import CaptureFit, FitResult, compare
from spicetherm.fitting.uncertainty import stage_spread
from spicetherm.fitting.zth_data import ZthData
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
        rth: Fix the total at this many K/W. It also scales a normalised curve.
        heating_time: For a cooling curve, the seconds of heating before it, if that was too short to settle.
        optical_power: The watts that left as light.
        power_tolerance: The relative 95% tolerance of the power, such as 0.02.
        sensitivity_tolerance: The same for the sensitivity.
        overrides: Choices that are otherwise made automatically.
        model: Score this network against the captures instead of fitting one.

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
    )
    prepared = prepare_captures(records, conditions)
    if calibration is None and sensitivity is None:
        calibration = records[0].calibration
    if model is not None:
        return replace(_score(Model.of(model), prepared), calibration=calibration)
    return replace(_fit_network(prepared, stages, rth, tolerances), calibration=calibration)


def _fit_network(
    prepared: PreparedCaptures, stages: int | None, rth: float | None, tolerances: dict[str, float]
) -> FitResult:
    responses = prepared.responses
    names = ", ".join(parts[0].response.name for parts in prepared.by_capture)
    total = None if rth is None else positive(option("rth"), rth)
    problem = FosterProblem([data.observations for data in responses], total)
    with error_context(names):
        if stages is None:
            estimate = choose_order(problem, sum(data.bins.reference_chi2 for data in responses))
        else:
            estimate = fit_order(problem, stages)
        estimate = refine(problem, estimate)
    foster = Foster(estimate.r, estimate.tau)
    fits = _compare_all(problem, foster, responses)
    bounds = confidence(problem, estimate, responses, math.hypot(*tolerances.values()))
    warnings = [
        *prepared.warnings,
        *shape_warnings(problem, estimate, responses),
        *residual_warnings(responses, fits, _remedy(stages, rth)),
    ]
    if len(prepared.by_capture) > 1:
        warnings += drift_warnings(responses)
    record = FitRecord(
        residual_rms=_pooled_rms(fits),
        valid_from=min(part.start for part in fits),
        valid_to=max(float(part.time[-1]) for part in fits),
        inputs=prepared.sources,
        settings=_settings(prepared, fits, stages, rth, tolerances),
        rth_interval=bounds.rth_interval,
        warnings=tuple(warnings),
    )
    model = Model(
        foster,
        foster.to_cauer(),
        origin=f"fit of {names}",
        fit=record,
        warnings=record.warnings,
        sources=prepared.sources,
    )
    return FitResult(
        model=model,
        captures=fits,
        residual_rms=record.residual_rms,
        rth_interval=bounds.rth_interval,
        no_interval=bounds.no_interval,
        zth_band=bounds.zth_band,
        loose_stages=tuple(int(k) + 1 for k in np.flatnonzero(stage_spread(problem, estimate) > _LOOSE)),
        warnings=record.warnings,
    )


def _score(model: Model, prepared: PreparedCaptures) -> FitResult:
    """Compare a given network with the captures; only their starting levels are fitted."""
    responses = prepared.responses
    fits = _compare_all(FosterProblem([data.observations for data in responses]), model.foster, responses)
    warnings = residual_warnings(responses, fits, "The model does not describe this capture; fit a new one.")
    return FitResult(
        model=replace(model, sources=(*model.sources, *prepared.sources)),
        captures=fits,
        residual_rms=_pooled_rms(fits),
        no_interval="The model was scored, not fitted.",
        warnings=(*prepared.warnings, *warnings),
    )


def _settings(
    prepared: PreparedCaptures,
    fits: Sequence[CaptureFit],
    stages: int | None,
    rth: float | None,
    tolerances: dict[str, float],
) -> dict[str, Any]:
    """What a model file records of the fit. It lists these conditions for each response, not for each capture."""
    return {
        **prepared.settings,
        "power": [data.power for data in prepared.responses],
        "sensitivity": [data.sensitivity for data in prepared.responses],
        "heating_time": [part.heating_time for part in fits],
        "stages": None if stages is None else int(stages),
        "rth": None if rth is None else float(rth),
        **{name: float(share) for name, share in tolerances.items()},
    }


def _denormalised(curve: Capture, rth: float | None) -> Capture:
    """A curve that ends at one, scaled to `rth`; or with a warning if that is not known."""
    if rth is not None:
        return replace(curve, values=curve.values * positive(option("rth"), rth))
    text = f"The curve is normalised, so the model is not in K/W. Give the data sheet's Rth with {option('rth')}."
    return replace(curve, warnings=(*curve.warnings, about(curve.name, Diagnostic("normalised_curve", text))))


def _compare_all(problem: FosterProblem, foster: Foster, responses: Sequence[ZthData]) -> tuple[CaptureFit, ...]:
    levels = problem.levels(foster.r, foster.tau)
    return tuple(compare(data, foster, float(level)) for data, level in zip(responses, levels, strict=True))


def _pooled_rms(fits: Sequence[CaptureFit]) -> float:
    return float(np.sqrt(np.mean([part.residual_rms**2 for part in fits])))


def _remedy(stages: int | None, rth: float | None) -> str:
    """What to try if the residual stands above the noise."""
    if stages is not None:
        return f"Raise {option('stages')}."
    if rth is not None:
        return f"Check the value of {option('rth')} against the power and the sensitivity."
    return (
        "Plot the fit and look for drift, a second switching or an electrical transient; "
        f"if there is one, set {option('step')} or {option('start')}."
    )
