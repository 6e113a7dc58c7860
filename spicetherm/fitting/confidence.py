"""The 95% bounds of a step fit: its noise, together with what lies before and after the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.uncertainty import Z95, Band, noise_band
from spicetherm.fitting.zth_data import ZthData
from spicetherm.networks.rc import SETTLED_AFTER, log_slope, step_basis

_BAND_POINTS = 120
# With more than this share of Rth in stages slower than half the record, the curve has not begun to level off.
_MAX_SLOW_SHARE = 0.05
# The square-root window was moved only a few ways, so its 95% error is somewhat more than the largest shift seen.
_WINDOW_ERROR_COVERAGE = 1.5
# A fastest stage this many times slower than the first sample shows that there is no faster one. In quiet data,
# whose noise is below _QUIET of that stage, a smaller ratio shows it.
_RESOLVED_RATIO, _RESOLVED_RATIO_IF_QUIET, _QUIET = 4, 1.5, 1e-3


@dataclass(frozen=True, eq=False)
class Confidence:
    """The band of Zth, and the interval of Rth in K/W or the reason why there is none."""

    zth_band: Band
    rth_interval: tuple[float, float] | None = None
    no_interval: str | None = None


def unseen_tail(stages: FosterEstimate, responses: Sequence[ZthData]) -> float:
    """The K/W that the network adds after the longest record, or after a heating that was too short."""
    seen = max(min(data.bins.time[-1], data.response.heating_time) for data in responses)
    return float(stages.r @ np.exp(-np.minimum(seen / stages.tau, SETTLED_AFTER)))


def unseen_start(stages: FosterEstimate, responses: Sequence[ZthData]) -> float:
    """The K/W that a square-root start would add, if no record fixes its level or shows its fastest stage."""
    if any(data.level is not None for data in responses):
        return 0.0
    start = min(data.start for data in responses)
    quiet = max(data.bins.noise for data in responses) < _QUIET * stages.r[0]
    if stages.tau[0] > start * (_RESOLVED_RATIO_IF_QUIET if quiet else _RESOLVED_RATIO):
        return 0.0
    # A square root has risen by twice its slope against ln t.
    return 2 * float(log_slope(np.array([start]), stages.r, stages.tau)[0])


def _extrapolation_error(responses: Sequence[ZthData]) -> float:
    """The 95% error in K/W of the levels that the square-root law gave."""
    errors = [
        np.hypot(Z95 * data.level_sigma, _WINDOW_ERROR_COVERAGE * data.level_systematic_error)
        for data in responses
        if data.sqrt_fit
    ]
    return float(np.mean(errors)) if errors else 0.0


def confidence(
    problem: FosterProblem, stages: FosterEstimate, responses: Sequence[ZthData], tolerance: float = 0.0
) -> Confidence:
    """The bounds of a fit. `tolerance` is the relative 95% error of the power and the sensitivity together."""
    start, end = min(data.start for data in responses), float(problem.time.max())
    time = np.append(np.geomspace(start, end, _BAND_POINTS), np.inf)  # the last entry is for Rth
    zth = step_basis(time, stages.tau) @ stages.r
    symmetric = np.sqrt(
        noise_band(problem, stages, time) ** 2 + _extrapolation_error(responses) ** 2 + (tolerance * zth) ** 2
    )
    tail = np.where(np.isinf(time), unseen_tail(stages, responses), 0.0)
    offsets = [0.0, *(data.ambiguous_offset for data in responses)]
    low = np.maximum(zth - np.hypot(symmetric, tail / 2) + min(offsets), 0)
    high = zth + np.sqrt(symmetric**2 + tail**2 + unseen_start(stages, responses) ** 2) + max(offsets)
    band = Band(time[:-1], low[:-1], high[:-1])
    if problem.total is not None:
        return Confidence(band, no_interval="Rth was held at the given value, so the data say nothing of its error.")
    rth = zth[-1]
    still_rising = stages.r[stages.tau > end / 2].sum() > _MAX_SLOW_SHARE * rth
    if still_rising or symmetric[-1] - tolerance * rth > rth / 2:
        reason = "The record ends before the curve levels off, so nothing limits Rth from above."
        return Confidence(band, no_interval=reason)
    return Confidence(band, rth_interval=(float(low[-1]), float(high[-1])))
