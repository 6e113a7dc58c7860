"""Bridges as a source of heat: their losses by time and by temperature, worked out once and then looked up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.design.bridges import Bridge, with_losses
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Signals
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.transient.bridge_cycle import AtTemperature, BridgeCycle
from spicetherm.solvers.transient.rotation import rotation

# °C. Data sheets' tables bend at multiples of this spacing, and over it a smooth on-resistance is straight to 0.05%.
_KNOTS = np.concatenate([np.arange(-275, 300, 12.5), np.geomspace(300, 3000, 24)])
_AVERAGED_BLOCK, _FOLLOWED_BLOCK = 128, 2048  # operating points worked out together; their arrays stay in the cache


@dataclass(frozen=True, eq=False)
class _Block:
    at: AtTemperature
    found: Array
    done: Mask


class _Table:
    """Values by operating point, temperature and port. Only the temperatures that a run comes near are worked out."""

    def __init__(self, points: Array, size: int, prepare: Callable[[Array], AtTemperature], kinds: int) -> None:
        new = np.append(True, (points[1:] != points[:-1]).any(axis=1))[: len(points)]
        self._points = points[new]
        self._index = np.cumsum(new) - 1
        self._size = size
        self._prepare = prepare
        self._kinds = kinds
        self._blocks: dict[int, _Block] = {}

    def look_up(self, kind: int, point: np.ndarray, knot: np.ndarray) -> Array:
        """The values at each port's `knot`, and at the next one. `knot` has a row for each `point`."""
        number, row = np.divmod(self._index[point], self._size)
        found = np.empty((2, *knot.shape))
        ports = knot.shape[1]
        # A run only goes forward, and looks back by one cycle at most.
        self._blocks = {k: x for k, x in self._blocks.items() if k >= number.min() - 1}
        for k in np.unique(number).tolist():
            inside = number == k
            wanted = knot[inside]
            values = self._filled(k, wanted)[kind]
            flat = (wanted * values.shape[1] + row[inside, None]) * ports + np.arange(ports)
            found[0, inside] = values.take(flat)
            found[1, inside] = values.take(flat + values[0].size)
        return found

    def _filled(self, number: int, knots: np.ndarray) -> Array:
        if number not in self._blocks:
            points = self._points[number * self._size : (number + 1) * self._size]
            found = np.empty((self._kinds, len(_KNOTS), len(points), knots.shape[1]))
            self._blocks[number] = _Block(self._prepare(points), found, np.zeros(len(_KNOTS), dtype=bool))
        block = self._blocks[number]
        wanted = np.bincount(knots.ravel(), minlength=len(_KNOTS)) > 0
        for k in np.flatnonzero((wanted | np.roll(wanted, 1)) & ~block.done):
            block.found[:, k] = block.at(float(_KNOTS[k]))
            block.done[k] = True
        return block.found


