"""Where a network that a circuit heats comes to rest.

One junction's warming can cool another, as when it takes the other's current. So temperatures need not climb to the
lowest solution, and the network is followed through time from ambient, in steps that grow into Newton's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.analysis.settle import Settled, Undefined
from spicetherm.analysis.steady import State, excess, undefined, unpowered
from spicetherm.arrays import Array
from spicetherm.cosim.heat_source import MODEL_T_MAX, SurrogateHeatSource
from spicetherm.errors import InputError

_REACH = 8.0  # K in one step
_MAX_STEPS = 3000


@dataclass(frozen=True, eq=False)
class ContinuationPath:
    """The ports' temperatures on the way; by how many K each is out of balance; and the state, None for runaway."""

    temperature: Array
    gap: Array
    state: State | None = None
    gain: float = np.inf
    surged: bool = False

    @property
    def rise(self) -> float:
        """The largest rise at its end."""
        return float((self.temperature[-1] - self.temperature[0]).max())

    @property
    def room(self) -> float:
        """Feedback divides an error in the losses by this."""
        return max(1 - max(self.gain, 0), 0.02)


def leading(loop: Array) -> tuple[float, Array]:
    """The eigenvalue with the largest real part, and its mode, whose largest entry is one."""
    if len(loop) == 1:
        return float(loop[0, 0]), np.ones(1)
    values, vectors = np.linalg.eig(loop)
    mode = vectors[:, values.real.argmax()]
    return float(values.real.max()), (mode / mode[np.abs(mode).argmax()]).real


def _time_constants(drive: SurrogateHeatSource) -> Array:
    """A node without heat capacity is given a small one, so that it too moves in steps."""
    tau = drive.system.modes[0]
    return np.asarray(np.maximum(tau, 1e-3 * tau[tau > 0].min(initial=1.0)))


def relax(drive: SurrogateHeatSource, ceiling: float = 1e12) -> ContinuationPath:
    """Switch on at ambient, and go on until nothing moves, or until a surge takes a junction past its models' range.

    A course that passes `ceiling` ends there.
    """
    system, tau = drive.system, _time_constants(drive)
    (_, shape, held_in), z, cold = system.modes, system.resistance, unpowered(system)
    modes = rest = system.held_at({}) @ held_in
    longest, dt, reach, surged, last = 50 * float(tau.max()), float(tau.min()), _REACH, False, 0 * cold
    points, gaps = [], []
    for _ in range(_MAX_STEPS):
        temperature = shape @ modes
        watts, slopes = drive.linearised(temperature)
        if np.isnan(watts).any():
            raise undefined(system, Undefined(int(np.isnan(watts).argmax()), float(temperature[np.isnan(watts)][0])))
        watts, slopes = np.minimum(watts, 1e60), np.clip(np.nan_to_num(slopes), -1e60, 1e60)
        gap, (gain, mode) = cold + z @ watts - temperature, leading(z @ slopes)
        points.append(temperature)
        gaps.append(np.abs(gap).max())
        surged |= gain >= 1
        if temperature.max() > min(ceiling, MODEL_T_MAX if surged else np.inf):
            return ContinuationPath(np.array(points), np.array(gaps), surged=surged)
        if gain >= 1 and gaps[-1] < 0.05:
            # It is balanced on a ridge, as twin diodes are, and any disturbance would tip it off.
            modes = modes + shape.T @ slopes @ mode * np.copysign(0.3 / gain, mode @ gap + 1e-9)
            continue
        pull, dt = shape.T @ watts + rest - modes, min(dt * (8 if np.abs(last).max() < reach / 4 else 4), 2 * longest)
        while dt := dt / 2:
            level = -np.expm1(-dt / tau)
            loop = (shape * level) @ shape.T @ slopes
            if gain < 1 or leading(loop)[0] < 0.9:
                step = np.linalg.solve(np.eye(len(z)) - loop, shape @ (level * pull)).astype(float)
                if np.abs(step).max() <= reach:
                    break
        modes = modes + level * (pull + shape.T @ slopes @ step)
        if dt == longest and np.abs(step).max() < 1e-6 * (1 + np.abs(temperature).max() / 100):
            peak = drive.peak(temperature)
            state = State(temperature, peak, watts, excess(system, peak), Settled(temperature, surged))
            return ContinuationPath(np.array(points), np.array(gaps), state, gain, surged)
        # A step that turns back has jumped over a kink.
        widest = _REACH + max(float(temperature.max()) - MODEL_T_MAX, 0)
        reach, last = np.abs(step).max() / 2 if step @ last < 0 and dt > longest / 1e3 else min(2 * reach, widest), step
    raise InputError("The temperatures found no rest; the circuit may switch itself on and off. Use `simulate`.")


def oscillates(drive: SurrogateHeatSource, state: State) -> bool:
    """Whether a disturbance swings ever wider, which losses that heat each other in a ring can bring about."""
    shape, tau = drive.system.modes[1], _time_constants(drive)
    rates = np.linalg.eigvals((shape.T @ drive.linearised(state.mean)[1] @ shape - np.eye(len(tau))) / tau[:, None])
    return bool(np.any((rates.imag != 0) & (rates.real > 1e-3 * np.abs(rates))))


def held_balance(drive: SurrogateHeatSource, port: int, start: Array, grid: Array) -> tuple[Array, Array]:
    """The ports' temperatures with one held at each of `grid`, and the watts by which its loss exceeds its cooling.

    They end early where the other ports find no rest.
    """
    z, cold, unit = drive.system.resistance, unpowered(drive.system), np.eye(len(start))
    rows, surplus, temperature = [], [], start.copy()
    for value in grid:
        temperature[port] = value
        for _ in range(12):
            watts, slopes = drive.linearised(temperature)
            # The unknowns are the other temperatures and, in the held port's place, the watts drawn off it.
            matrix = np.where(unit[port] > 0, z[:, [port]], unit - z @ np.nan_to_num(slopes))
            step = np.linalg.lstsq(matrix, np.nan_to_num(cold + z @ watts - temperature), rcond=None)[0]
            drawn, step[port] = step[port], 0
            temperature = temperature + np.clip(step, -30, 30)
            if np.abs(step).max() < 1e-2:
                break
        else:
            break
        rows.append(temperature.copy())
        surplus.append(drawn)
    return np.array(rows).reshape(-1, len(start)), np.array(surplus)
