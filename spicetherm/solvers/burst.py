"""A fast train inside a slow burst, with too many edges in their common period to follow them all.

From the start of one fast cycle to the next, each mode relaxes towards the value that it would have there if the train
went on for ever. It does so with its own time constant, so those starts obey the slow network. One whole fast cycle is
then followed from each point of the slow period. The losses thus feel the ripple, and the search stays the same.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.state_space import Discretization, periodic_start
from spicetherm.solvers.periodic import PeriodicOperator, common_period, edge_count, state_over
from spicetherm.solvers.steady_state import SteadyState

DIRECT_EDGES = 2000  # in the common period; up to here every edge is followed, with room for substeps
_SEPARATION = 100  # fast cycles in the shortest slow pulse; the peak errs by the heat of one, on the hot side
_FAST_STEPS, _SLOW_STEPS = 48, 130  # shared among the edges of each period
_STRAIGHT_STEPS = 9  # enough for a cycle shorter than every time constant, in which the ripple runs straight
_MAX_POINTS = 1_000_000  # over both periods and all ports; the linear solver keeps some sixty such arrays

Groups = tuple[list[Waveform], list[Waveform]]


def fast_and_slow(system: ElectrothermalSystem) -> Groups | None:
    """The waveforms of the train and those of the burst; None if they are not to be told apart, or need not be."""
    waveforms = system.waveforms
    periods = sorted({x.period or 0.0 for x in waveforms})
    if len(periods) < 2 or not periods[0] or _few_edges(waveforms):
        return None
    for longest in reversed(periods[:-1]):
        fast = [x for x in waveforms if (x.period or 0) <= longest]
        slow = [x for x in waveforms if x not in fast]
        try:
            cycle, period = common_period(fast), common_period(slow)
        except InputError:
            continue  # they don't repeat together
        steps = max(edge_count(fast, cycle), _FAST_STEPS) * max(edge_count(slow, period), _SLOW_STEPS)
        if min(x.shortest for x in slow) >= _SEPARATION * cycle and 4 * steps * len(system.feedback) <= _MAX_POINTS:
            return fast, slow
    return None


def _few_edges(waveforms: Sequence[Waveform]) -> bool:
    try:
        return edge_count(waveforms, common_period(waveforms)) <= DIRECT_EDGES
    except InputError:
        return False


class BurstOperator(PeriodicOperator):
    """Arrays hold the two ends of a slow step; then the slow step, both ends of a fast step and that step; the port."""

    def __init__(self, system: ElectrothermalSystem, fast: Sequence[Waveform], slow: Sequence[Waveform]) -> None:
        super().__init__(system, slow, _SLOW_STEPS)
        straight = common_period(fast) <= self.tau[self.tau > 0].min(initial=np.inf)
        self._train = train = PeriodicOperator(system, fast, _STRAIGHT_STEPS if straight else _FAST_STEPS)
        self._size = (2, len(self.dt), 2, len(train.dt), -1)
        self._weights = np.multiply.outer(self._weights, np.tile(train._weights, 2)).ravel()
        spread = {**{x: v[:, :, None, None] for x, v in self.signals.items()}, **train.signals}
        self.signals = {x: np.broadcast_to(v, (*self._size[:-1], 1)).reshape(2, -1, 1) for x, v in spread.items()}
        steps, each = Discretization(self.tau, train.dt), (len(self.tau), len(train.dt))
        self._level, self._ramp = (np.broadcast_to(x, each).T[..., None] for x in (steps.level, steps.ramp))

    def rise(self, watts: Array, boundary: Array | None = None) -> Array:
        # From here on, arrays hold the fast step, the mode, and then the points of the slow period.
        drive = self.inputs(watts, boundary).reshape(2, len(self.tau), *self._size[1:4])
        start, end = drive.transpose(3, 4, 1, 0, 2).reshape(2, self._size[3], len(self.tau), -1)
        states = np.zeros((len(start) + 1, *start.shape[1:]))
        states[1:] = self._level * start + self._ramp * (end - start)
        for k, decay in enumerate(1 - self._level):
            states[k + 1] += decay * states[k]
        endless = periodic_start(states[-1], self.tau[:, None], self._train.period)
        first = self.modes(endless.reshape(len(self.tau), 2, -1).transpose(1, 0, 2))
        states += self._train._decay.T[..., None] * np.hstack([first[:, :-1], first[:, 1:]])
        both = np.array([np.where(self._steps.instant[:, None], start, states[:-1]), states[1:]])
        ports = (self.shape @ both).reshape(2, self._size[3], -1, *self._size[:2])
        return np.asarray(ports.transpose(3, 4, 0, 1, 2).reshape(watts.shape))

    def peaks(self, watts: Array, boundary: Array, seen: Array) -> Array:
        """The highest samples: a fast cycle has its peak at an edge, or has many samples."""
        return seen

    def trace(self, temperature: Array) -> tuple[Array, Array]:
        """The times of the slow period, and the peak of the fast cycle at each."""
        return super().trace(temperature.reshape(self._size).max(axis=(2, 3)))


def cycle_of(system: ElectrothermalSystem) -> PeriodicOperator:
    """The response over the period of a system, in the form that suits its waveforms."""
    groups = fast_and_slow(system)
    return BurstOperator(system, *groups) if groups else PeriodicOperator(system, system.waveforms)


def repeating_state(system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
    """The periodic steady state over `cycle_of` the system, or None for runaway."""
    return state_over(cycle_of(system), below)
