"""A smooth function through samples of a circuit's losses, which knows where it is unsure.

It is a cubic spline in any number of temperatures. Read as kriging, it gives an error that grows away from the samples;
that is scaled by how well the nearest samples are predicted when each is left out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.arrays import Array

_SPAN = 100.0  # K; keeps the matrix near one


@dataclass(frozen=True, eq=False)
class Sample:
    """Each element's mean `watts` at held temperatures, how far they may be off, and a row for each bin of a cycle."""

    temperature: Array
    watts: Array
    noise: Array
    cycle: Array | None = None
    uneven: bool = False  # whether its cycles differ from one another
    current_mean: Array | None = None  # A, in each element's main lead
    current_rms: Array | None = None


class Surrogate:
    """`values` has a row for each of `points`. Above their `floor` they are interpolated in logarithms.

    The spline need not follow noise between points that are closer than `grain`.
    """

    def __init__(self, points: Array, values: Array, floor: Array, grain: float) -> None:
        from scipy.linalg import lu_factor, lu_solve

        self._points, self._floor, count = points, floor, len(points)
        rows = self._basis(points)
        matrix = np.vstack([rows, np.pad(rows[:, count:].T, ((0, 0), (0, rows.shape[1] - count)))])
        matrix[range(count), range(count)] = (grain / _SPAN) ** 3
        self._factors = lu_factor(matrix)
        inverse = lu_solve(self._factors, np.eye(len(matrix), count))
        self._weights = inverse @ np.arcsinh(values / floor)
        self._roughness = self._weights[:count] ** 2 / np.maximum(inverse.diagonal(), 1e-9)[:, None]
        # A few samples can't show a bend, so until there are more, that of a leakage current is assumed.
        self._roughness += 0.15 * (3 / (count + 2 - points.shape[1])) ** 3

    def distances(self, points: Array) -> Array:
        """From each of `points` to each sample, in K."""
        squares = sum((points[..., k, None] - self._points[:, k]) ** 2 for k in range(points.shape[-1]))
        return np.asarray(np.sqrt(squares))

    def _basis(self, points: Array) -> Array:
        far = self.distances(points) / _SPAN
        return np.concatenate([far * far * far, np.ones_like(points[..., :1]), points / _SPAN], axis=-1)

    def __call__(self, points: Array) -> Array:
        """The values at points that lie along the last axis."""
        return np.asarray(self._floor * np.sinh(np.clip(self._basis(points) @ self._weights, -80, 80)))

    def doubt(self, points: Array) -> Array:
        """Twice the standard error of the values, for a row of points."""
        from scipy.linalg import lu_solve

        basis = self._basis(points)
        variance = np.abs(np.sum(basis * lu_solve(self._factors, basis.T).T, axis=1, keepdims=True))
        near = (self.distances(points) + 3) ** -3
        roughness = near @ self._roughness / near.sum(axis=1, keepdims=True)
        return np.asarray(2 * np.sqrt(variance * roughness) * np.hypot(self(points), self._floor))
