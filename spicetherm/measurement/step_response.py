"""From a capture to the step responses that it holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.measurement.capture import Capture
from spicetherm.measurement.statistics import (
    SPIKE_SIGMAS,
    clipped_count,
    group_mean,
    is_flat,
    leaps_at_once,
    log_groups,
    running_median,
    spikes,
)
from spicetherm.measurement.step_detection import SwitchingTime, find_cycles, find_reversal, find_step, wanders
from spicetherm.measurement.thresholds import ELECTRICAL_TIME, GRAPH_POINTS, MIN_SAMPLES

Direction = Literal["heating", "cooling"]

FLAT = (
    "The signal is flat: it moves no more than its noise. Check that this is the sensing channel "
    f"({option('column')}) and that the record holds the switching."
)
_NO_STEP = (
    "The signal moves, but to and fro, and no step can be found in it. Give the time of the switching "
    f"with {option('step')}, or cut the record down to one step."
)
# A longer record is averaged in this many steps a decade: 0.05% of the time, far finer than any fit resolves.
_THIN_ABOVE = 100_000
_THINNED_PER_DECADE = 5000
# So many samples before the step fix the baseline well enough.
_BASELINE_SAMPLES = 20_000
# An electrical transient swings as a spike does, so spikes among this many first samples are dropped but not counted.
_UNCOUNTED_SAMPLES = 20
# Before a second switching, a move of less than this share of the one after it is drift, not a response.
_MIN_FIRST_RESPONSE = 0.5
# A sample within this share of an interval after the step would stretch the log axis over decades that hold nothing.
_TOO_NEAR_STEP = 0.02


@dataclass(frozen=True, eq=False)
class StepResponse:
    """What followed one switching: `rise` in K/W, growing with `time` from a level that is not yet known.

    A long record is averaged: each entry then stands for `count` samples, and `scatter` is the variance
    that the averaging removed. `before` holds the samples up to the step, as rows of time and rise.
    The true step may lie anywhere in `step_range`, in s from `step`. A drawn curve is no closer than the share
    `least_error`, however smooth it is.
    """

    name: str
    time: Array
    rise: Array
    count: Array
    before: Array
    direction: Direction
    step: float = 0.0
    clipped_until: float = 0.0
    heating_time: float = np.inf
    scatter: float = 0.0
    spikes: int = 0
    is_zth: bool = False
    step_range: tuple[float, float] = (0.0, 0.0)
    least_error: float = 0.0

    def select(self, kept: Mask | slice) -> StepResponse:
        """The same response with fewer samples."""
        return replace(self, time=self.time[kept], rise=self.rise[kept], count=self.count[kept])

    def since(self, start: float) -> StepResponse:
        """The samples from `start` on."""
        return self.select(slice(int(np.searchsorted(self.time, start)), None))

    def stepped_at(self, moment: float) -> StepResponse:
        """The same readings, with the step `moment` seconds later."""
        kept = self.since(moment + _TOO_NEAR_STEP * float(self.time[1] - self.time[0]))
        return replace(
            kept,
            time=kept.time - moment,
            before=self.before[:, self.before[0] <= moment] - [[moment], [0]],
            step=self.step + moment,
            clipped_until=max(self.clipped_until - moment, 0.0) if self.clipped_until else 0.0,
            step_range=(self.step_range[0] - moment, self.step_range[1] - moment),
        )


def step_responses(
    capture: Capture, kelvin: Array, power: float, step: float | None, heating_time: float
) -> list[StepResponse]:
    """One response, or two for a record of both heating and cooling."""
    time = capture.time
    if len(time) < MIN_SAMPLES or time[0] == time[-1]:
        raise InputError(
            f"It has too few samples to fit; at least {MIN_SAMPLES} different times are needed.", kind="no_answer"
        )
    _refuse_cycles(time, kelvin, step)
    if is_flat(kelvin):
        raise InputError(FLAT, kind="no_answer")
    if capture.unit == "K/W":
        return [_zth_curve(capture, step or 0.0)]
    if step is None and _starts_astray(time, kelvin):
        kelvin = np.append(kelvin[1], kelvin[1:])
    moment = find_step(time, kelvin) if step is None else SwitchingTime.exactly(step)
    first = _after(time, moment.best)
    reversal = find_reversal(time[first:] - moment.best, kelvin[first:])
    if reversal is None:
        if step is None and wanders(time[first:], kelvin[first:]):
            raise InputError(_NO_STEP, kind="no_answer")
        return [replace(_response(capture.name, time, kelvin, power, moment), heating_time=heating_time)]
    return _both_ways(capture, kelvin, power, moment, reversal, heating_time)


def _starts_astray(time: Array, kelvin: Array) -> bool:
    """Whether the first sample is a stray: it is off by less than the swing, and a baseline and a step follow it."""
    if not leaps_at_once(kelvin) or abs(kelvin[0] - kelvin[1]) > np.ptp(kelvin[1:]):
        return False
    return bool(find_step(time[1:], kelvin[1:]).early > time[_UNCOUNTED_SAMPLES])


def _refuse_cycles(time: Array, kelvin: Array, step: float | None) -> None:
    first = 0 if step is None else _after(time, step)
    switchings = find_cycles(time[first:], kelvin[first:])
    if switchings.size:
        raise InputError(
            f"The record holds several on/off cycles ({switchings.size} switchings), which can't be used here. "
            f"Cut it off before the third switching, which is near {show(float(switchings[2]), 's')}.",
            kind="unsupported",
        )


def _both_ways(
    capture: Capture, kelvin: Array, power: float, step: SwitchingTime, reversal: SwitchingTime, heating_time: float
) -> list[StepResponse]:
    time = capture.time
    switched = SwitchingTime(*(step.best + moment for moment in reversal))
    turn = int(np.searchsorted(time, switched.best, side="right"))
    # The samples next to the turn may belong to either side.
    first = _response(capture.name, time[: turn - 1], kelvin[: turn - 1], power, step)
    near = turn - max(1, len(first.time) // 500)
    second = _response(capture.name, time[near:], kelvin[near:], power, switched)
    late = running_median(second.rise)
    if first.direction == second.direction or np.ptp(running_median(first.rise)) < _MIN_FIRST_RESPONSE * (
        late[-1] - late.min()
    ):
        return [replace(second, heating_time=heating_time)]  # a drifting pre-trigger, not a response
    return [first, replace(second, heating_time=reversal.best)]


def _after(time: Array, step: float) -> int:
    first = int(np.searchsorted(time, step, side="right"))
    if len(time) - first < MIN_SAMPLES:
        raise InputError(
            f"Too few samples follow the step at {show(step, 's')}. Set the step's time with {option('step')}.",
            kind="no_answer",
        )
    return first


def _zth_curve(capture: Capture, step: float) -> StepResponse:
    first = _after(capture.time, step)
    time = capture.time[first:] - step
    zth = capture.values[first:]
    if zth[-len(zth) // 4 :].mean() <= max(zth[: len(zth) // 4].mean(), 0):
        raise InputError(
            "The sign looks wrong: Zth rises from zero, and this curve doesn't. "
            f"If it is a temperature, give {option('unit', 'degC')} and {option('power')}."
        )
    return _thinned(
        StepResponse(
            name=capture.name,
            time=time,
            rise=zth,
            count=np.ones(len(time)),
            before=np.empty((2, 0)),
            direction="heating",
            step=step,
            is_zth=True,
            least_error=capture.drawing.error if capture.drawing else 0.0,
        )
    )


def _response(name: str, time: Array, kelvin: Array, power: float, moment: SwitchingTime) -> StepResponse:
    step = moment.best
    first = _after(time, step)
    elapsed = time[first:] - step
    early = int(np.searchsorted(elapsed, ELECTRICAL_TIME))
    clipped = clipped_count(kelvin[first : first + 2 * early + 50])
    if clipped > early or len(elapsed) - clipped < 3 * MIN_SAMPLES:
        clipped = 0  # it lasts too long to be an input that recovers from the switching
    kept = slice(max(first - _BASELINE_SAMPLES, 0), first)
    before = np.array([time[kept] - step, kelvin[kept] / power])
    if clipped and (first < 10 or np.ptp(before[1]) == 0):
        before = before[:, :0]  # on the rail as well, so not a reading
    rise = kelvin[first + clipped :] / power
    response = StepResponse(
        name=name,
        time=elapsed[clipped:],
        rise=rise,
        count=np.broadcast_to(1.0, len(rise)),
        before=before,
        direction="heating",
        step=step,
        clipped_until=float(elapsed[clipped - 1]) if clipped else 0.0,
        step_range=(moment.early - step, moment.late - step),
    )
    response = _thinned(response)
    if _trend(response) < 0:
        before = before * [[1], [-1]]
        response = replace(response, rise=-response.rise, before=before, direction="cooling")
    return response


def _trend(response: StepResponse) -> float:
    """The change once any electrical start is over; from earlier only if nothing moves by then."""
    tail = response.rise[np.searchsorted(response.time, response.time[-1] / 2) - 1 :]
    floor = max(4 * float(tail.std()), 2 * np.sqrt(response.scatter), 1e-6 * float(np.ptp(response.rise)))
    changes = []
    for start in min(1e-3, response.time[-1] / 30) / 3.0 ** np.arange(8):
        late = response.since(start).rise
        size = max(1, min(len(late) // 10, 25))
        changes.append(float(np.median(late[-size:]) - np.median(late[: max(1, size // 3)])))
        if abs(changes[-1]) > floor:
            return changes[-1]
    return changes[0]


def _thinned(response: StepResponse) -> StepResponse:
    """Average a long record, and drop spikes."""
    if response.is_zth and len(response.time) <= GRAPH_POINTS:
        return response  # too few neighbours to tell a spike from the curve's own shape
    if len(response.time) > _THIN_ABOVE:
        starts = log_groups(response.time, _THINNED_PER_DECADE)
        count = np.diff(starts, append=len(response.time)).astype(float)
        level = response.rise[-1]
        shifted = response.rise - level
        means = group_mean(shifted, starts)
        scatter = max(float(shifted @ shifted - count @ means**2), 0) / count.sum()
        time = group_mean(response.time, starts)
        response = replace(response, time=time, rise=means + level, count=count, scatter=scatter)
    bad = spikes(response.rise) if response.scatter == 0 else _thinned_spikes(response)
    return replace(response.select(~bad), spikes=int(bad[_UNCOUNTED_SAMPLES:].sum()))


def _thinned_spikes(response: StepResponse) -> Mask:
    distance = np.abs(response.rise - running_median(response.rise))
    return np.asarray(distance > SPIKE_SIGMAS * np.sqrt(response.scatter))
