"""A bridge's phase angle over a run, and where its cycles are averaged or followed one by one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import InputError
from spicetherm.losses.expression import Expression, Signals
from spicetherm.losses.waveform import Waveform, distinct_timings

ANGLES = 96  # in a cycle; a multiple of six, so that all legs share them. They miss a crest by 0.1% of the rise
_SLOWEST_AVERAGED = 5.0  # Hz; below, a cycle is no longer short beside a die's time constants and a profile's rows
_CYCLES_IN_ROW = 20  # a row that holds so many is averaged however slow they are
_LONG_RUN, _CYCLES_IN_ROW_OF_LONG_RUN = 2000, 4  # in a run of more cycles than the first, fewer in a row will do
_FEW_CYCLES = 100  # a run with fewer shows each of them
_LEAD_CYCLES = 2  # followed before an average takes over, so that the fast modes have found their ripple
_BRIEF_CYCLES, _BRIEF_SHARE = 4, 0.1  # a value that moves this share of its top, and back, within so many is brief
_RAMP_SHARE = 0.04  # of its top; over so little of a ramp, the losses are straight to 0.04%
_MAX_SEGMENTS = 1_000_000  # about half a minute's work and half a gigabyte


@dataclass(frozen=True, eq=False)
class Timeline:
    """Segments between the rising `time`. Other arrays hold each segment's start and end, then the segment."""

    time: Array
    values: Signals
    frequency: Array

    @classmethod
    def of(cls, time: Array, waveforms: Sequence[Waveform], frequency: Expression) -> Timeline:
        """The operating values at these times, which must hold every edge."""
        values = {x: np.array(x.over(time)) for x in waveforms}
        hertz = np.abs(frequency.evaluate(0.0, values)[0]) + np.zeros((2, len(time) - 1))
        return cls(time, values, hertz)

    @cached_property
    def turns(self) -> Array:
        """The number of cycles up to each time."""
        return np.append(0.0, np.cumsum(self.frequency.mean(axis=0) * np.diff(self.time)))

    def after(self, segment: np.ndarray, turns: Array) -> Array:
        """The times at which so many `turns` have passed within each `segment`."""
        first, last = self.frequency[:, segment]
        rate = (last - first) / np.diff(self.time)[segment]
        reached = np.sqrt(np.maximum(first**2 + 2 * rate * turns, 0))
        return np.asarray(self.time[segment] + 2 * turns / np.maximum(first + reached, 1e-300))

    def holding(self, finer: Array) -> np.ndarray:
        """The segment in which each step of a finer grid lies."""
        return np.searchsorted(self.time[1:-1], (finer[:-1] + finer[1:]) / 2, side="right")


@dataclass(frozen=True, eq=False)
class Rotation:
    """The `angle` in turns at both ends of each segment of `line`, and which segments are `averaged`."""

    line: Timeline
    angle: Array
    averaged: Mask

    @property
    def changes(self) -> Array:
        """The times at which averaging begins or ends."""
        return np.asarray(self.line.time[1:-1][self.averaged[1:] != self.averaged[:-1]])


Rests = Callable[[Timeline, np.ndarray], Array]
"""The angles at which a bridge is hottest if it stands still during some segments."""


def rotation(
    waveforms: Sequence[Waveform], frequency: Expression, duration: float, rests: Rests, *, every: bool
) -> Rotation:
    """Cut a run into segments over which the losses are straight. With `every`, no cycle is averaged."""

    def timeline(*times: Array) -> Timeline:
        time = np.unique(np.concatenate(times))
        return Timeline.of(time[np.append(np.diff(time) > 1e-13 * time[1:], True)], waveforms, frequency)

    timings = distinct_timings(waveforms)
    _require_affordable(sum(x.count(duration) for x in timings))
    rows = timeline(np.array([0.0, duration]), *(x.edges(0, duration) for x in timings))
    line = timeline(rows.time, _along_ramps(rows))
    averaged = _may_be_averaged(line) & (not every and line.turns[-1] > _FEW_CYCLES)
    led = timeline(line.time, (leads := _leads(line, averaged))[1])
    begun, ended = (np.searchsorted(x, (led.time[:-1] + led.time[1:]) / 2) for x in leads)
    averaged = averaged[line.holding(led.time)] & (begun == ended)
    shift = _shifts_at_rest(led, rests)
    fine = timeline(led.time, _at_each_angle(led, led.turns[:-1] + shift, ~averaged))
    within = led.holding(fine.time)
    return Rotation(fine, np.array([fine.turns[:-1], fine.turns[1:]]) + shift[within], averaged[within])


