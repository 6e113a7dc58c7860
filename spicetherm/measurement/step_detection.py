"""When the power was switched, found from the record alone."""

from typing import NamedTuple

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.measurement.statistics import (
    even_groups,
    group_mean,
    running_median,
    timed_groups,
    total_noise,
    white_noise,
)

# An input stays on its rail for tens of µs after the switch; a longer flat start is a pre-trigger.
LONGEST_CLIP = 200e-6
_POINTS = 96
# A move by this share of the whole swing is no drift.
_PLAIN = 0.05
# How a response can begin, as powers of the time since the step: as a lumped body, as a die, with a jump.
_ONSETS = ((1, 2), (0.5, 1, 2), (0, 0.5, 1, 2))
# The drop in chi-square that each further term must earn.
_TERM_PRICE = 8.0
# Half of a swing this many times the noise is out of the noise's reach.
_CLEAR = 20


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


def _departure(values: Array, noise: float) -> int:
    """The first sample that has clearly, and for good, left the level at which the record starts."""
    head = values[:5]
    level = np.median(head) if np.ptp(head) <= 6 * noise else values[0]
    away = np.abs(values - level)
    threshold = min(max(8 * noise, _PLAIN * _swing(values)), away.max() / 2)
    gone = away > threshold
    width = min(4, len(values) // 4)
    lasting = np.logical_and.reduce([gone[k : len(gone) - width + k] for k in range(width)])
    return int(lasting.argmax())


def _is_false_alarm(values: Array, gone: int, noise: float) -> bool:
    """Whether `noise` explains the departure at `gone`: it is no larger, and the reading soon comes back."""
    level = np.median(values[: max(gone, 1)])
    moved = np.sign(values[gone + 1] - level) * (values[gone + 1 : gone + len(values) // 10 + 2] - level)
    back = int(np.argmax(moved <= noise))
    return bool(moved[back] <= noise and moved[: back + 1].max() < 8 * noise)


def _averaging(values: Array) -> int:
    """How many samples an average must span for the swing to stand clear of the noise; 1 if none will do."""
    width = 1
    while len(values) >= 40:
        if _swing(values) > _CLEAR * total_noise(values):
            return width
        width, values = 3 * width, group_mean(values, np.arange(0, len(values) - 2, 3))
    return 1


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


def _step_in_noise(time: Array, values: Array, origin: float) -> Moment:
    """The step where hum, ripple or filtered noise reach further than neighbouring samples suggest."""
    starts = np.arange(0, len(time), _averaging(values))
    t, y = group_mean(time, starts), group_mean(values, starts)
    noise = total_noise(y)
    gone = _departure(y, noise)
    level = np.median(y[: gone // 2 + 1])
    moved = np.sign(y[gone + 1] - level) * (y[:gone] - level)
    length = _run_length(moved, max(noise, 0.4 * _PLAIN * _swing(y))) if gone else 0
    best, early = float(t[max(gone - length - 1, 0)]), float(t[max(gone - 2 * length - 3, 0)])
    if time[0] < 0 and early <= 0 < t[gone]:
        return Moment.exactly(0.0)  # the trigger knows better than such samples do
    if gone < 2 * length + 3:
        return Moment.exactly(origin)  # under way from the start, so there is no pre-trigger
    return Moment(best, early, float(t[gone]))


def find_step(time: Array, values: Array) -> Moment:
    """The first switching, on the record's own clock."""
    origin = _stated_origin(time)
    if len(time) < 12:
        return Moment.exactly(0.0 if time[0] < 0 < time[-4] else origin)
    if time[0] < 0 and _slows_from_zero(time):
        return Moment.exactly(0.0)
    gone, noise = _departure(values, white_noise(values)), total_noise(values)
    if _is_false_alarm(values, gone, noise):
        return _step_in_noise(time, values, origin)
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
    starts = timed_groups(time, 0.0, min(400, len(time) // 2))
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


def find_cycles(time: Array, values: Array) -> Array:
    """About when each switching was, if the power went on and off repeatedly; else nothing."""
    # Few averages show noisy cycles, and many show short ones.
    for groups in (300, 3000):
        starts = timed_groups(time, time[0], groups)
        means = group_mean(values, starts)
        y = running_median(means, 3)
        if len(y) < 40 or np.ptp(y) <= 1.5 * _CLEAR * white_noise(means):
            continue
        height = (y - y.min()) / np.ptp(y)
        outer = np.flatnonzero(np.abs(height - 0.5) > 0.25)
        crossings = np.flatnonzero(np.diff(height[outer] > 0.5))
        left, arrived = outer[crossings], outer[crossings + 1]
        if len(left) < 3 or left[-1] - left[0] < 0.1 * len(y):
            continue  # ringing is soon over
        spacing = (left[-1] - left[0]) / (len(left) - 1)
        switched = [_is_switched(height[a : b + 1], spacing) for a, b in zip(left, arrived, strict=True)]
        if spacing >= 12 and np.mean(switched) > 0.8:
            return np.asarray(time[starts[left]])
    return np.empty(0)


def _is_switched(passage: Array, spacing: float) -> bool:
    """Whether a passage between low and high is sudden, or slows down as heat does. Hum and noise do neither."""
    done = (passage - passage[0]) / (passage[-1] - passage[0])
    steady = np.max(np.maximum.accumulate(done) - done) < 0.1
    return bool(steady and (len(passage) < 0.15 * spacing or done.mean() > 0.53))


def wanders(time: Array, values: Array) -> bool:
    """Whether the reading moves far beyond its noise, but to and fro, as no single switching makes it."""
    if len(time) < 400:
        return False  # filtered noise does as much in a few samples
    # The first average may hold an electrical start.
    means = group_mean(values, timed_groups(time, time[0], 100))[1:]
    if len(means) < 40 or np.ptp(means) <= 2 * _CLEAR * white_noise(means):
        return False
    setback = min(np.max(np.maximum.accumulate(way) - way) for way in (means, -means))
    return bool(setback > 0.6 * _swing(values))
