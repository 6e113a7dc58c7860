"""A bridge's losses and ripple over one output cycle, at many operating points at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.design.bridges import Bridge
from spicetherm.losses.expression import Call, Constant, Expression, Signal, Signals
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.transient.rotation import ANGLES, Timeline

# These only name the two signals; their values come with each evaluation.
_SINE, _COSINE = (Waveform.rectangle(1.0, 1.0) for _ in range(2))
_TURNS = (np.arange(ANGLES) + 0.5) / ANGLES
_HARMONICS = np.arange(ANGLES // 2 + 1)
_HOT = 150.0  # °C, at which the hottest angle of a standstill is sought
_REST_ANGLES = 360
_SAME_RISE = 1e-9  # relative; like legs differ by no more than rounding
_RIPPLE_TOLERANCE = 0.03  # K; the last change, of which only the loop gain's share is left
_MAX_ITERATIONS = 40
_RUNAWAY_RIPPLE = 3000.0  # K; beyond any cut-off, and a bound that keeps the numbers finite
_MOST_WATTS = 1e30
_PROBES = np.geomspace(0.01, 1000, 6)  # Hz, at which devices are compared
_ALIKE = 1e-4  # of the highest impedance; devices that differ by less have the same ripple

AtTemperature = Callable[[float], Array]
"""The watts, the ripple's crest and its trough at a mean temperature; then the operating point, then the port."""


class BridgeCycle:
    """The devices of one role have the same loss at different times, which is worked out once.

    So is their ripple, unless they are cooled differently, as in a module: then each is a set of its own.
    """

    def __init__(self, bridge: Bridge) -> None:
        system = bridge.system
        losses = bridge.losses(Signal(_SINE), Signal(_COSINE))
        self._losses = [bridge.heat(role, x) for role, x in losses.items()]
        self._roles = [bridge.ports(x) for x in losses]
        self._delays = np.array(bridge.delays)
        self._size = len(system.network.ports)
        self._ratings = np.where(np.isfinite(system.tj_max), system.tj_max, _HOT)
        self._tau = system.modes.tau
        self._shape = system.modes.ports
        self._others = [k for k in range(len(system.parts)) if all(k not in x for x in self._roles)]
        # For each set: its ports, its first device's loss and delay, and how each harmonic of that drives each mode.
        late = np.exp(-2j * np.pi * np.outer(_HARMONICS, self._delays))
        self._ports, self._sets = self._roles, [(x, 0.0) for x in self._losses]
        self._inputs = np.array([late @ self._shape[x] for x in self._roles])
        seen = np.array([self._impedance(_PROBES, x) / late.T[:, None, None] for x in self._roles])
        if np.abs(seen - seen[:, :1]).max() > _ALIKE * np.abs(seen).max():
            self._ports = [[port] for x in self._roles for port in x]
            self._sets = [(x, delay) for x in self._losses for delay in bridge.delays]
            self._inputs = np.array([np.tile(self._shape[x], (len(_HARMONICS), 1)) for x in self._ports])

    def rests(self, line: Timeline, segments: np.ndarray) -> Array:
        """The angles at which a standstill takes a junction nearest to its rating, by the whole network's response."""
        turns = np.arange(_REST_ANGLES) / _REST_ANGLES
        lengths = np.diff(line.time)[segments]
        signals = _signals({x: v[:, segments].mean(axis=0) for x, v in line.values.items()}, turns[None])
        watts = np.zeros((self._size, _REST_ANGLES))
        for ports, loss in zip(self._roles, self._losses, strict=True):
            mean = lengths @ _evaluated(loss, np.full((len(segments), 1), _HOT), signals) / lengths.sum()
            watts[ports] = [np.roll(mean, round(x * _REST_ANGLES)) for x in self._delays]
        reached = -np.expm1(-lengths.sum() / np.maximum(self._tau, 1e-100))
        rise = ((self._shape * reached) @ self._shape.T @ watts)[: len(self._ratings)]
        severity = (rise - self._ratings[:, None]).max(axis=0)
        return np.asarray(turns[severity >= severity.max() - _SAME_RISE * rise.max()])

    def momentary(self, values: Signals, turns: Array) -> AtTemperature:
        """The losses at operating points that each have an angle."""
        losses = [_frozen(x, _signals(values, turns[:, None] - self._delays)) for x in self._losses]

        def at(temperature: float) -> Array:
            found = np.zeros((1, len(turns), self._size))
            for ports, loss in zip(self._roles, losses, strict=True):
                found[0][:, ports] = _evaluated(loss, temperature, {})
            return found

        return at

    def _over_angles(self, values: Signals) -> list[Expression]:
        return [_frozen(loss, _signals(values, _TURNS[None] - delay)) for loss, delay in self._sets]

    def averaged(self, values: Signals, frequency: Array) -> AtTemperature:
        """The mean losses and the ripple at operating points that each have an output frequency."""
        losses = self._over_angles(values)
        count = len(losses)
        ripple = np.zeros((len(losses), len(frequency), ANGLES))
        impedance = self._impedance(frequency, [*(x[0] for x in self._ports), *self._others])

        def at(temperature: float) -> Array:
            watts = _settled(losses, impedance[:count], temperature, ripple)
            found = np.zeros((3, len(frequency), self._size))
            rest = _response(impedance[count:], watts)
            for ports, power, own in zip(self._ports, watts, ripple, strict=True):
                found[:, :, ports] = np.array([power.mean(axis=1), own.max(axis=1), own.min(axis=1)])[..., None]
            found[1:, :, self._others] = rest.max(axis=2).T, rest.min(axis=2).T
            return found

        return at

    def offset(self, values: Signals, frequency: float, turns: float, mean: Array) -> Array:
        """How far each mode stands from its mean at an angle, with the ports' `mean` temperatures."""
        losses = self._over_angles(values)
        impedance = self._impedance(np.array([frequency]), [x[0] for x in self._ports])
        centre = np.array([mean[x].mean() for x in self._ports])[:, None, None]
        spectra = np.fft.rfft(_settled(losses, impedance, centre, np.zeros((len(losses), 1, ANGLES))))[:, 0]
        modes = np.einsum("sk,skm->km", spectra, self._inputs) * self._lag(np.array([frequency]))[:, 0]
        turned = np.exp(2j * np.pi * _HARMONICS * (turns % 1 - _TURNS[0]))
        return np.asarray(2 / ANGLES * (turned[1:-1] @ modes[1:-1]).real)

    def _lag(self, frequency: Array) -> np.ndarray:
        """Each mode's response; by the harmonic, the frequency and the mode."""
        return np.asarray(1 / (1 + 2j * np.pi * np.outer(_HARMONICS, frequency)[..., None] * self._tau))

    def _impedance(self, frequency: Array, ports: list[int]) -> np.ndarray:
        """The K/W of the ripple; by the port that sees it, the set that heats, the frequency and the harmonic."""
        distinct, index = np.unique(frequency, return_inverse=True)
        paths = np.einsum("pm,skm->kmps", self._shape[ports], self._inputs)
        found = (self._lag(distinct) @ paths.reshape(*paths.shape[:2], -1))[:, index]
        found[0] = 0
        return np.ascontiguousarray(found.reshape(*found.shape[:2], len(ports), -1).transpose(2, 3, 1, 0))


