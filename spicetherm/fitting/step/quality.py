"""Warnings about a fit: what the record leaves open, and what the network fails to follow."""

from collections.abc import Iterator, Sequence

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.result import CaptureFit
from spicetherm.fitting.step.confidence import confidence, unseen_tail
from spicetherm.fitting.step.early_rise import (
    DOUBTFUL,
    faster_than_die,
    hidden_by_noise,
    lumped_excess,
    passed_over,
    sqrt_error,
    unseen_start,
    within_one_sample,
)
from spicetherm.fitting.step.s_shape import is_s_shaped
from spicetherm.fitting.uncertainty import Z95
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.thresholds import FASTEST_DIE
from spicetherm.networks.exponentials import step_basis

# Less than this share of Rth before or after the record is not worth a warning.
_NEGLIGIBLE = 0.01
# A stage within this factor of the record's length is only partly seen.
_PARTLY_SEEN = 3
# A residual is poor above this many times the noise, unless it is below this share of the swing.
_POOR_RESIDUAL = 1.5
_NEGLIGIBLE_RESIDUAL = 1e-4
# A curve read off a graph is followed poorly at twice the reference fit's error, kept within these shares.
_GRAPH_ERROR_RANGE = 0.005, 0.05
# Separate measurements of Rth don't repeat to better than this share, however quiet they are.
_REPEATABILITY = 3e-4
# Captures disagree if their chi-square lies this many standard deviations above its mean.
_DRIFT_SIGMAS = 5

_FIX_TOTAL = f"fit with the total fixed by {option('rth')}"


def shape_warnings(problem: FosterProblem, stages: FosterEstimate, responses: Sequence[ZthData]) -> list[Diagnostic]:
    """Warnings about what lies before and after the records."""
    end = float(problem.time.max())
    if problem.total is None:
        warnings = [*_free_total_warnings(stages, responses, end), *_noisy_start_warnings(problem, stages, responses)]
    else:
        warnings = list(_fixed_total_warnings(stages, end))
    warnings += _remote_warnings(responses)
    warnings += _fast_stage_warnings(stages, responses)
    warnings += _sqrt_window_warnings(float(stages.r.sum()), responses)
    return warnings


def _free_total_warnings(stages: FosterEstimate, responses: Sequence[ZthData], end: float) -> Iterator[Diagnostic]:
    rth = stages.r.sum()
    tail = unseen_tail(stages, responses)
    # The size of a stage about as slow as the record is a guess, and usually too small.
    partly_seen = stages.r[stages.tau > end / _PARTLY_SEEN].sum()
    if max(tail, partly_seen) > _NEGLIGIBLE * rth:
        yield Diagnostic(
            "not_settled",
            f"The curve has not settled: {tail / rth:.1%} of Rth is extrapolated, and a slower stage may "
            f"be unseen. Heat and record for at least {show(5 * stages.tau[-1], 's', 2)}, or {_FIX_TOTAL}.",
        )
    if unseen_start(stages, responses) > _NEGLIGIBLE * rth:
        yield Diagnostic(
            "start_missed",
            f"The curve is already moving fast at the first usable sample ({show(responses[0].start, 's', 2)}) "
            "and has no square-root part, so Rth may be too low. "
            f"Sample sooner, record from before the step, or {_FIX_TOTAL}.",
        )


def _noisy_start_warnings(
    problem: FosterProblem, stages: FosterEstimate, responses: Sequence[ZthData]
) -> Iterator[Diagnostic]:
    share = hidden_by_noise(problem, stages, responses) / stages.r.sum()
    if share > DOUBTFUL:
        yield Diagnostic(
            "start_in_noise",
            f"No reading from before the step fixes the level, and the noise could hide fast stages, so Rth may be "
            f"up to {share:.0%} too low. Record from before the step, average several captures, or {_FIX_TOTAL}.",
        )


def _fixed_total_warnings(stages: FosterEstimate, end: float) -> Iterator[Diagnostic]:
    rth = stages.r.sum()
    beyond = stages.r[stages.tau > _PARTLY_SEEN * end].sum()
    late_rise = np.ptp(step_basis(np.array([end / 2, end]), stages.tau) @ stages.r)
    if beyond > 2 * _NEGLIGIBLE * rth and late_rise < min(_NEGLIGIBLE * rth, beyond / 10):
        yield Diagnostic(
            "rth_not_reached",
            f"The curve levels off at {rth - beyond:.4g} K/W, and the rest of the given Rth was put into a stage far "
            f"slower than the record. Check {option('rth')}; for a curve that is normalised to one, "
            f"give {option('unit', 'normalised')}.",
        )


