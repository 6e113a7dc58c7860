"""A device's volts and watts over time, from its losses or from a circuit's waveforms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import InputError
from spicetherm.design.checks.magnitudes import largest
from spicetherm.design.devices import Device
from spicetherm.losses.expression import Expression, call, total
from spicetherm.losses.mechanisms import Junction
from spicetherm.losses.parameters import as_expression
from spicetherm.solvers.periodic.state import common_period

MAX_STEPS = 200_000
_ON_STATE = 2.0  # V; a transistor that drops less is switched on, and heats evenly
_INSTANT = 1e-6  # s over which a circuit's power is averaged; no sheet has a curve for less
_EDGE = 2.5 * _INSTANT  # a circuit's stress that is over so soon is a switching edge
_IDLE = 0.02  # W; a device that loses less at a high voltage is off
_FINE_STEPS = 4000  # into which the ramps of a short profile are cut
_MANY_EDGES = 5000  # in a run; a longer train of pulses is taken as endless
_LAST_SHARE = 0.02  # of a circuit's event, over which its final power is taken


@dataclass(frozen=True, eq=False)
class Stress:
    """One value for each step between the `time`s.

    Attributes:
        time: In s, from zero.
        volts: The highest voltage of each step.
        linear: The watts in linear operation, which a safe operating area limits.
        other: The watts of conduction and of switching, which heat the die evenly.
        repeats: Whether it has always repeated. Otherwise it began at time zero.
        was_steady: Whether the first step's watts held before that.
    """

    time: Array
    volts: Array
    linear: Array
    other: Array
    repeats: bool = False
    was_steady: bool = False

    def pulses(self) -> Array:
        """For each step, the highest voltage of the unbroken stretch of linear operation that it is in; or zero."""
        starts = _stretches(self.linear > 0)
        highest = np.maximum.reduceat(np.where(self.linear > 0, self.volts, 0.0), starts)
        return np.repeat(highest, np.diff(starts, append=len(self.linear)))

    def energy(self, watts: Array, until: Array) -> Array:
        """The J of a power from time zero to any times, earlier ones too."""
        joules = np.append(0.0, np.cumsum(watts * np.diff(self.time)))
        if self.repeats:
            cycles, rest = np.divmod(until, self.time[-1])
            return np.asarray(cycles * joules[-1] + np.interp(rest, self.time, joules))
        return np.asarray(np.interp(until, self.time, joules) + np.minimum(until, 0) * watts[0] * self.was_steady)


def _stretches(mask: Mask) -> np.ndarray:
    return np.append(0, np.flatnonzero(np.diff(mask)) + 1)


def _across(loss: Junction) -> tuple[Expression, Expression]:
    """A `duty` has no known length, so it counts as always on."""
    volts = as_expression(loss.voltage)
    return volts, volts * as_expression(loss.current) * call("min", as_expression(loss.duty) * 1e9, 1.0)


def linear_losses(device: Device) -> dict[str, tuple[Expression, Expression]]:
    """The volts and the watts of each loss that states its voltage."""
    loss = device.loss
    found = {}
    if loss.forward:
        found["forward"] = _across(loss.forward)
    if loss.leakage and largest(loss.leakage.watts(), 25.0) > _IDLE:
        found["leakage"] = _across(loss.leakage)
    if loss.bjt:
        found["bjt"] = as_expression(loss.bjt.vce), loss.bjt.watts()
    return found


def stress_of_losses(
    device: Device, tj: Callable[[Array], Array], duration: float | None, times: Array, start: object
) -> Stress:
    """Over a run of `duration` s with steps at `times`, which repeats if it has no `start`; or when steady."""
    stated = linear_losses(device)
    others = total([x for kind, x in device.losses().items() if kind not in stated])
    waveforms = list(dict.fromkeys(x for part in (others, *(x for _, x in stated.values())) for x in part.waveforms))
    is_train = bool(duration) and sum(x.count(duration or 0) for x in waveforms) > _MANY_EDGES
    is_periodic = (start is None or is_train) and all(x.period for x in waveforms)
    repeats = start is None or is_periodic
    end = duration if duration and not is_periodic else common_period(waveforms) if waveforms else 1.0
    if sum(x.count(end) for x in waveforms) > MAX_STEPS:
        text = f"Its `soa` can be judged over at most {MAX_STEPS:,} edges. Shorten the run, or leave `soa` out."
        raise InputError(text, kind="too_large")
    time = np.unique(np.concatenate([[0.0, end], *(x.edges(0.0, end) for x in waveforms)]))
    if any(x.interpolate for x in waveforms):
        cuts = max(min(_FINE_STEPS // len(time), 400), 2)
        time = np.interp(np.arange(cuts * (len(time) - 1) + 1) / cuts, np.arange(len(time)), time)
    time = time if repeats else np.union1d(time, times[times < end][:: len(times) // _FINE_STEPS + 1])
    time = time[np.append(True, np.diff(time) > 1e-12 * time[1:])]
    # Each value at the start and at the end of each step, as (2, n_steps).
    signals = {x: np.array(x.over(time, endless=repeats)) for x in waveforms}
    if was_steady := start == "steady" and not repeats:
        time = np.insert(time, 1, 1e-9 * time[1])
        signals = {x: np.insert(y, 0, x.mean if x.period else x.before, axis=1) for x, y in signals.items()}
    celsius = tj(np.array([time[:-1], time[1:]]))

    def values(expression: Expression) -> Array:
        with np.errstate(all="ignore"):
            found = np.broadcast_to(expression.evaluate(celsius, signals)[0], celsius.shape)
        return np.asarray(np.nan_to_num(found).clip(min=0))

    volts = np.max([values(x).max(axis=0) for x, _ in stated.values()], axis=0)
    watts = values(total([x for _, x in stated.values()])).mean(axis=0)
    is_linear = volts >= _ON_STATE
    other = values(others).mean(axis=0) + watts * ~is_linear
    return Stress(time, volts, watts * is_linear, other, repeats, was_steady)


def stress_of_element(
    waveforms: Mapping[str, Array], element: int, period: float | None, duration: float | None
) -> Stress:
    """Over a circuit's event, whose last power then holds for the `duration`; or else of its last cycle, endlessly."""
    name = [x for x in waveforms if x.endswith(" (W)")][element].removesuffix(" (W)")
    leads = [x for key, x in waveforms.items() if key.startswith(f"{name} at ") and key.endswith("(A)")]
    steps = np.append(0.0, waveforms["time (s)"])
    end = float(steps[-1])
    last = min(period or _LAST_SHARE * end, end)
    start = 0.0 if duration else end - last
    time = np.unique(np.round(steps[steps > start] / _INSTANT) * _INSTANT)
    time = np.concatenate([[start], time[(time > start + _INSTANT / 2) & (time < end - _INSTANT / 2)], [end]])

    def means(values: Array) -> Array:
        integral = np.append(0.0, np.cumsum(np.diff(steps) * (values + np.append(values[0], values[:-1])) / 2))
        return np.asarray(np.diff(np.interp(time, steps, integral)) / np.diff(time))

    watts = means(waveforms[f"{name} (W)"]).clip(min=0)
    # The main current is the largest, and a grounded lead has no meter.
    volts = watts / np.maximum(means(np.abs([*leads, np.sum(leads, axis=0)]).max(axis=0)), 1e-12)
    is_linear = (volts > _ON_STATE) & (watts > _IDLE)
    starts = _stretches(is_linear)
    lengths = np.add.reduceat(np.diff(time), starts)
    is_linear &= np.repeat((lengths > _EDGE) | is_linear.all(), np.diff(starts, append=len(watts)))
    stress = Stress(time - start, volts, watts * is_linear, watts * ~is_linear, repeats=duration is None)
    return _held(stress, last, duration) if duration and duration > end * (1 + _LAST_SHARE) else stress


def _held(stress: Stress, last: float, duration: float) -> Stress:
    """With the mean of its `last` seconds going on to the `duration`."""
    end = stress.time[-1]
    more = np.geomspace(end, duration, 100)[1:]

    def extended(watts: Array) -> Array:
        return np.append(watts, np.full(len(more), np.ptp(stress.energy(watts, np.array([end - last, end]))) / last))

    volts = stress.volts[stress.time[1:] > end - last].max()
    held = replace(stress, linear=extended(stress.linear), other=extended(stress.other))
    return replace(held, time=np.append(stress.time, more), volts=np.append(stress.volts, np.full(len(more), volts)))
