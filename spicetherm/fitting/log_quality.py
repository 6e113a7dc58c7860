"""How well a network follows a power log, and what such a log can and can't show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.fitting.confidence import Confidence
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.log_data import LogData, Start, measured_octaves, octave_noise
from spicetherm.fitting.power_log import GRID_PER_DECADE
from spicetherm.fitting.result import CaptureFit
from spicetherm.fitting.uncertainty import Band
from spicetherm.measurement.statistics import white_noise
from spicetherm.networks.rc import Foster, step_basis, step_basis_and_derivative

_BAND_POINTS = 120
# Zth counts as shown where its 95% band is within this share, which keeps its worst error within about 3%.
_SHOWN = 0.02
# Rth is not told if its 95% error is above this share.
_UNTOLD = 0.1
# The 95% half-width in standard errors. The slow noise is known from about twenty differences, so it is Student's.
_T95 = 2.1
# With more than this share of Rth in stages slower than half the log, nothing limits it from above.
_MAX_SLOW_SHARE = 0.05
# Less than this share of Rth beyond the log is not worth a warning.
_NEGLIGIBLE_TAIL = 0.01
# Shapes that no network gives are in the residual if chi-square falls by this many standard deviations.
_MISFIT_SIGMAS = 7
# Misfit below this share of the swing only widens the interval.
_NEGLIGIBLE_MISFIT = 1e-3
# A residual above this share of the swing, and this many times the scatter of neighbours, is never taken for noise.
_LARGE_RESIDUAL, _SMOOTH_RESIDUAL = 0.005, 3


@dataclass(frozen=True, eq=False)
class LogFit(CaptureFit):
    """A capture that was fitted under a changing power.

    `power` is the highest power, and `zth` and `fitted` are rises over it. `time` counts from the first row, which is
    at `origin` on the capture's own clock. `step` is the first switching, and `start` how soon a sample follows one.

    Attributes:
        origin: The time of the first row, s.
        logged_power: The watts from each `time` on.
        initial_state: "settled" at the first row's power, "cold", or "fitted" if it was not at rest.
        switchings: Their times (s) on the capture's own clock, if they were found from the temperature.
    """

    origin: float
    logged_power: Array
    initial_state: Start
    switchings: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """A network against one log. `misfit` is the RMS that noise does not explain, as a share of the swing."""

    fit: LogFit
    misfit: float

    @property
    def poor(self) -> bool:
        """Whether the misfit matters."""
        return self.misfit > _NEGLIGIBLE_MISFIT


def compare_log(data: LogData, network: Foster) -> Comparison:
    """How `network` follows a log."""
    log, octaves = data.log, data.octaves
    rise, level = data.fitted(network)
    residual = float(np.std(log.kelvin - rise))
    weights = data.residual_weights(network)[0]
    squares = octaves.squares(weights)
    scatter = float(np.sqrt(squares[0] / octaves.count[0]))
    misfit = _patterned(data, network, weights)
    if octave_noise(octaves, squares)[1]:
        misfit = max(misfit, float(np.sqrt(squares[measured_octaves(octaves) :].sum() / len(log.time))))
    if residual > max(_LARGE_RESIDUAL * log.swing, _SMOOTH_RESIDUAL * scatter):
        misfit = residual
    noise = residual
    if misfit > _NEGLIGIBLE_MISFIT * log.swing:
        noise = min(scatter, residual, white_noise(log.kelvin - rise) or scatter)
    fit = LogFit(
        name=log.name,
        power=log.watts,
        direction="heating" if log.power.max() > data.power_before else "cooling",
        step=log.origin + (0.0 if data.start == "cold" else log.first_switching),
        start=log.resolution,
        sqrt_window=None,
        heating_time=None,
        jump=None,
        jump_voltage=None,
        hum=None,
        spikes=log.spikes,
        noise=noise / log.watts,
        residual_rms=residual / log.watts,
        relative_rms=None,
        time=log.time,
        zth=(log.kelvin - level) / log.watts,
        fitted=rise / log.watts,
        origin=log.origin,
        logged_power=log.sampled_power,
        initial_state=data.start,
        switchings=tuple(float(x) + log.origin for x in log.power_time[1:]) if log.detected else None,
    )
    return Comparison(fit, misfit / log.swing)


def _patterned(data: LogData, network: Foster, weights: Array) -> float:
    """The RMS in K of the residual's part that goes with the power, as noise does not; zero if chance explains it."""
    octaves, rows = data.octaves, data.rows
    index = np.arange(rows.shape[1])
    picked = np.concatenate([index[octaves.lags][:: GRID_PER_DECADE // 4], index[octaves.probes]])
    residual = rows[:, -1] - rows[:, octaves.lags] @ data.interpolation(network.tau)[0] @ network.r
    norms = np.linalg.norm(rows[:, picked], axis=0) + 1e-300
    sizes, _, rank, _ = np.linalg.lstsq(rows[:, picked] / norms, residual, rcond=1e-6)
    if np.sum((rows[:, picked] / norms @ sizes) ** 2) < rank + _MISFIT_SIGMAS * np.sqrt(2 * rank):
        return 0.0
    # Octave by octave, since the weighted fit may leave more in the slow ones than it found there.
    rest = weights.copy()
    rest[picked] -= sizes / norms
    rest[octaves.decays] += (data.log.power[0] - data.power_before) * (weights - rest)[octaves.lags]
    explained = (octaves.squares(weights) - octaves.squares(rest)).clip(min=0).sum()
    beyond_noise = (octaves.squares(weights) - octaves.count * data.variance[0]).clip(min=0).sum()
    return float(np.sqrt(max(explained, beyond_noise) / len(data.log.time)))


def misfit_warnings(comparisons: Sequence[Comparison], remedy: str | None) -> list[Diagnostic]:
    """A warning for each log that the network misses by more than its noise."""
    warnings = []
    for found in (x.fit for x in comparisons if x.poor):
        timing = "a power that is not just on or off" if found.switchings else "a power that is logged out of step"
        advice = remedy or (
            f"Plot the fit and look for a drifting ambient ({option('reference_column')}), a sensor away from the "
            f"source ({option('remote')}), {timing}, or cooling that changes with temperature."
        )
        text = (
            f"The residual has a pattern that noise does not explain ({found.residual_rms:.3g} K/W RMS, against "
            f"{found.noise:.3g} between neighbouring samples). {advice}"
        )
        warnings.append(about(found.name, Diagnostic("poor_fit", text)))
    return warnings


@dataclass(frozen=True, eq=False)
class Reach:
    """What the logs show: the bounds, the times (s) between which Zth is known, and warnings about the rest."""

    bounds: Confidence
    valid_from: float
    valid_to: float
    warnings: tuple[Diagnostic, ...]


def _noise_error(problem: FosterProblem, stages: FosterEstimate, time: Array) -> Array:
    """The 95% error of Zth from noise. It allows for stages that the noise could hide, wherever the fit has none."""
    first, end = float(problem.time[problem.time > 0].min()), float(problem.time.max())
    hidden = np.geomspace(first / 2, end / 2, int(1.5 * np.log10(end / first)) + 2)
    hidden = hidden[np.abs(np.log(hidden[:, None] / stages.tau)).min(axis=1) > np.log(2)]
    design = problem.project(np.hstack([*problem.basis_and_derivative(stages.tau), problem.basis(hidden)]))
    gradient = np.hstack([*step_basis_and_derivative(time, stages.tau), step_basis(time, hidden)])
    # Every R is positive, so none can be out by more than the total, nor a tau by more than a few times.
    limits = np.concatenate([np.full(len(stages.r), stages.r.sum()), stages.r, np.full(len(hidden), stages.r.sum())])
    design = np.vstack([design, np.diag(1 / limits)])
    if problem.total is not None:
        design = np.vstack([design, 1e6 / problem.total * gradient[-1]])
    factor = np.linalg.qr(design)[1]
    return np.asarray(_T95 * np.linalg.norm(np.linalg.solve(factor.T, gradient.T), axis=0))


def _hides_slow_stages(fit: LogFit) -> bool:
    """Whether the log is one step from a start that is not at rest, whose decay can cancel a whole slow stage."""
    power = fit.logged_power
    near_ends = np.abs(power - (power.min() + power.max()) / 2) > np.ptp(power) / 4
    one_step = near_ends.all() and np.count_nonzero(np.diff(power > power.min() + np.ptp(power) / 2)) <= 1
    return fit.initial_state == "fitted" and bool(one_step)


def reach(problem: FosterProblem, stages: FosterEstimate, comparisons: Sequence[Comparison], tolerance: float) -> Reach:
    """The bounds of a fit. `tolerance` is the relative 95% error of the power and the sensitivity together."""
    first, end = float(problem.time[problem.time > 0].min()), float(problem.time.max())
    time = np.append(np.geomspace(first, end, _BAND_POINTS), np.inf)  # the last entry is for Rth
    zth = step_basis(time, stages.tau) @ stages.r
    error = np.hypot(_noise_error(problem, stages, time), _T95 * max(x.misfit for x in comparisons) * zth)
    rth, tail = zth[-1], zth[-1] - zth[-2]
    half = np.hypot(error, tolerance * zth)
    band = Band(time[:-1], np.maximum(zth - half, 0)[:-1], (zth + half)[:-1])
    shown = time[:-1][error[:-1] <= _SHOWN * zth[:-1]]
    warnings = []
    if not shown.size:
        shown = time[:-1][error[:-1] / zth[:-1] <= 2 * np.min(error[:-1] / zth[:-1])]
        text = f"The log fixes Zth to within {_SHOWN:.0%} at no time. Use larger steps of power, or a longer log."
        warnings += [] if any(x.poor for x in comparisons) else [Diagnostic("zth_uncertain", text)]
    reason, slow = None, stages.r[stages.tau > end / 2].sum()
    longer = f"Hold one level, and then another, for at least {show(5 * stages.tau[-1], 's', 2)} each"
    if problem.total is not None:
        reason = "Rth was held at the given value, so the data say nothing of its error."
    elif any(x.poor for x in comparisons):
        reason = "The network does not follow the log, so its error is not that of noise."
        if slow > _MAX_SLOW_SHARE * rth:
            text = f"{slow / rth:.0%} of Rth lies in stages too slow for the log, and may only be absorbing the misfit."
            warnings.append(Diagnostic("not_settled", f"{text} Do not use this Rth."))
    elif (
        error[-1] > _UNTOLD * rth or slow > _MAX_SLOW_SHARE * rth or all(_hides_slow_stages(x.fit) for x in comparisons)
    ):
        reason = "The power does not stay long enough at different levels to tell Rth."
        if any(x.fit.initial_state == "fitted" for x in comparisons):
            longer = f"It does not start at rest, which hides the slow stages. {longer}"
        text = (
            f"{reason} Use the network only up to {show(float(shown[-1]), 's', 2)}. "
            f"{longer}, or fit with the total fixed by {option('rth')}."
        )
        warnings.append(Diagnostic("power_too_poor", text))
    elif tail > _NEGLIGIBLE_TAIL * rth:
        text = f"The log is short: {tail / rth:.1%} of Rth is extrapolated, and a slower stage may be unseen. {longer}."
        warnings.append(Diagnostic("not_settled", text))
    interval = float(rth - np.hypot(half[-1], tail / 2)), float(rth + np.hypot(half[-1], tail))
    bounds = Confidence(band, rth_interval=None if reason else interval, no_interval=reason)
    return Reach(bounds, float(shown[0]), float(shown[-1]), tuple(warnings))