def _remote_warnings(responses: Sequence[ZthData]) -> Iterator[Diagnostic]:
    used = (data.response.since(data.start) for data in responses)
    for name in dict.fromkeys(x.name for x in used if is_s_shaped(x.time, x.rise)):
        text = (
            "The curve gathers speed at first, in an S, as that of a sensor away from the source or of a slow sensor "
            f"does. Positive terms can't follow that, so Rth may be too high. Give {option('remote')}; or, if the "
            f"power came on gradually, {option('power_column')}."
        )
        yield about(name, Diagnostic("remote_sensor", text))


def _fast_stage_warnings(stages: FosterEstimate, responses: Sequence[ZthData]) -> Iterator[Diagnostic]:
    """Fast stages may be electrical, unless the curve is a Zth curve or follows the square-root law."""
    rth = stages.r.sum()
    if too_fast := faster_than_die(stages, responses):
        yield Diagnostic(
            "faster_than_die",
            f"{too_fast / rth:.0%} of Rth is faster than {show(FASTEST_DIE, 's')}, which few dies are. "
            f"If that part is electrical, leave it out with {option('start')}.",
        )
    if unresolved := within_one_sample(stages, responses):
        yield Diagnostic(
            "rise_within_one_sample",
            f"{unresolved / rth:.0%} of Rth rises within about one sample, where a shift of the reading by the load "
            "current can't be told from heat. If there is such a shift, sample faster or record the cooling.",
        )


def _sqrt_window_warnings(rth: float, responses: Sequence[ZthData]) -> Iterator[Diagnostic]:
    """One warning, for the gravest reason to doubt the square-root law."""
    no_law = option("sqrt_window", False)
    left_out = passed_over(responses) / rth
    made_up = lumped_excess(rth, responses) / rth
    error = sqrt_error(responses) / rth
    if left_out > _NEGLIGIBLE:
        yield Diagnostic(
            "late_sqrt_window",
            f"The square-root window follows a rise that was left out, but is slow for an electrical one. If it is "
            f"the heat of a thin die or a small body, Rth is up to {left_out:.0%} more: give {no_law}.",
        )
    elif made_up > DOUBTFUL:
        yield Diagnostic(
            "short_sqrt_window",
            f"Much of Rth is extrapolated by the square-root law from a short window. That holds for a die, "
            f"but is up to {made_up:.0%} of Rth too much for a lumped body: for one, give {no_law}.",
        )
    elif error > DOUBTFUL:
        yield Diagnostic(
            "sqrt_uncertain",
            f"Noise and the choice of the square-root window move Rth by up to {error:.0%}. "
            f"Record from before the step, or compare with {no_law}.",
        )


def residual_warnings(
    responses: Sequence[ZthData], fits: Sequence[CaptureFit], remedy: str, unit: str = "K/W"
) -> list[Diagnostic]:
    """A warning for each response that the network misses by more than its noise."""
    warnings = []
    for data, found in zip(responses, fits, strict=True):
        bins = data.bins
        if found.relative_rms is not None:
            best = np.sqrt(np.mean((bins.reference_fit(bins.time) / bins.value - 1) ** 2))
            poor = found.relative_rms > max(np.clip(2 * best, *_GRAPH_ERROR_RANGE), 2 * data.response.least_error)
            size = f"{found.relative_rms:.2%} against {best:.2%} for the best possible network"
        else:
            limit = max(_POOR_RESIDUAL * found.noise, _NEGLIGIBLE_RESIDUAL * float(np.ptp(bins.value)))
            poor = found.residual_rms > limit
            size = f"{found.residual_rms:.3g} against {found.noise:.3g} {unit}"
        if poor:
            warning = Diagnostic("poor_fit", f"The residual stands above the noise ({size}). {remedy}")
            warnings.append(about(found.name, warning))
    return warnings


def drift_warnings(responses: Sequence[ZthData]) -> Iterator[Diagnostic]:
    """A warning if captures, each fitted by itself, disagree on Rth by more than their intervals allow."""
    separate = []
    for data in responses:
        problem, stages = data.fit_alone()
        interval = confidence(problem, stages, [data]).rth_interval
        if interval:
            separate.append((data.power or 0.0, float(stages.r.sum()), (interval[1] - interval[0]) / 2 / Z95))
    if len(separate) < 2:
        return
    power, rth, sigma = np.array(sorted(separate)).T
    sigma = np.maximum(sigma, _REPEATABILITY * rth)
    mean = np.average(rth, weights=sigma**-2)
    if np.sum(((rth - mean) / sigma) ** 2) < len(rth) + _DRIFT_SIGMAS * np.sqrt(2 * len(rth)):
        return
    each = ", ".join(f"{r:.4g} K/W at {p:g} W" if p else f"{r:.4g} K/W" for p, r in zip(power, rth, strict=True))
    what = "drifts with power" if np.ptp(power) > 0 else "differs between the captures"
    yield Diagnostic(
        "rth_drift",
        f"Rth {what} by more than the noise explains ({each}), so one linear network is a compromise. "
        "Check the powers and the mounting, or fit the capture nearest to the power in use.",
    )
