"""Every operating point, seen from one junction: where its loss crosses the heat that the rest takes from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.analysis.settle import Resistances, Settled, Undefined, settle
from spicetherm.analysis.steady import unpowered
from spicetherm.analysis.system import System
from spicetherm.arrays import Array

_HIGHEST = 1e5


@dataclass(frozen=True, eq=False)
class Crossing:
    """A balance of heat, with the temperature of every port."""

    temperature: Array
    stable: bool


class Balance:
    """Holds one port at a temperature and lets the others settle."""

    def __init__(self, system: System, port: int) -> None:
        self._system, self.port = system, port
        self._z, self._cold = system.resistance, unpowered(system)
        self._follow = self._z[:, port] / self._z[port, port]
        rest = self._z - np.outer(self._follow, self._z[port])
        rest[port] = rest[:, port] = 0
        self._rest = Resistances(rest)
        self.linear = system.relief is None and sum(system.feedback) == system.feedback[port]
        self._known: dict[float, Settled] = {}
        self.lost = False  # whether the rest was seen to run away

    def temperatures(self, held: Array) -> Array:
        """A row of port temperatures for each of `held`; NaN where the rest runs away."""
        cold = self._cold + np.outer(held - self._cold[self.port], self._follow)
        if self.linear:
            watts = self._system.net(self._cold, {})[0]
            return np.asarray(cold + self._rest.rise(watts))
        rows: Array = np.full_like(cold, np.nan)
        for k, value in enumerate(held):
            cooler = max((x for x in self._known if x <= value), default=None)
            start = None if cooler is None else self._known[cooler]
            try:
                found = settle(self._rest, cold[k], lambda x: self._system.net(x, {}), start)
            except Undefined:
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
        if self._system.relief:
            watts += self._system.relief(temperatures, {})[0]
        return np.minimum(own, 1e100), (held - self._cold[self.port] - watts @ z) / z[self.port]

    def surplus(self, held: float) -> float:
        """The loss less the cooling, in W."""
        loss, cooling = self.curves(np.array([held]))
        return float(np.nan_to_num(np.clip(loss[0] - cooling[0], -1e30, 1e30), nan=1e30))

    def crossings(self, start: float | None, most: int) -> list[Crossing]:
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
            found.append(Crossing(self.temperatures(np.array([root]))[0], bool(positive[k])))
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
