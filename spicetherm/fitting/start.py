"""Where the electrical start of a response ends, and the square-root law that reaches back over it."""

from dataclasses import dataclass

import numpy as np

from spicetherm.arrays import Array
from spicetherm.errors import InputError
from spicetherm.fitting.bins import PER_DECADE, Bins
from spicetherm.fitting.spectrum import fit_spectrum
from spicetherm.measurement.response import ELECTRICAL_TIME, StepResponse
from spicetherm.measurement.samples import running_median, white_noise

# Heat crosses the thickest die in about this time; a later straight stretch is a coincidence.
LATEST_WINDOW = 2e-3
# A real die follows the law only to about this share of its rise, however quiet the data.
_LAW_TOLERANCE = 0.002


@dataclass(frozen=True)
class RootLaw:
    """rise = level + slope sqrt(t), fitted from `start` to `end` (s); `sigma` is the noise in `level`."""

    start: float
    end: float
    level: float
    slope: float
    sigma: float

    def __call__(self, time: Array) -> Array:
        return self.level + self.slope * np.sqrt(time)


def evident_start(response: StepResponse) -> float:
    """A time past any clipping or swing the wrong way, neither of which heat can cause; 0 if there is none."""
    limit = min(ELECTRICAL_TIME, response.time[-1] / 30)
    size = max(int(np.searchsorted(response.time, limit)), min(4, len(response.time) // 10))
    end = response.clipped_until * 2
    if size >= 2 and not response.is_zth:
        rise = running_median(response.rise[: size + 3], 3)[:size]
        noise = max(white_noise(response.rise), np.sqrt(response.scatter))
        slow = white_noise(response.rise[:: max(len(response.rise) // 300, 1)])
        fall = np.maximum.accumulate(rise) - rise
        lowest = np.minimum.accumulate(rise[::-1])[::-1]
        margin = max(7 * noise, min(7 * slow, 30 * noise), 1e-4 * abs(response.rise[-1] - rise[-1]))
        troughs = np.flatnonzero((fall > margin) & (rise == lowest))
        if troughs.size:
            # The first of them is the bottom of the swing; the rest are the climb out of it.
            bottom = troughs[np.argmax(fall[troughs] >= fall[troughs[-1]])]
            end = max(end, 1.3 * float(response.time[bottom]) if bottom > 3 else float(response.time[bottom]))
    return float(min(end, response.time[-len(response.time) // 2]))


def _tolerance(bins: Bins) -> Array:
    return np.asarray(np.hypot(bins.sigma, _LAW_TOLERANCE * 2 * bins.pilot.log_slope(bins.time)))


def thermal_start(bins: Bins, evident: bool) -> int:
    """The first bin from which the curve is a sum of positive exponentials.

    After an evident artefact, a stage much faster than the time that has passed is the artefact's tail.
    """
    sigma = _tolerance(bins)
    last = int(np.searchsorted(bins.time, min(ELECTRICAL_TIME, bins.time[-1] / 30)))
    for first in range(0, last, 2):
        part = slice(first, first + 3 * PER_DECADE // 2)
        time, value = bins.time[part], bins.value[part]
        spectrum = fit_spectrum(time, value, sigma[part], time[0] * (0.7 if evident else 0.2), refine=1)
        misfit = ((value - spectrum(time)) / sigma[part])[:12] ** 2
        if misfit.sum() < (24 if evident or first else 50):
            return first + 2 * (first > 0)
    return 0


def root_law(bins: Bins, start: float, end: float) -> RootLaw:
    """The straight line in sqrt(t) through the bins from `start` to `end`."""
    part = slice(int(np.searchsorted(bins.time, start)), int(np.searchsorted(bins.time, end, side="right")))
    if part.stop - part.start < 3:
        raise InputError(
            "The square-root window holds fewer than three averages of usable samples. Widen it."
        )
    weighted = (
        np.stack([np.ones(part.stop - part.start), np.sqrt(bins.time[part])], axis=1) / bins.sigma[part, None]
    )
    inverse = np.linalg.pinv(weighted)
    level, slope = inverse @ (bins.value[part] / bins.sigma[part])
    return RootLaw(start, end, float(level), float(slope), float(np.linalg.norm(inverse[0])))


def _straight_stretches(time: Array, value: Array, sigma: Array, starts: int) -> Array:
    """For each of the first `starts` bins, the last bin up to which the curve is straight in sqrt(t)."""
    index = np.arange(len(time))
    size = index - index[:starts, None] + 1
    weight = (size > 0) * sigma**-2
    x = np.sqrt(time / time[:starts, None]) - 1
    y = value - value[:starts, None]

    def total(values: Array | float) -> Array:
        return np.asarray(np.cumsum(weight * values, axis=1))

    with np.errstate(all="ignore"):
        w = total(1.0)
        sx, sq, sy = total(x), total(x * x), total(y)
        xx, xy, yy = sq - sx * sx / w, total(x * y) - sx * sy / w, total(y * y) - sy * sy / w
        xq, qy = total(x**3) - sx * sq / w, total(x * x * y) - sq * sy / w
        qq = total(x**4) - sq * sq / w - xq * xq / xx
        misfit, bend = yy - xy * xy / xx, (qy - xq * xy / xx) ** 2 / qq
        straight = (
            (size >= 5) & (misfit < size + 3 * np.sqrt(2.0 * size)) & (bend < 3) & (xy > 5 * np.sqrt(xx))
        )
    return np.asarray(np.where(straight, index, 0).max(axis=1))


def find_root_law(bins: Bins, first: int, evident: bool) -> RootLaw | None:
    """The longest early stretch that is straight in sqrt(t), unless the curve is that of lumped bodies."""
    time, value, sigma = (
        x[first : first + 4 * PER_DECADE] for x in (bins.time, bins.value, _tolerance(bins))
    )
    starts = int(np.searchsorted(time, min(LATEST_WINDOW, max(300e-6, 4 * time[0])), side="right"))
    if starts == 0 or len(time) < 8:
        return None
    ends = _straight_stretches(time, value, sigma, starts).astype(int)
    ratios = time[ends] / time[:starts]
    # Of two windows that are about as long, the earlier has less far to reach back.
    begin = int(np.argmax(ratios / time[:starts] ** 0.15 * (ratios >= 2.5)))
    if ratios[begin] < (2.5 if evident else 4):
        return None
    law = root_law(bins, float(time[begin]), float(time[ends[begin]]))
    earlier = (value - law(time))[:begin] / sigma[:begin]
    if time[begin] > 2.5 * time[0] and earlier.sum() > 3 * np.sqrt(begin):
        return None  # it starts in proportion to t, and only passes through a straight stretch
    inside = slice(0 if time[begin] <= 2.5 * time[0] and earlier.sum() > 0 else begin, ends[begin] + 1)
    return None if _one_body(time[inside], value[inside], sigma[inside]) else law


def _one_body(time: Array, value: Array, sigma: Array) -> bool:
    """Whether a single exponential follows the stretch clearly better than the square root does."""
    weight = sigma**-2
    tau = np.geomspace(time[0], 30 * time[-1], 60)
    shapes = np.column_stack([np.sqrt(time), -np.exp(-time[:, None] / tau)])
    shapes -= weight @ shapes / weight.sum()
    explained = ((weight * value) @ shapes) ** 2 / (weight @ shapes**2)
    return bool(explained[1:].max() > explained[0] + 9)


def window_doubt(bins: Bins, law: RootLaw) -> float:
    """How far the level at time zero moves, in K/W, when the window is moved as far as is reasonable."""
    middle = float(np.sqrt(law.start * law.end))
    windows = [
        (law.start, max(middle, 3 * law.start)),
        (min(middle, law.end / 3), law.end),
        (2 * law.start, 2 * law.end),
    ]
    shifts = [0.0]
    for start, end in windows:
        if np.sum((bins.time >= start) & (bins.time <= end)) >= 3:
            other = root_law(bins, start, end)
            # What the other window's own noise explains is not doubt about this one.
            shifts.append(np.sqrt(max((other.level - law.level) ** 2 - other.sigma**2, 0)))
    return float(max(shifts))
