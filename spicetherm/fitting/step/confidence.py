"""The 95% bounds of a step fit: its noise, together with what lies before and after the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.step import early_rise
from spicetherm.fitting.uncertainty import Band, noise_band
from spicetherm.fitting.zth_data import ZthData
from spicetherm.networks.exponentials import SETTLED_AFTER, step_basis

_BAND_POINTS = 120
# With more than this share of Rth in stages slower than half the record, the curve has not begun to level off.
_MAX_SLOW_SHARE = 0.05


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


def _start_margins(problem: FosterProblem, stages: FosterEstimate, responses: Sequence[ZthData]) -> tuple[float, float]:
    """How far, in K/W, the rise before the first usable sample may lie below and above the network's."""
    # What rises within one sample may be a jump, or a jump against the heat may mask as much again.
    either_way = max(early_rise.sqrt_error(responses), early_rise.within_one_sample(stages, responses))
    # These are rival accounts of the same stretch of time, so they don't add up.
    missed = max(
        either_way,
        early_rise.unseen_start(stages, responses),
        early_rise.hidden_by_transient(stages, responses),
        early_rise.hidden_by_noise(problem, stages, responses),
        early_rise.passed_over(responses),
    )
    return max(either_way, early_rise.lumped_excess(float(stages.r.sum()), responses)), missed


def confidence(
    problem: FosterProblem, stages: FosterEstimate, responses: Sequence[ZthData], tolerance: float = 0.0
) -> Confidence:
    """The bounds of a fit. `tolerance` is the relative 95% error of the power and the sensitivity together."""
    start, end = min(data.start for data in responses), float(problem.time.max())
    time = np.append(np.geomspace(start, end, _BAND_POINTS), np.inf)  # the last entry is for Rth
    zth = step_basis(time, stages.tau) @ stages.r
    noise = noise_band(problem, stages, time)
    symmetric = np.hypot(noise, tolerance * zth)
    below, above = _start_margins(problem, stages, responses)
    tail = np.where(np.isinf(time), unseen_tail(stages, responses), 0.0)
    offsets = [0.0, *(data.ambiguous_offset for data in responses)]
    low = zth - np.sqrt(symmetric**2 + (tail / 2) ** 2 + below**2) + min(offsets)
    # If the fastest stages are electrical, they go in full, and the rest is still as uncertain.
    without_fastest = zth - early_rise.faster_than_die(stages, responses) - np.hypot(symmetric, tail / 2)
    low = np.maximum(np.minimum(low, without_fastest), 0)
    high = zth + np.sqrt(symmetric**2 + tail**2 + above**2) + max(offsets)
    band = Band(time[:-1], low[:-1], high[:-1])
    if problem.total is not None and any(data.response.least_error for data in responses):
        return Confidence(band, rth_interval=(problem.total * (1 - tolerance), problem.total * (1 + tolerance)))
    if problem.total is not None:
        return Confidence(band, no_interval="Rth was held at the given value, so the data say nothing of its error.")
    rth = zth[-1]
    still_rising = stages.r[stages.tau > end / 2].sum() > _MAX_SLOW_SHARE * rth
    if still_rising or noise[-1] > rth / 2:
        reason = "The record ends before the curve levels off, so nothing limits Rth from above."
        return Confidence(band, no_interval=reason)
    return Confidence(band, rth_interval=(float(low[-1]), float(high[-1])))
