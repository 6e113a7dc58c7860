"""Every operating point, seen from one junction: where its loss crosses the heat that the rest takes from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.monotone_newton import Equilibrium, ResistanceMatrix, UndefinedLossError, monotone_newton
from spicetherm.solvers.steady_state import (
    SteadyState,
    dominant_eigenpair,
    unpowered,
)

_HIGHEST = 1e5


@dataclass(frozen=True, eq=False)
class BalancePoint:
    """A balance of heat, with the temperature of every port."""

    temperature: Array
    stable: bool


class PowerBalance:
    """Holds one port at a temperature and lets the others settle."""

    def __init__(self, system: ElectrothermalSystem, port: int) -> None:
        self._system, self.port = system, port
        self._z, self._cold = system.resistance, unpowered(system)
        self._follow = self._z[:, port] / self._z[port, port]
        rest = self._z - np.outer(self._follow, self._z[port])
        rest[port] = rest[:, port] = 0
        self._rest = ResistanceMatrix(rest)
        self.linear = system.heatsink_correction is None and sum(system.feedback) == system.feedback[port]
        self._known: dict[float, Equilibrium] = {}
        self.lost = False  # whether the rest was seen to run away

    def temperatures(self, held: Array) -> Array:
        """A row of port temperatures for each of `held`; NaN where the rest runs away."""
        cold = self._cold + np.outer(held - self._cold[self.port], self._follow)
        if self.linear:
            watts = self._system.power_and_slope(self._cold, {})[0]
            return np.asarray(cold + self._rest.rise(watts))
        rows: Array = np.full_like(cold, np.nan)
        for k, value in enumerate(held):
            cooler = max((x for x in self._known if x <= value), default=None)
            start = None if cooler is None else self._known[cooler]
            try:
                found = monotone_newton(self._rest, cold[k], lambda x: self._system.power_and_slope(x, {}), start)
            except UndefinedLossError:
                break
            if found is None:
                self.lost = True
                break
            self._known[value], rows[k] = found, found.temperature
        return rows

    def curves(self, held: Array) -> tuple[Array, Array]:
        """The port's loss, and the watts that holding it at each of `held` would take."""
        temperatures, z = self.temperatures(held), self._z[self.port]
        watts = self._system.heat(temperatures, {})[0]
        own, watts[:, self.port] = watts[:, self.port].copy(), 0
        if self._system.heatsink_correction:
            watts += self._system.heatsink_correction(temperatures, {})[0]
        return np.minimum(own, 1e100), (held - self._cold[self.port] - watts @ z) / z[self.port]

    def surplus(self, held: float) -> float:
        """The loss less the cooling, in W."""
        loss, cooling = self.curves(np.array([held]))
        return float(np.nan_to_num(np.clip(loss[0] - cooling[0], -1e30, 1e30), nan=1e30))

    def crossings(self, start: float | None, most: int) -> list[BalancePoint]:
        """Up to `most` balances above `start`, which is a stable one, or above the unpowered state."""
        from scipy.optimize import brentq

        origin = float(self._cold[self.port]) if start is None else start
        near = np.geomspace(1e-6, 1, 50 if self.linear else 5, endpoint=False)
        grid = origin + np.append(near, np.geomspace(1, _HIGHEST, 4000 if self.linear else 12 * most + 20))
        surplus = np.subtract(*self.curves(grid))
        if np.isnan(surplus).any():
            grid, surplus = self._up_to_the_edge(grid, surplus)
        grid, surplus = self._with_turns(grid, np.clip(surplus, -1e30, 1e30))
        # Next to a known balance, and along parallel lines, rounding alone would make crossings.
        clear = np.abs(surplus) * self._z[self.port, self.port] > 1e-13 * (np.abs(grid) + 100)
        grid, positive = grid[clear], surplus[clear] > 0
        found = []
        for k in np.flatnonzero(positive[1:] != positive[:-1])[:most]:
            root = brentq(self.surplus, grid[k], grid[k + 1], xtol=1e-10)
            found.append(BalancePoint(self.temperatures(np.array([root]))[0], bool(positive[k])))
        return found

    def _up_to_the_edge(self, grid: Array, surplus: Array) -> tuple[Array, Array]:
        """Keep the samples that have a value, and close in on the first that has none."""
        end = int(np.isnan(surplus).argmax())
        points = dict(zip(grid[:end], surplus[:end], strict=True))
        low, high = grid[max(end - 1, 0)], grid[end]
        for _ in range(12 if end and surplus[end - 1] < 0 else 0):
            middle = (low + high) / 2
            if (value := self.surplus(middle)) < 1e30:
                points[middle], low = value, middle
            else:
                high = middle
        return np.array(list(points)), np.array(list(points.values()))

    def _with_turns(self, grid: Array, surplus: Array) -> tuple[Array, Array]:
        """Add each turning point that comes near zero: two crossings may hide between its neighbours."""
        from scipy.optimize import minimize_scalar

        size, bend = np.abs(surplus), np.abs(np.diff(surplus, 2))
        dips = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (size[1:-1] < 2 * bend)
        for k in np.flatnonzero(dips & (surplus[:-2] * surplus[2:] > 0))[:20] + 1:
            sign, bounds = np.sign(surplus[k - 1]), (grid[k - 1], grid[k + 1])
            turn = minimize_scalar(lambda x, s=sign: s * self.surplus(x), bounds=bounds, options={"xatol": 1e-9})
            grid, surplus = np.append(grid, turn.x), np.append(surplus, sign * turn.fun)
        order = np.argsort(grid)
        return grid[order], surplus[order]


