"""A step response averaged over steps of log time, each average with the uncertainty that it really has."""

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.measurement.nnls import NnlsFit, fit_nnls
from spicetherm.measurement.statistics import log_groups, white_noise
from spicetherm.measurement.step_response import StepResponse
from spicetherm.measurement.thresholds import GRAPH_POINTS

# An exponential spans about two decades of time, so this many bins a decade lose nothing of it.
PER_DECADE = 30
# No instrument or text file resolves less than this share of its swing.
RESOLUTION = 1e-7
# Millions of samples in a late bin must not drown the early ones before their noise is known.
_MAX_WEIGHT_RATIO = 30
# Among fewer samples than this, second differences underrate the noise.
_FEW_SAMPLES = 30
# It takes so many bins, or so many samples, to see that neighbours err together.
_MIN_BINS_FOR_CORRELATION = 12
_MIN_SAMPLES_FOR_CORRELATION = 100
# Correlation between neighbouring samples widens an error by this factor at most; more is drift, not noise.
_MAX_CORRELATION_FACTOR = 8
# Local scatter is judged over this many bins. Above _EXCESS_SCATTER it is no chance, and counts with a margin.
_LOCAL_BINS = 41
_EXCESS_SCATTER = 1.5
_SCATTER_MARGIN = 1.1
# The median of |x| for a standard normal x.
_MEDIAN_ABS_NORMAL = 0.6745


@dataclass(frozen=True, eq=False)
class Bins:
    """Averages in K/W. `sigma` allows for correlated noise; `noise` is the RMS of single samples."""

    time: Array
    value: Array
    sigma: Array
    reference_fit: NnlsFit
    residual: Array  # of each sample from the reference fit
    noise: float
    relative: bool

    @property
    def reference_chi2(self) -> float:
        """The chi-square that no network can beat by much."""
        return float(np.sum(((self.value - self.reference_fit(self.time)) / self.sigma) ** 2))


def bin_response(response: StepResponse, fastest: float, relative: bool = False) -> Bins:
    """Average `response`. With `relative`, errors grow with Zth, as those read off a graph do."""
    starts = log_groups(response.time, PER_DECADE)
    count = np.add.reduceat(response.count, starts)

    def mean(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values * response.count, starts) / count)

    time = mean(response.time)
    value = mean(response.rise)
    shape = (value if relative else 1) / np.sqrt(count)
    if not relative:
        shape = np.maximum(shape, shape.max() / _MAX_WEIGHT_RATIO)
    reference_fit = fit_nnls(time, value, shape, fastest, from_zero=response.is_zth)
    residual = response.rise - reference_fit(response.time)
    # Averaging the residual, not the curve, keeps the curve's bend within a bin from biasing it.
    offset = mean(residual)
    value = reference_fit(time) + offset
    within = residual - np.repeat(offset, np.diff(starts, append=len(residual)))
    noise = _noise(response, residual, within, len(starts))
    if relative:
        scatter = np.sqrt(np.sum((offset / shape) ** 2) / max(len(time) - len(reference_fit.r), 1))
        sigma = shape * max(scatter, RESOLUTION, response.least_error)
    else:
        sigma = _sigma(offset, count, residual, max(noise, RESOLUTION * float(np.ptp(value)), 1e-300))
    return Bins(time, value, sigma, reference_fit, residual, noise, relative)


def _noise(response: StepResponse, residual: Array, within: Array, bins: int) -> float:
    """Scatter within the bins, which no misfit of the curve's shape can enter."""
    samples = response.count.sum()
    if samples < 2 * bins:
        if len(residual) < _FEW_SAMPLES:
            return max(white_noise(residual), float(np.std(residual)))
        return white_noise(residual)
    return float(np.sqrt((response.count @ within**2 + response.scatter * samples) / (samples - bins)))


def _sigma(offset: Array, count: Array, residual: Array, noise: float) -> Array:
    """White noise over sqrt(count), widened wherever the residual shows that neighbours err together."""
    from scipy.ndimage import median_filter

    sigma = noise / np.sqrt(count)
    if len(offset) < _MIN_BINS_FOR_CORRELATION:
        return sigma
    # Sums of four neighbouring bins, scaled to a standard deviation of one if the bins are independent.
    runs = np.convolve(offset / sigma, np.full(4, 0.5), mode="same")
    scatter = median_filter(np.abs(runs), size=min(len(runs), _LOCAL_BINS), mode="reflect") / _MEDIAN_ABS_NORMAL
    local_factor = np.where(scatter > _EXCESS_SCATTER, _SCATTER_MARGIN * scatter, 1)
    return np.asarray(sigma * np.maximum(_correlation_factor(residual, noise), local_factor))


def _correlation_factor(residual: Array, noise: float) -> float:
    """How much correlation between neighbouring samples widens the error of their mean."""
    if len(residual) < _MIN_SAMPLES_FOR_CORRELATION:
        return 1.0
    # Quantiles, so that a remnant of the electrical transient doesn't count.
    sums = np.quantile(np.abs(residual[1:] + residual[:-1]), 0.9)
    differences = np.quantile(np.abs(np.diff(residual)), 0.9)
    return float(np.clip(sums / max(differences, 1e-3 * noise), 1, _MAX_CORRELATION_FACTOR))


def errors_are_relative(response: StepResponse) -> bool:
    """Whether a Zth curve errs by a share of its value, as a data sheet's does, or by added noise."""
    if not response.is_zth or response.rise.min() <= 0:
        return False
    if len(response.time) <= GRAPH_POINTS:
        return True
    residual = bin_response(response, response.time[0] / 10, relative=True).residual
    early, late = np.array_split(np.arange(len(residual)), 2)
    growth = white_noise(residual[late]) / max(white_noise(residual[early]), 1e-300)
    return bool(growth**2 > np.median(response.rise[late]) / np.median(response.rise[early]))
