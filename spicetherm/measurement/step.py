"""When the power was switched, found from the record alone."""

from typing import NamedTuple

import numpy as np

from spicetherm.arrays import Array
from spicetherm.measurement.samples import even_groups, group_mean, running_median, white_noise

# An input stays on its rail for tens of µs after the switch; a longer flat start is a pre-trigger.
LONGEST_CLIP = 200e-6
_POINTS = 96
# A move by this share of the whole swing is no drift.
_PLAIN = 0.05
# How a response can begin, as powers of the time since the step: as a lumped body, as a die, with a jump.
_ONSETS = ((1, 2), (0.5, 1, 2), (0, 0.5, 1, 2))
# The drop in chi-square that each further term must earn.
_TERM_PRICE = 8.0


class Moment(NamedTuple):
    """The likeliest time of a switching, and the earliest and the latest that the samples allow, in s."""

    best: float
    early: float
    late: float

    @classmethod
    def exactly(cls, time: float) -> "Moment":
        """A time that is not in doubt."""
        return cls(time, time, time)


def _stated_origin(time: Array) -> float:
    """Zero, if the times look like times since the step; else the first sample's time."""
    first, last = float(time[0]), float(time[-1])
    if first <= 0:
        return first
    interval = time[np.searchsorted(time, first, side="right")] - first
    growth = (last - time[np.searchsorted(time, last) - 1]) / interval
    # Intervals that grow in proportion to the time were laid out from zero.
    geometric = max(np.sqrt(last / first), 2) < growth < 3 * last / first
    near = first <= 1.5 * interval or first <= min(2000 * interval, 0.01 * (last - first))
    return 0.0 if geometric or near else first


def _misfits(time: Array, values: Array, moments: Array, degree: int, onset: tuple[float, ...]) -> Array:
    """For each of `moments`, the squared error of a polynomial that gains a response at that moment."""
    span = time[-1] - time[0]
    after = np.maximum(time - moments[:, None], 0) / span
    columns = [np.broadcast_to(((time - time[0]) / span) ** k, after.shape) for k in range(degree + 1)]
    columns += [after**power * (after > 0) for power in onset]
    basis = np.stack(columns, axis=-1)
    across = basis.transpose(0, 2, 1)
    centred = values - values.mean()
    weights = np.linalg.solve(across @ basis + 1e-12 * np.eye(len(columns)), (across @ centred)[..., None])
    return np.asarray(np.sum(((basis @ weights)[..., 0] - centred) ** 2, axis=1))


def _plausible(time: Array, values: Array, moments: Array, degree: int) -> Moment:
    """Which of `moments` can be that of a change, by the simplest onset that the noise allows."""
    misfits = np.array([_misfits(time, values, moments, degree, onset) for onset in _ONSETS])
    variance = max(misfits.min() / max(len(time) - degree - 5, 1), (1e-5 * float(np.ptp(values))) ** 2, 1e-300)
    scores = misfits / variance + _TERM_PRICE * np.arange(len(_ONSETS))[:, None]
    onset = int(scores.min(axis=1).argmin())
    allowed = moments[scores[: onset + 2].min(axis=0) <= scores.min() + 16]
    return Moment(float(moments[scores[onset].argmin()]), float(allowed.min()), float(allowed.max()))


def _locate(time: Array, values: Array, degree: int, latest: float) -> Moment:
    """Close in on a change: averages of the whole stretch first, then of ever fewer samples around it."""
    found = Moment(latest, float(time[0]), np.inf)
    while True:
        starts = even_groups(len(time), _POINTS)
        t, y = group_mean(time, starts), group_mean(values, starts)
        moments = np.append(t[(t >= t[min(2 * degree, len(t) - 1)]) & (t < latest)], latest)
        best, early, late = _plausible(t, y, moments, degree)
        if late - early > found.late - found.early:
            return found
        left, right = np.searchsorted(t, [early, late])
        found = Moment(best, float(t[max(left - 1, 0)]), float(t[min(right + 1, len(t) - 1)]))
        reach = max(12, 3 * (right - left))
        if len(time) <= _POINTS or right - left + 2 * reach > 0.7 * len(t):
            return found
        window = slice(starts[max(left - reach, 0)], starts[right + reach] if right + reach < len(t) else None)
        time, values = time[window], values[window]


def _run_length(moved: Array, allowance: float) -> int:
    """For how many of its last samples `moved` has stayed, on the whole, above `allowance`."""
    return int(np.cumsum(moved - allowance)[::-1].argmin())


