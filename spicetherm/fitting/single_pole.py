"""A chip heated from outside: one body, whose rate of cooling is known although the power is not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.errors import error_context
from spicetherm.core.result import Result
from spicetherm.core.units import positive, show
from spicetherm.fitting.conditions import Measured, listed, prepare_captures
from spicetherm.fitting.least_squares import FosterProblem, Observations
from spicetherm.fitting.order_selection import fit_order, refine
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.quality import residual_warnings
from spicetherm.fitting.result import CaptureFit
from spicetherm.fitting.uncertainty import tau_spread
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture
from spicetherm.networks.model import Model, Source
from spicetherm.networks.rc import Foster

_SILICON = -2e-3  # V/K; the rate doesn't depend on it


@dataclass(frozen=True, eq=False)
class RateResult(Result):
    """The time constant `tau` in s, its 95% interval, and its inverse `rate` in 1/s.

    `capacitance` (J/K) and `model` are None unless Rth was given. The curves in `captures` are in K.
    """

    rate: float
    tau: float
    tau_interval: tuple[float, float]
    capacitance: float | None
    model: Model | None
    captures: tuple[CaptureFit, ...]
    warnings: tuple[str, ...]
    sources: tuple[Source, ...]


def fit_external(
    captures: Capture | Sequence[Capture],
    *,
    sensitivity: float | None = None,
    calibration: Calibration | None = None,
    rth: float | None = None,
    overrides: Overrides | None = None,
) -> RateResult:
    """Fit one exponential to a chip that was heated from outside, with unknown power.

    Args:
        captures: Heating, cooling, or both.
        sensitivity: The diode's V/K. It scales the curves and has no effect on the rate.
        calibration: A table to use instead of `sensitivity`.
        rth: The resistance to ambient in K/W, if it is known, for the heat capacity.
        overrides: Choices to take out of the fit's hands.
    """
    records = listed(captures)
    measured: list[Measured] = []
    warnings = list(calibration.warnings) if calibration else []
    for capture in records:
        unscaled = capture.unit == "V" and not (sensitivity or calibration or capture.sensitivity)
        choices = replace(overrides or Overrides(), sqrt_window=False, jump="electrical")
        parts, said = prepare_captures(capture, None, _SILICON if unscaled else sensitivity, calibration, None, choices)
        measured += parts
        warnings += said + [f"{capture.name}: Its temperatures are drawn for -2 mV/K; the rate is the same."] * unscaled
    fits, logs, widths = zip(*map(_one_body, measured), strict=True)
    weights = np.maximum(widths, 1e-9) ** -2.0
    mean = float(np.average(logs, weights=weights))
    tau, width = float(np.exp(mean)), max(float(weights.sum() ** -0.5), float(np.ptp(logs)) / 2)
    remedy = "It is not one body, or the heat was not steady. Leave out its first part with --start."
    warnings += [x.replace(" K/W)", " K)") for x in residual_warnings(measured, fits, remedy)]
    if np.ptp(logs) > 2 * max(widths) + 0.02:
        named = ", ".join(f"{show(np.exp(x), 's', 3)} {part.direction}" for x, part in zip(logs, fits, strict=True))
        warnings.append(f"The time constants differ ({named}), as they do if the air flow changes. Fit each alone.")
    if tau > max(part.time[-1] for part in fits):
        warnings.append("The record is shorter than the time constant, which is therefore loose. Record for longer.")
    sources = (*(x for capture in records for x in capture.sources), *(calibration.sources if calibration else ()))
    model = None
    if rth is not None:
        origin = f"rate of {', '.join(x.name for x in records)}, with a given Rth"
        model = replace(Model.of(Foster([positive("--rth", rth)], [tau])), origin=origin, sources=sources)
    interval = tau * float(np.exp(-width)), tau * float(np.exp(min(width, 50)))
    return RateResult(1 / tau, tau, interval, rth and tau / rth, model, fits, tuple(warnings), sources)


def _one_body(part: Measured) -> tuple[CaptureFit, float, float]:
    """One response's curve, its ln tau, and the 95% half-width of that. Its size and level are free."""
    prepared, bins = part.prepared, part.prepared.bins
    problem = FosterProblem([Observations(bins.time, bins.value, bins.sigma, np.inf, prepared.start / 2)])
    with error_context(prepared.response.name):
        body = refine(problem, fit_order(problem, 1))
    free = replace(prepared, response=replace(prepared.response, heating_time=np.inf), jump=None)
    curve = replace(part, prepared=free).against(Foster(body.r, body.tau), float(problem.levels(body.r, body.tau)[0]))
    return curve, float(np.log(body.tau[0])), float(tau_spread(problem, body)[0])