class BridgeRun:
    """One bridge over one run."""

    def __init__(self, bridge: Bridge, duration: float) -> None:
        self.bridge = bridge
        self._cycle = BridgeCycle(bridge)
        self.rotation = rotation(bridge.waveforms, bridge.frequency, duration, self._cycle.rests, every=False)
        line = self.rotation.line
        averaged = self.rotation.averaged
        count = len(bridge.waveforms)
        self.segment = Waveform(line.time, np.arange(len(line.time), dtype=float))
        # Each segment's number among those that are treated as it is.
        self._rank = np.where(averaged, np.cumsum(averaged), np.cumsum(~averaged)) - 1

        def points(kept: Mask, *more: Array) -> Array:
            return np.column_stack([x[:, kept].T.ravel() for x in (*line.values.values(), *more)])

        def over_cycles(points: Array) -> AtTemperature:
            return self._cycle.averaged(dict(zip(line.values, points.T, strict=False)), points[:, count])

        def at_angles(points: Array) -> AtTemperature:
            return self._cycle.momentary(dict(zip(line.values, points.T, strict=False)), points[:, count])

        self._tables = {
            True: _Table(points(averaged, line.frequency), _AVERAGED_BLOCK, over_cycles, kinds=3),
            False: _Table(points(~averaged, self.rotation.angle), _FOLLOWED_BLOCK, at_angles, kinds=1),
        }

    def segment_at(self, time: Array | float) -> np.ndarray:
        """The segment that ends at or after each time."""
        return np.searchsorted(self.rotation.line.time[1:-1], time)

    def _share(self, segment: np.ndarray, time: Array) -> Array:
        times = self.rotation.line.time
        return np.asarray(np.clip((time - times[segment]) / (times[segment + 1] - times[segment]), 0, 1))

    def value(self, kind: int, segment: np.ndarray, time: Array, temperature: Array) -> tuple[Array, Array]:
        """The watts (0), the crest (1) or the trough (2), and the slope. All segments must be treated alike."""
        knot = np.searchsorted(_KNOTS[1:-1], temperature, side="right")
        table = self._tables[bool(self.rotation.averaged[segment[0]])]
        first = 2 * self._rank[segment]
        both = table.look_up(kind, np.concatenate([first, first + 1]), np.vstack([knot, knot]))
        start, end = np.split(both, 2, axis=1)
        low, high = start + (end - start) * self._share(segment, time)[:, None]
        slope = (high - low) / np.diff(_KNOTS)[knot]
        return low + slope * (temperature - _KNOTS[knot]), slope

    def frequency(self, segment: np.ndarray, time: Array) -> Array:
        """The output frequency in Hz."""
        first, last = self.rotation.line.frequency[:, segment]
        return np.asarray(first + (last - first) * self._share(segment, time))

    def offset(self, segment: int, end: int, mean: Array) -> Array:
        """How far each mode stands from its mean at the start (0) or the `end` (1) of an averaged segment."""
        line = self.rotation.line
        values = {x: v[end, segment : segment + 1] for x, v in line.values.items()}
        return self._cycle.offset(values, line.frequency[end, segment], self.rotation.angle[end, segment], mean)


class BridgeSource:
    """Drives a system with its bridges' losses. Those in `averaged` give their means over the output cycle."""

    is_fixed = False

    def __init__(self, system: ElectrothermalSystem, runs: Sequence[BridgeRun], duration: float) -> None:
        self._rest = reduce(lambda rest, x: with_losses(rest, x.bridge, None), runs, system)
        self._runs = runs
        self._clock = Waveform(np.array([0.0, duration]), np.array([0.0, duration]), interpolate=True)
        self.waveforms = [*self._rest.waveforms, self._clock, *(x.segment for x in runs)]
        self.averaged: Sequence[BridgeRun] = ()

    def boundary_temperatures(self, signals: Signals) -> Array:
        """The boundary temperatures."""
        return self._rest.boundary_temperatures(signals)

    def _when(self, run: BridgeRun, signals: Signals) -> tuple[np.ndarray, Array]:
        return np.rint(np.ravel(signals[run.segment])).astype(int), np.ravel(signals[self._clock])

    def power_and_slope(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The watts, and their slopes."""
        watts, slope = self._rest.power_and_slope(temperature, signals)
        for run in self._runs:
            own = run.value(0, *self._when(run, signals), temperature.reshape(-1, temperature.shape[-1]))
            watts, slope = watts + own[0].reshape(watts.shape), slope + own[1].reshape(watts.shape)
        return watts, slope

    def ripple(self, temperature: Array, signals: Signals) -> Array | None:
        """How far the peak within a cycle stands above the mean. The crests of several bridges may coincide."""
        crests = [x.value(1, *self._when(x, signals), temperature)[0] for x in self.averaged]
        return np.sum(crests, axis=0) if crests else None

    def trough(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The ripple's lowest point about the mean, and the highest frequency that is averaged."""
        total = np.zeros_like(temperature)
        fastest = np.zeros(len(temperature))
        for run in self.averaged:
            segment, time = self._when(run, signals)
            frequency = run.frequency(segment, time)
            # A wider ripple takes a cycle to grow, in which the mean rises: the junction does not first get colder.
            earlier = run.segment_at(before := time - 1 / frequency)
            earlier = np.where(run.rotation.averaged[earlier], earlier, segment)
            total += np.maximum(*(run.value(2, *x, temperature)[0] for x in ((earlier, before), (segment, time))))
            fastest = np.maximum(fastest, frequency)
        return total, fastest