def _require_affordable(segments: float) -> None:
    if segments > _MAX_SEGMENTS:
        raise InputError(
            f"A converter would take over {_MAX_SEGMENTS:.0e} steps, the limit: one for each row, and {ANGLES} for "
            "each output cycle that is followed one by one. Shorten the run.",
            kind="too_large",
        )


def _ranks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's index `counts` times, and the numbers from zero within each."""
    _require_affordable(counts.sum())
    counts = counts.astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    return segment, np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]


def _shares(line: Timeline) -> list[Array]:
    return [x / max(np.abs(x).max(), 1e-300) for x in line.values.values()]


def _along_ramps(rows: Timeline) -> Array:
    """Times that cut the rows in which values ramp."""
    moved = np.max([np.zeros(len(rows.time) - 1), *(np.abs(x[1] - x[0]) for x in _shares(rows))], axis=0)
    parts = np.maximum(np.ceil(moved / _RAMP_SHARE), 1)
    row, rank = _ranks(parts)
    return np.asarray(rows.time[row] + np.diff(rows.time)[row] * rank / parts[row])


def _may_be_averaged(line: Timeline) -> Mask:
    """The segments whose cycles are quick beside every change of the operating values."""
    lowest = line.frequency.min(axis=0)
    enough = _CYCLES_IN_ROW_OF_LONG_RUN if line.turns[-1] > _LONG_RUN else _CYCLES_IN_ROW
    quick = (lowest >= _SLOWEST_AVERAGED) | (lowest * np.diff(line.time) >= enough)
    turns = np.column_stack([line.turns[:-1], line.turns[1:]]).ravel()
    first = np.searchsorted(turns, line.turns[1:] - _BRIEF_CYCLES).clip(max=len(turns) - 1)
    last = np.searchsorted(turns, line.turns[:-1] + _BRIEF_CYCLES, side="right") - 1
    for x in _shares(line):
        steps = np.diff(x.T.ravel(), prepend=x[0, 0])
        up = np.cumsum(np.maximum(steps, 0))
        down = np.cumsum(np.maximum(-steps, 0))
        brief = np.minimum(up[last] - up[first], down[last] - down[first]) > _BRIEF_SHARE
        quick &= ~(brief & (np.diff(line.turns) < _BRIEF_CYCLES))
    return np.asarray(quick)


def _leads(line: Timeline, averaged: Mask) -> tuple[Array, Array]:
    """The starts and the ends of the cycles that lead into each averaged span, and into each slow row."""
    first = np.flatnonzero(averaged & (~np.append(False, averaged[:-1]) | (line.frequency[0] < _SLOWEST_AVERAGED)))
    target = np.minimum(line.turns[first] + _LEAD_CYCLES, line.turns[-1])
    segment = np.maximum(np.searchsorted(line.turns, target) - 1, first)
    return line.time[first], np.minimum(line.after(segment, target - line.turns[segment]), line.time[-1])


def _shifts_at_rest(line: Timeline, rests: Rests) -> Array:
    """What to add to each segment's turns, so that every standstill is at the nearest of the hottest angles.

    No profile tells where a motor stops, and in between those angles the current would be up to 13% lower.
    """
    still = np.flatnonzero(~line.frequency.any(axis=0))
    shift = np.zeros(len(line.time) - 1)
    for stop in np.split(still, np.flatnonzero(np.diff(still) > 1) + 1) if still.size else []:
        away = (rests(line, stop) - line.turns[stop[0]] - shift[stop[0]] + 0.5) % 1 - 0.5
        shift[stop[0] :] += away[np.abs(away).argmin()]
    return shift


def _at_each_angle(line: Timeline, start: Array, followed: Mask) -> Array:
    """When the angle passes one of the `ANGLES`. They lie half a step off zero, where a switching loss may jump."""
    first, last = (np.ceil(x * ANGLES - 0.5) for x in (start, start + np.diff(line.turns)))
    segment, rank = _ranks((last - first) * followed)
    turns = (first[segment] + rank + 0.5) / ANGLES - start[segment]
    return line.after(segment, turns).clip(max=line.time[-1])
