"""What a fit can't vouch for: its 95% band, and the warnings that go with it."""

from collections.abc import Sequence

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.units import show
from spicetherm.fitting.conditions import Measured
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.fitting.result import CaptureFit
from spicetherm.fitting.uncertainty import Z95, Band, noise_band
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.blanking import FASTEST_DIE
from spicetherm.measurement.nnls import step_basis

# More than this share of Rth still to come at the end of the record counts as unsettled.
_SETTLED = 0.01


def _unseen_tail(stages: FosterEstimate, parts: Sequence[ZthData]) -> float:
    """The K/W that the network adds after the longest record, or after a heating that was too short."""
    seen = max(min(part.bins.time[-1], part.response.heating_time) for part in parts)
    return float(stages.r @ np.exp(-np.minimum(seen / stages.tau, 50)))


def _unseen_start(stages: FosterEstimate, parts: Sequence[ZthData]) -> float:
    """The K/W that a square-root start would add, if no record fixes its level or shows its fastest stage."""
    start = min(part.start for part in parts)
    if any(part.level is not None for part in parts) or stages.tau[0] > 4 * start:
        return 0.0
    # A die's spectrum has no fastest stage, and data this quiet would show the next one.
    if stages.tau[0] > 1.5 * start and max(part.bins.noise for part in parts) < 1e-3 * stages.r[0]:
        return 0.0
    ratio = np.minimum(start / stages.tau, 50)
    return float(2 * stages.r @ (ratio * np.exp(-ratio)))


def _start_doubt(parts: Sequence[ZthData]) -> float:
    laws = [np.hypot(Z95 * part.level_sigma, 1.5 * part.doubt) for part in parts if part.law]
    return float(np.mean(laws)) if laws else 0.0


def confidence(
    problem: FosterProblem, stages: FosterEstimate, parts: Sequence[ZthData], tolerance: float
) -> tuple[Band, tuple[float, float] | None, str | None]:
    """The band of Zth, then the interval of Rth or the reason why there is none."""
    start, end = min(part.start for part in parts), float(problem.time.max())
    time = np.append(np.geomspace(start, end, 120), np.inf)
    zth = step_basis(time, stages.tau) @ stages.r
    common = np.sqrt(noise_band(problem, stages, time) ** 2 + _start_doubt(parts) ** 2 + (tolerance * zth) ** 2)
    tail: Array = np.isinf(time) * _unseen_tail(stages, parts)
    disputed = [0.0, *(part.disputed for part in parts)]
    low = np.maximum(zth - np.hypot(common, tail / 2) + min(disputed), 0)
    high = zth + np.sqrt(common**2 + tail**2 + _unseen_start(stages, parts) ** 2) + max(disputed)
    band = Band(time[:-1], low[:-1], high[:-1])
    if problem.total is not None:
        return band, None, "Rth was held at the given value, so the data say nothing of its error."
    unbent = stages.r[stages.tau > end / 2].sum() > 5 * _SETTLED * zth[-1]
    if unbent or common[-1] - tolerance * zth[-1] > zth[-1] / 2:
        return band, None, "The record ends before the curve levels off, so nothing limits Rth from above."
    return band, (float(low[-1]), float(high[-1])), None