def _signals(values: Signals, turns: Array) -> Signals:
    """Operating points along the first axis, and angles along the second."""
    points = {x: np.asarray(v)[:, None] for x, v in values.items()}
    return {**points, _SINE: np.sin(2 * np.pi * turns), _COSINE: np.cos(2 * np.pi * turns)}


def _frozen(loss: Expression, signals: Signals) -> Expression:
    """A loss in the temperature alone, with arrays for all the rest. A part that recurs is worked out once."""
    done: dict[int, Expression] = {}

    def frozen(part: Expression) -> Expression:
        if id(part) not in done:
            inner = replace(part, arguments=tuple(map(frozen, part.arguments))) if isinstance(part, Call) else part
            done[id(part)] = inner if part.depends_on_temperature else Constant(inner.evaluate(0.0, signals)[0])
        return done[id(part)]

    with np.errstate(all="ignore"):
        return frozen(loss)


def _evaluated(loss: Expression, temperature: Array | float, signals: Signals) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.minimum(loss.evaluate(temperature, signals)[0], _MOST_WATTS) + np.zeros_like(temperature))


def _response(impedance: np.ndarray, watts: Array) -> Array:
    return np.fft.irfft((impedance * np.fft.rfft(watts)).sum(axis=1), ANGLES)


def _settled(losses: list[Expression], impedance: np.ndarray, mean: Array | float, ripple: Array) -> Array:
    """The watts at each angle, with each junction's temperature at that angle. `ripple` is a guess, and is refined."""
    ripple[~(np.abs(ripple).max(axis=2) < _RUNAWAY_RIPPLE)] = 0
    for _ in range(_MAX_ITERATIONS):
        watts = np.array([_evaluated(x, tj, {}) for x, tj in zip(losses, mean + ripple, strict=True)])
        better = np.clip(_response(impedance, watts), -_RUNAWAY_RIPPLE, _RUNAWAY_RIPPLE)
        moving = np.abs(better - ripple).max() > _RIPPLE_TOLERANCE
        ripple[:] = better
        if not moving:
            break
    return watts