def _leading_ports(system: ElectrothermalSystem, state: SteadyState | None) -> list[int]:
    """The device that drives the feedback most at a state, and then those whose own loops are strongest when hot."""
    count = len(system.parts)
    hot = np.full(len(system.feedback), 200.0)
    own = (
        np.nan_to_num(system.power_and_slope(hot, {})[1] * system.resistance.diagonal())
        + np.array(system.feedback) * 1e6
    )
    ports = np.argsort(-own[:count], kind="stable")[: min(max(sum(system.feedback[:count]), 1), 3)].tolist()
    if state is not None and len(ports) > 1:
        slope = np.nan_to_num(system.power_and_slope(state.mean, {})[1])
        drive = (dominant_eigenpair(system.resistance, slope)[1] ** 2 * slope)[:count]
        ports = [int(drive.argmax())] * bool(drive.max() > 0) + ports
    return list(dict.fromkeys(ports))


def leading_balance(system: ElectrothermalSystem, state: SteadyState | None) -> tuple[PowerBalance, list[BalancePoint]]:
    """The balance of the device that tips the design into runaway, and its other operating points."""
    alone, ports = len(system.parts) == 1, _leading_ports(system, state)
    first = PowerBalance(system, ports[0])
    if not any(system.feedback[: len(system.parts)]) or not (alone or state):
        return first, []
    # While one device is held hot another may run away, and then that is the one to hold.
    for balance in (first, *(PowerBalance(system, port) for port in ports[1:])):
        crossings = balance.crossings(None if state is None else float(state.mean[balance.port]), 8 if alone else 1)
        if crossings:
            return balance, crossings
        if not balance.lost:
            break
    return first, []


def loop_gain(system: ElectrothermalSystem, slope: Array, cooling: Array) -> float:
    """The largest eigenvalue of Z dP/dT, which is below one at a stable point.

    `cooling` is the slope, at each port, of what turns a heat sink's typical resistance into its curve.
    """
    resistance = ResistanceMatrix(system.resistance).closed_loop(cooling, system.resistance)
    ports = np.flatnonzero((np.arange(len(slope)) < len(system.parts)) | system.has_feedback)
    return dominant_eigenpair(resistance[np.ix_(ports, ports)], slope[ports])[0]
