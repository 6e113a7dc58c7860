"""A train of pulses too fast to follow one by one.

The mean temperatures over a cycle obey the same network, driven by the mean losses. The ripple around them
is the closed-form periodic response, and it enters those losses.
"""

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Signals
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.periodic import PeriodicOperator

# Up to this many edges are followed one by one.
DIRECT_EDGES = 50_000
_SEPARATION = 100  # a cycle is averaged only if all else is this many times slower, so that its mean barely moves
_MAX_POINTS = 4000  # over one cycle and all ports; the ripple's response matrix has the square of this
_MAX_ITERATIONS = 50
_RIPPLE_TOLERANCE = 1e-6  # K
_RUNAWAY_RIPPLE = 1e4  # K; a ripple this large will not converge


def fast_waveforms(system: ElectrothermalSystem, duration: float) -> list[Waveform]:
    """The periodic waveforms that are worth averaging, and so much faster than the rest that they can be."""
    periodic = sorted((x for x in system.waveforms if x.period), key=lambda x: x.period or 0)
    for count in range(len(periodic), 0, -1):
        fast, period = periodic[:count], periodic[count - 1].period or 0
        slowest = min([duration / 5, *(x.shortest for x in system.waveforms if x not in fast)])
        small = 2 * sum(x.count(period) for x in fast) * len(system.feedback) <= _MAX_POINTS
        if small and slowest >= _SEPARATION * period and sum(x.count(duration) for x in fast) > DIRECT_EDGES:
            try:
                if PeriodicOperator(system, fast, 0).period * _SEPARATION <= slowest:
                    return fast
            except InputError:
                continue  # they don't repeat together
    return []


class CycleAveragedSource:
    """Drives a system with the means over a cycle of its `fast` waveforms."""

    def __init__(self, system: ElectrothermalSystem, fast: list[Waveform]) -> None:
        self._system, self.cycle = system, PeriodicOperator(system, fast, max(120 // len(system.feedback), 12))
        self.waveforms, self.is_fixed = [x for x in system.waveforms if x not in fast], system.is_fixed
        self._means = {x: x.mean for x in fast}
        cycle, idle = self.cycle, self.cycle.full(0.0)
        responses = np.array(
            [cycle.rise(x.reshape(idle.shape) - cycle.mean(x.reshape(idle.shape))) for x in np.eye(idle.size)]
        )
        self._response = responses.reshape(idle.size, -1)
        boundary = system.boundary_temperatures({**{x: x.mean for x in self.waveforms}, **cycle.signals})
        self._boundary_ripple = boundary - system.boundary_temperatures({x: x.mean for x in system.waveforms})
        self._unpowered = cycle.rise(idle, self._boundary_ripple)

    def boundary_temperatures(self, signals: Signals) -> Array:
        """The mean boundary temperatures."""
        return self._system.boundary_temperatures({**self._means, **signals})

    def _over_cycle(self, mean: Array, signals: Signals) -> tuple[Array, Array, Array]:
        """The ripple, the watts and their slopes over a cycle, about each of the mean temperatures."""
        signals = {**self.cycle.signals, **{x: np.asarray(v)[..., None, None, :] for x, v in signals.items()}}
        centre = mean[..., None, None, :]
        ripple = self._unpowered + 0 * centre
        for _ in range(_MAX_ITERATIONS):
            watts, slope = self._system.power_and_slope(centre + ripple, signals)
            flat = np.clip(watts, -1e60, 1e60).reshape(*mean.shape[:-1], -1)
            before, ripple = ripple, self._unpowered + (flat @ self._response).reshape(watts.shape)
            moving = ~(np.abs(ripple - before) < _RIPPLE_TOLERANCE).all(axis=(-3, -2, -1))
            if self.is_fixed or not (moving & (np.abs(ripple) < _RUNAWAY_RIPPLE).all(axis=(-3, -2, -1))).any():
                break
        if not self.is_fixed:
            watts[moving] = np.inf  # it runs away within a cycle
        return ripple, watts, slope

    def power_and_slope(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The mean watts, and their mean slopes."""
        _, watts, slope = self._over_cycle(temperature, signals)
        return self.cycle.mean(watts), self.cycle.mean(slope)

    def ripple(self, temperature: Array, signals: Signals) -> Array:
        """How far the peak within a cycle stands above the mean."""
        return np.asarray(self._over_cycle(temperature, signals)[0].max(axis=(-3, -2)))

    def offset(self, mean: Array, signals: Signals, phase: float) -> Array:
        """How far each mode stands from its mean at a `phase` of the cycle, in s."""
        cycle, watts = self.cycle, self._over_cycle(mean, signals)[1]
        states = cycle.modes(cycle.inputs(watts - cycle.mean(watts), self._boundary_ripple))
        return np.array([np.interp(phase, cycle.grid, row) for row in states])
