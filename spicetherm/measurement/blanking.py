"""Where the electrical start of a response ends."""

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.measurement.binning import PER_DECADE, Bins
from spicetherm.measurement.nnls import fit_nnls
from spicetherm.measurement.statistics import running_median, white_noise
from spicetherm.measurement.step_response import StepResponse
from spicetherm.measurement.thresholds import ELECTRICAL_TAIL, ELECTRICAL_TIME, FASTEST_DIE

# A real die follows the square-root law only to about this share of its rise, however quiet the data.
_LAW_TOLERANCE = 0.002


def blanking_time(response: StepResponse) -> float:
    """A time past any clipping or swing the wrong way, which heat can't cause; 0 if there is none."""
    limit = min(ELECTRICAL_TIME, response.time[-1] / 30)
    size = max(int(np.searchsorted(response.time, limit)), min(4, len(response.time) // 10))
    end = response.clipped_until * 2
    if size >= 2 and not response.is_zth:
        rise = running_median(response.rise[: size + 3], 3)[:size]
        noise = max(white_noise(response.rise), np.sqrt(response.scatter))
        slow = white_noise(response.rise[:: max(len(response.rise) // 300, 1)])
        resting = float(np.median(response.before[1, -25:])) if response.before.shape[1] >= 5 else -np.inf
        # A reading that leaves its resting level the wrong way and leaps back has swung too.
        soon = max(4, int(np.searchsorted(response.time, FASTEST_DIE)))
        rebound = rise[:soon].max() - rise[0] > 0.5 * (resting - rise[0])
        fall = np.maximum(np.maximum.accumulate(rise), resting if rebound else -np.inf) - rise
        lowest = np.minimum.accumulate(rise[::-1])[::-1]
        margin = max(7 * noise, min(7 * slow, 30 * noise), 1e-4 * abs(response.rise[-1] - rise[-1]))
        troughs = np.flatnonzero((fall > margin) & (rise == lowest))
        if troughs.size:
            # The first of them is the bottom of the swing; the rest are the climb out of it.
            bottom = troughs[np.argmax(fall[troughs] >= fall[troughs[-1]])]
            end = max(end, 1.3 * float(response.time[bottom]) if bottom > 3 else float(response.time[bottom]))
        end = max(end, _ringing_end(response, rise, margin))
    return float(min(end, response.time[-len(response.time) // 2]))


def _ringing_end(response: StepResponse, rise: Array, margin: float) -> float:
    """A time past any ringing, or leap off a rail, in the first moments: heat never falls, and only slows down."""
    time = response.time[: min(len(rise), int(np.searchsorted(response.time, 2 * ELECTRICAL_TAIL)))]
    rise = rise[: len(time)]
    if len(time) < 6:
        return 0.0
    falls = rise - np.minimum.accumulate(rise[::-1])[::-1] > margin
    pace = np.maximum(rise[2:-1] - rise[0], 0) / np.maximum(time[2:-1] - time[0], 1e-12)
    swing = abs(float(response.rise[-1] - rise[-1]))
    leaps = np.diff(rise[2:]) - 2 * pace * np.diff(time[2:]) > max(2 * margin, 0.02 * swing)
    last = max(time[falls].max(initial=0.0) * 1.4, time[3:][leaps].max(initial=0.0) * 1.1)
    return float(last)


def tolerance(bins: Bins) -> Array:
    """How far each average may lie from an ideal die's curve, K/W."""
    return np.asarray(np.hypot(bins.sigma, _LAW_TOLERANCE * 2 * bins.reference_fit.log_slope(bins.time)))


def thermal_start(bins: Bins, has_artefact: bool) -> int:
    """The first bin from which the curve is a sum of positive exponentials.

    After an has_artefact artefact, a stage much faster than the time that has passed is the artefact's tail.
    """
    sigma = tolerance(bins)
    last = int(np.searchsorted(bins.time, min(ELECTRICAL_TIME, bins.time[-1] / 30)))
    for first in range(0, last, 2):
        part = slice(first, first + 3 * PER_DECADE // 2)
        time, value = bins.time[part], bins.value[part]
        spectrum = fit_nnls(time, value, sigma[part], time[0] * (0.7 if has_artefact else 0.2), refine=1)
        misfit = ((value - spectrum(time)) / sigma[part])[:12] ** 2
        if misfit.sum() < (24 if has_artefact or first else 50):
            return first + 2 * (first > 0)
    return 0


def after_fast_decay(bins: Bins) -> int:
    """The bin at which an early decay in the same direction as heat has died away; 0 if there is none.

    A die's slope against ln t grows for its first 100 µs or so. One that falls steeply there is electrical.
    """
    slope = bins.reference_fit.log_slope(bins.time[bins.time < ELECTRICAL_TAIL * 2])
    early = int(np.searchsorted(bins.time, ELECTRICAL_TAIL / 3))
    if len(slope) < 5 or not early:
        return 0
    peak = int((slope - np.minimum.accumulate(slope[::-1])[::-1])[:early].argmax())
    lowest = slope[peak:].min()
    # The first bin near the bottom, since the pilot's slope ripples along it.
    trough = peak + int(np.argmax(slope[peak:] <= min(1.5 * lowest, lowest + 0.1 * slope[peak])))
    plain = (
        slope[peak] > (1.7 if bins.time[peak] < FASTEST_DIE else 3) * lowest
        and bins.value[trough] - bins.value[0] > 10 * bins.sigma[0]
    )
    return trough if plain else 0