def shape_warnings(problem: FosterProblem, stages: FosterEstimate, parts: Sequence[ZthData]) -> list[str]:
    """Warnings about what lies before and after the records."""
    warnings = []
    rth, tail, missed = stages.r.sum(), _unseen_tail(stages, parts), _unseen_start(stages, parts)
    # The size of a stage about as slow as the record is a guess, and usually too small.
    moving = stages.r[stages.tau > problem.time.max() / 3].sum()
    if problem.total is None and max(tail, moving) > _SETTLED * rth:
        warnings.append(
            f"The curve has not settled: {tail / rth:.1%} of Rth is extrapolated, and a slower stage may "
            f"be unseen. Heat and record for at least {show(5 * stages.tau[-1], 's', 2)}, "
            "or hold the total with `fit --rth`."
        )
    end = float(problem.time.max())
    beyond, last = (
        stages.r[stages.tau > 3 * end].sum(),
        np.ptp(step_basis(np.array([end / 2, end]), stages.tau) @ stages.r),
    )
    if problem.total is not None and beyond > 2 * _SETTLED * rth and last < min(_SETTLED * rth, beyond / 10):
        warnings.append(
            f"The curve levels off at {rth - beyond:.4g} K/W, and the rest of --rth was put into a stage far slower "
            "than the record. Check --rth; for a curve that is normalised to one, give --unit normalised."
        )
    if missed > _SETTLED * rth and problem.total is None:
        warnings.append(
            f"The curve is already moving fast at the first usable sample ({show(parts[0].start, 's', 2)}) "
            "and has no square-root part, so Rth may be too low. "
            "Sample sooner, record from before the step, or hold the total with `fit --rth`."
        )
    fast = stages.r[stages.tau < FASTEST_DIE].sum()
    if fast > 0.03 * rth and not any(part.response.is_zth or part.law for part in parts):
        warnings.append(
            f"{fast / rth:.0%} of Rth is faster than 20 µs, which few dies are. "
            "If that part is electrical, leave it out with --start."
        )
    tied = [part for part in parts if part.level is not None and not part.law and not part.response.is_zth]
    unseen = stages.r[stages.tau < 1.2 * min(part.start for part in parts)].sum()
    if len(tied) == len(parts) and unseen > 0.03 * rth and not any(part.warnings for part in parts):
        warnings.append(
            f"{unseen / rth:.0%} of Rth rises within about one sample, where a shift of the reading by the load "
            "current can't be told from heat. If there is such a shift, sample faster or record the cooling."
        )
    return warnings + _law_warnings(float(rth), parts)


def _law_warnings(rth: float, parts: Sequence[ZthData]) -> list[str]:
    """A short straight stretch is also what a lumped body shows at its inflection."""
    laws = [part.law for part in parts if part.law and part.level == part.law.level]
    shares = [law.slope * np.sqrt(law.start) / rth for law in laws if law.end < 4 * law.start]
    if max(shares, default=0) < 0.12:
        return []
    return [
        f"{max(shares):.0%} of Rth is extrapolated by the square-root law from a short window. That holds "
        "for a die, but is too much for a lumped body: for one, give --sqrt-window none."
    ]


def residual_warnings(measured: Sequence[Measured], fits: Sequence[CaptureFit], remedy: str) -> list[str]:
    """A warning for each response that the network misses by more than its noise."""
    warnings = []
    for part, found in zip(measured, fits, strict=True):
        bins = part.prepared.bins
        if found.relative_rms is not None:
            pilot = np.sqrt(np.mean((bins.pilot(bins.time) / bins.value - 1) ** 2))
            poor = found.relative_rms > max(min(2 * pilot, 0.05), 0.005)
            size = f"{found.relative_rms:.2%} against {pilot:.2%} for the best possible network"
        else:
            poor = found.residual_rms > max(1.5 * found.noise, 1e-4 * float(np.ptp(bins.value)))
            size = f"{found.residual_rms:.3g} against {found.noise:.3g} K/W"
        if poor:
            warnings.append(f"{found.name}: The residual stands above the noise ({size}). {remedy}")
    return warnings


def drift_warnings(measured: Sequence[Measured]) -> list[str]:
    """A warning if captures, each fitted by itself, disagree on Rth by more than their intervals allow."""
    found = []
    for part in measured:
        problem, stages = part.prepared.alone()
        interval = confidence(problem, stages, [part.prepared], 0.0)[1]
        if interval:
            found.append((part.power or 0.0, float(stages.r.sum()), (interval[1] - interval[0]) / 2 / Z95))
    if len(found) < 2:
        return []
    power, rth, sigma = np.array(sorted(found)).T
    sigma = np.maximum(sigma, 3e-4 * rth)
    mean = np.average(rth, weights=sigma**-2)
    if np.sum(((rth - mean) / sigma) ** 2) < len(rth) + 5 * np.sqrt(2 * len(rth)):
        return []
    listed = ", ".join(f"{r:.4g} K/W" + (f" at {p:g} W" if p else "") for p, r in zip(power, rth, strict=True))
    what = "drifts with power" if np.ptp(power) > 0 else "differs between the captures"
    return [
        f"Rth {what} by more than the noise explains ({listed}), so one linear network is a compromise. "
        "Check the powers and the mounting, or fit the capture nearest to the power in use."
    ]