def _onset(time: Array, values: Array, gone: int) -> Moment:
    """When the move began that is plain to see at sample `gone`."""
    quiet = values[: max(gone // 2, 1)]
    level, noise = float(np.median(quiet)), float(np.std(quiet))
    moved = np.sign(values[gone + 1] - level) * (values[:gone] - level)
    length = _run_length(moved, noise)
    if length == 0 and noise <= 0.03 * abs(values[gone] - level):
        # A leap: no curve fitted to what follows it can say more than the two samples around it do.
        return Moment(float(time[gone - 1]), float(time[gone - 1]), float(time[gone]))
    steep = _run_length(moved, max(noise, 0.4 * _PLAIN * _swing(values)))
    if length > 4 * steep + 20 or (len(quiet) >= max(50, 2 * length) and noise > 1.3 * white_noise(quiet)):
        # Hum or drift would pass for an early onset, so the fit must settle it within a wide range.
        best, early = time[max(gone - steep - 1, 0)], time[max(gone - 3 * steep - 2, 0)]
        return Moment(float(best), float(early), float(time[gone]))
    window = slice(max(gone - 6 * length - 40, 0), gone + length + 4)
    return _locate(time[window], values[window], 0, float(time[gone - 1]))


def _swing(values: Array) -> float:
    return float(np.ptp(values[:: len(values) // 5000 + 1]))


def _departure(values: Array) -> int:
    """The first sample that has clearly, and for good, left the level at which the record starts."""
    noise = white_noise(values)
    head = values[:5]
    level = np.median(head) if np.ptp(head) <= 6 * noise else values[0]
    away = np.abs(values - level)
    threshold = min(max(8 * noise, _PLAIN * _swing(values)), away.max() / 2)
    gone = away > threshold
    width = min(4, len(values) // 4)
    lasting = np.logical_and.reduce([gone[k : len(gone) - width + k] for k in range(width)])
    return int(lasting.argmax())


def _started_by_step(time: Array, values: Array, gone: int, origin: float) -> bool:
    """Whether the samples before `gone` are part of the response, however flat they look."""
    if gone < 2 or time[gone] <= origin or time[gone + 3] == time[0]:
        return True
    railed = np.ptp(values[: max(2, gone // 2)]) == 0
    tester = time[-1] - time[-2] > 10 * (time[gone + 3] - time[0]) / (gone + 3)
    if time[0] >= 0 and (railed or tester) and time[gone] - origin <= LONGEST_CLIP:
        return True
    # Sampling that slows down from the first row on was started by the step.
    intervals = np.diff(time[: gone + 1])
    slowing = intervals[-1] > (1.05 if tester else 3) * intervals[intervals > 0][0]
    return bool(time[0] >= 0 and slowing and np.all(np.diff(intervals) > -0.1 * intervals[1:]))


def _slows_from_zero(time: Array) -> bool:
    """Whether the samples after zero are spaced in proportion to their time, as only a step at zero calls for."""
    after = time[np.searchsorted(time, 0.0, side="right") :][:200]
    steps = np.diff(after)
    return len(steps) > 20 and bool(
        np.all(steps > 0) and np.ptp(np.log(steps / after[1:])) < 0.2 * np.ptp(np.log(after))
    )


def find_step(time: Array, values: Array) -> Moment:
    """The first switching, on the record's own clock."""
    origin = _stated_origin(time)
    if len(time) < 12:
        return Moment.exactly(0.0 if time[0] < 0 < time[-4] else origin)
    if time[0] < 0 and _slows_from_zero(time):
        return Moment.exactly(0.0)
    gone = _departure(values)
    if _started_by_step(time, values, gone, origin):
        return Moment.exactly(origin)
    found = _onset(time, values, gone)
    if time[0] < 0 <= time[gone]:
        railed = values[np.searchsorted(time, 0.0) : np.searchsorted(time, found.best)]
        if railed.size > 2 and found.best <= LONGEST_CLIP and np.ptp(railed) == 0 < np.ptp(values[time < 0]):
            return Moment.exactly(0.0)
        if found.early <= 0 < found.late:
            return found._replace(best=0.0)
    if found.early <= time[0] and found.best <= time[0] + 0.25 * (time[gone] - time[0]):
        return Moment.exactly(origin)
    return found


def find_reversal(time: Array, values: Array) -> Moment | None:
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
    turns = [(min(s * (y[k] - y[0]), s * (y[k] - y[-1])), s, k) for s in (1, -1) for k in [int((s * y).argmax())]]
    depth, sign, peak = max(turns)
    start = float(np.median(values[: max(1, starts[1] // 20)]))
    if depth < 12 * white_noise(y) or depth < 0.02 * np.ptp(y) or peak < 2:
        return None
    fall = sign * (y[peak] - y[-1])
    if fall < 0.25 * min(np.ptp(y), abs(y[peak] - start)):
        return None
    onward = sign * y[peak:]
    if np.max(onward - np.minimum.accumulate(onward)) > 0.6 * fall or fall < 0.05 * abs(y[peak] - start):
        return None  # hum or drift on a settled curve
    back = peak + int(np.argmax(sign * (y[peak] - y[peak:]) > 0.1 * fall))
    late = t[min(back + 3, len(t) - 1)]
    window = slice(*np.searchsorted(time, [0.5 * t[back], late]))
    if window.stop - window.start < 12:
        return Moment(float(t[peak]), float(t[peak - 1]), float(t[back]))
    return _locate(time[window], values[window], 3, float(t[back]))
