"""When the power was switched, found from the record alone."""

import numpy as np

from spicetherm.arrays import Array
from spicetherm.measurement.samples import even_groups, group_mean, running_median, white_noise

# An input stays on its rail for tens of µs after the switch; a longer flat start is a pre-trigger.
LONGEST_CLIP = 200e-6
_POINTS = 96


def _stated_origin(time: Array) -> float:
    """Zero, if the times look like times since the step; else the first sample's time."""
    first, span = time[0], time[-1] - time[0]
    interval = time[np.searchsorted(time, first, side="right")] - first
    from_zero = 0 <= first <= 1.5 * interval or 0 <= first <= min(2000 * interval, 0.01 * span)
    return 0.0 if from_zero else float(first)


def _misfits(time: Array, values: Array, moments: Array, degree: int, jump: bool) -> Array:
    """For each of `moments`, the squared error of a polynomial that gains a response at that moment."""
    span = time[-1] - time[0]
    after = np.maximum(time - moments[:, None], 0) / span
    columns = [np.broadcast_to(((time - time[0]) / span) ** k, after.shape) for k in range(degree + 1)]
    columns += [np.sqrt(after), after, after**2, *([np.sign(after)] if jump else [])]
    basis = np.stack(columns, axis=-1)
    across = basis.transpose(0, 2, 1)
    centred = values - values.mean()
    weights = np.linalg.solve(across @ basis + 1e-12 * np.eye(len(columns)), (across @ centred)[..., None])
    return np.asarray(np.sum(((basis @ weights)[..., 0] - centred) ** 2, axis=1))


def _plausible(time: Array, values: Array, moments: Array, degree: int) -> tuple[float, float, float]:
    """The likeliest of `moments` for a change, then the earliest and the latest that the noise allows."""
    smooth, jumping = (_misfits(time, values, moments, degree, jump) for jump in (False, True))
    variance = min(smooth.min(), jumping.min()) / max(len(time) - degree - 5, 1)
    variance = max(variance, (1e-5 * float(np.ptp(values))) ** 2)
    misfit = smooth if smooth.min() <= jumping.min() + 10 * variance else jumping
    allowed = moments[misfit <= misfit.min() + 12 * variance]
    return float(moments[misfit.argmin()]), float(allowed.min()), float(allowed.max())


def _locate(time: Array, values: Array, degree: int, latest: float) -> tuple[float, float, float]:
    """Close in on a change: averages of the whole stretch first, then of ever fewer samples around it."""
    found = (latest, float(time[0]), latest)
    while True:
        starts = even_groups(len(time), _POINTS)
        t, y = group_mean(time, starts), group_mean(values, starts)
        moments = np.append(t[(t >= t[min(2 * degree, len(t) - 1)]) & (t < latest)], latest)
        best, early, late = _plausible(t, y, moments, degree)
        if late - early > found[2] - found[1]:
            return found
        left, right = np.searchsorted(t, [early, late])
        found = (best, float(t[max(left - 1, 0)]), float(t[min(right + 1, len(t) - 1)]))
        reach = max(12, 3 * (right - left))
        if len(time) <= _POINTS or right - left + 2 * reach > 0.7 * len(t):
            break
        window = slice(
            starts[max(left - reach, 0)], starts[right + reach] if right + reach < len(t) else None
        )
        time, values = time[window], values[window]
    return _between_samples(t, y, found, degree)


def _between_samples(
    t: Array, y: Array, found: tuple[float, float, float], degree: int
) -> tuple[float, float, float]:
    """Place a smooth onset more finely than the samples; a jump stays on the last sample before it."""
    best, early, late = found
    moments = np.append(best, np.linspace(early, late, 81))
    misfit = _misfits(t, y, moments, degree, jump=False)
    spare = max(len(t) - degree - 5, 1)
    with_jump = _misfits(t, y, moments[:1], degree, jump=True)[0]
    if misfit.min() < min(with_jump * (1 + 10 / spare), misfit[0] * (1 - 10 / spare)):
        best = float(moments[misfit.argmin()])
    return best, early, late


def _departure(values: Array) -> int:
    """The first sample that has clearly, and for good, left the level at which the record starts."""
    noise = white_noise(values)
    head = values[:5]
    level = np.median(head) if np.ptp(head) <= 6 * noise else values[0]
    away = np.abs(values - level)
    threshold = min(max(8 * noise, 0.05 * float(np.ptp(values[:: len(values) // 5000 + 1]))), away.max() / 2)
    gone = away > threshold
    width = min(4, len(values) // 4)
    lasting = np.logical_and.reduce([gone[k : len(gone) - width + k] for k in range(width)])
    return int(lasting.argmax())


def find_step(time: Array, values: Array) -> float:
    """The time of the first switching, on the record's own clock."""
    origin = _stated_origin(time)
    gone = _departure(values)
    flat = values[:gone]
    if gone < 2 or time[gone] <= origin or time[gone + 3] == time[0]:
        return origin
    if time[0] >= origin and np.ptp(flat[: max(2, gone // 2)]) == 0 and time[gone] - origin <= LONGEST_CLIP:
        return origin
    intervals = np.diff(time[: gone + 1])
    if (
        time[0] >= 0
        and intervals[-1] > 3 * intervals[intervals > 0][0]
        and np.all(np.diff(intervals) > -0.1 * intervals[1:])
    ):
        return origin  # sampling that slows down from the first row on was started by the step
    end = gone + 4
    best, early, late = _locate(time[:end], values[:end], 0, float(time[gone - 1]))
    if time[0] < 0 <= time[gone]:
        railed = values[np.searchsorted(time, 0.0) : np.searchsorted(time, best)]
        clipped = railed.size and best <= LONGEST_CLIP and np.ptp(railed) == 0 and white_noise(values) > 0
        if early <= 0 <= late or clipped:
            return 0.0
    return origin if early <= time[0] else best


def find_reversal(time: Array, values: Array) -> float | None:
    """The time of a second switching, in a record that runs one way from time zero and then turns back."""
    if len(time) < 40:
        return None
    edges = np.searchsorted(time, np.linspace(0, time[-1], min(400, len(time) // 2), endpoint=False))
    starts = np.unique(edges)
    t, y = group_mean(time, starts), running_median(group_mean(values, starts), 3)
    if len(y) < 12:
        return None
    # The first average may hold an electrical start, which also goes one way and back.
    t, y = t[1:], y[1:]
    turns = [
        (min(s * (y[k] - y[0]), s * (y[k] - y[-1])), s, k) for s in (1, -1) for k in [int((s * y).argmax())]
    ]
    depth, sign, peak = max(turns)
    start = float(np.median(values[: max(1, starts[1] // 20)]))
    if depth < 12 * white_noise(y) or depth < 0.02 * np.ptp(y) or peak < 2:
        return None
    fall = sign * (y[peak] - y[-1])
    if fall < 0.25 * min(np.ptp(y), abs(y[peak] - start)):
        return None
    back = peak + int(np.argmax(sign * (y[peak] - y[peak:]) > 0.1 * fall))
    late = t[min(back + 3, len(t) - 1)]
    window = slice(*np.searchsorted(time, [0.5 * t[back], late]))
    if window.stop - window.start < 12:
        return float(t[peak])
    return _locate(time[window], values[window], 3, float(t[back]))[0]
