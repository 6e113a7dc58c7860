"""The least-squares problem: one Foster network against the averages of one or more responses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.measurement.nnls import step_basis


@dataclass(frozen=True, eq=False)
class Observations:
    """What one response says. A row at time zero states its starting level; without one the level is free."""

    time: Array
    value: Array
    sigma: Array
    heating_time: float
    fastest: float


@dataclass(frozen=True, eq=False)
class FosterEstimate:
    """A candidate network and its chi-square."""

    r: Array
    tau: Array
    misfit: float


class FosterProblem:
    """Residuals and their Jacobian in unbounded variables that keep every R and tau positive and in range.

    Each response's level enters linearly, so it is projected out instead of being searched for.
    """

    def __init__(self, parts: Sequence[Observations], total: float | None = None) -> None:
        self.total = total
        self.time = np.concatenate([part.time for part in parts])
        self.weight = 1 / np.concatenate([part.sigma for part in parts])
        self._owner = np.repeat(np.arange(len(parts)), [len(part.time) for part in parts])
        self._heating = np.array([part.heating_time for part in parts])
        self._short = bool(np.isfinite(self._heating).any())
        self._levels = (self._owner[:, None] == np.arange(len(parts))) * self.weight[:, None]
        self._norms = np.linalg.norm(self._levels, axis=0)
        self._levels /= self._norms
        self._value = np.concatenate([part.value for part in parts])
        self._target = self.project(self._value)
        self.fastest = min(part.fastest for part in parts)
        # Without a held total, a stage much slower than the record is a ramp whose size nothing limits.
        self.slowest = float(self.time.max()) * (3 if total is None else 1e4)
        self._middle = np.log(self.slowest * self.fastest) / 2
        self._half = np.log(self.slowest / self.fastest) / 2

    def project(self, columns: Array) -> Array:
        """Weighted `columns`, less whatever a change of level could do."""
        weighted = (columns.T * self.weight).T
        return np.asarray(weighted - self._levels @ (self._levels.T @ weighted))

    def shapes(self, tau: Array) -> tuple[Array, Array]:
        """Each stage's response per K/W at every row, and its derivative with respect to ln tau."""
        ratio = np.minimum(self.time[:, None] / tau, 50)
        shape = -np.expm1(-ratio)
        slope = (shape - 1) * ratio
        if self._short:
            # A stage that had no time to fill while heating has only that much to give back.
            heated = np.minimum(self._heating[:, None] / tau, 50)[self._owner]
            filled = -np.expm1(-heated)
            return shape * filled, slope * filled + shape * (filled - 1) * heated
        return shape, slope

    def levels(self, r: Array, tau: Array) -> Array:
        """The best starting level of each response."""
        rest = (self._value - self.shapes(tau)[0] @ r) * self.weight
        return np.asarray(self._levels.T @ rest / self._norms)

    def misfit(self, r: Array, tau: Array) -> Array:
        """The weighted residual of a network."""
        return self.project(self.shapes(tau)[0] @ r) - self._target

    def encode(self, r: Array, tau: Array) -> Array:
        """The variables of a network."""
        return np.concatenate([np.log(r), np.arcsin(np.clip((np.log(tau) - self._middle) / self._half, -0.999, 0.999))])

    def decode(self, x: Array) -> tuple[Array, Array]:
        """The network that the variables stand for."""
        size = len(x) // 2
        r = np.exp(np.clip(x[:size], -60, 60))
        if self.total is not None:
            r *= self.total / r.sum()
        return r, np.exp(self._middle + self._half * np.sin(x[size:]))

    def residual(self, x: Array) -> Array:
        """The weighted residual at the variables `x`."""
        return self.misfit(*self.decode(x))

    def jacobian(self, x: Array) -> Array:
        """The derivative of `residual`."""
        r, tau = self.decode(x)
        shape, slope = self.shapes(tau)
        if self.total is not None:
            shape = shape - (shape @ r / self.total)[:, None]
        return self.project(np.hstack([shape * r, slope * (r * self._half * np.cos(x[len(r) :]))]))

    def stages(self, x: Array) -> FosterEstimate:
        """The candidate at the variables `x`, by rising tau."""
        r, tau = self.decode(x)
        order = np.argsort(tau)
        return FosterEstimate(r[order], tau[order], float(np.sum(self.misfit(r, tau) ** 2)))

    def target(self) -> Array:
        """The weighted data, less their levels."""
        return self._target


def step_shape(time: Array, tau: Array, heating_time: float) -> Array:
    """Each stage's response per K/W, after heating for `heating_time` if that was too short to settle."""
    return step_basis(time, tau) * step_basis(np.array([heating_time]), tau)
