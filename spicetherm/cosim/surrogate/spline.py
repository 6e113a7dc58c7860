"""Interpolation of a circuit's losses between runs, with an estimate of its error.

It is a cubic spline in any number of temperatures. Read as kriging, it gives an error that grows away from the samples;
that is scaled by how well the nearest samples are predicted when each is left out.

A spline would ring beside a jump. So wherever two samples differ by more than a smooth loss can, the samples are parted
there. Each side has a spline of its own, and a straight line crosses the bracket between them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import pairwise

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.cosim.surrogate.ripple import PowerCycle

_SPAN = 100.0  # K; keeps the matrix near one
# The relative change per K above which two samples bracket a jump. Silicon's leakage at -25 °C rises by 0.2.
_STEEPEST = 0.25
_NEIGHBOURS = 40  # the samples around a jump that tell where it lies
# The variance assumed of a slope that no samples show, and the roughness assumed while they are few: from nothing,
# that of a leakage current; beside a prior, that of the difference between two similar circuits.
_ALONE = (1e4, 0.15)
_BESIDE_PRIOR = (30.0, 2e-4)


@dataclass(frozen=True, eq=False)
class Sample:
    """Each element's mean `watts` at fixed temperatures, how far they may be off, and their course in a cycle."""

    temperature: Array
    watts: Array
    noise: Array
    cycle: PowerCycle | None = None
    uneven: Array | None = None  # if its cycles differ from one another, a row of mean watts for each
    current_mean: Array | None = None  # A, in each element's main lead
    current_rms: Array | None = None


@dataclass(frozen=True)
class Bracket:
    """The losses jump while the temperature `axis` lies between `low` and `high`, in °C; upward if it `rises`."""

    axis: int
    low: float
    high: float
    rises: bool

    def holds(self, points: Array) -> Mask:
        """Which of `points` lie strictly inside."""
        return (points[..., self.axis] > self.low) & (points[..., self.axis] < self.high)


def distances(points: Array, others: Array) -> Array:
    """From each of `points` to each row of `others`, in K."""
    gaps = points[..., None, :] - others
    return np.asarray(np.sqrt(np.einsum("...k,...k", gaps, gaps)))


def _basis(points: Array, samples: Array) -> Array:
    """For each of `points`, a term for each of the `samples`, a constant, and a slope for each temperature."""
    far = distances(points, samples) / _SPAN
    linear = (points - samples[0]) / _SPAN
    return np.concatenate([far * far * far, np.ones_like(points[..., :1]), linear], axis=-1)


def _equations(rows: Array, grain: float, slope_variance: float) -> Array:
    """The matrix that gives a spline's weights, from its basis at its own samples."""
    count, width = rows.shape
    matrix = np.zeros((width, width))
    matrix[:count] = rows
    matrix[count:, :count] = rows[:, count:].T
    np.fill_diagonal(matrix, [(grain / _SPAN) ** 3] * count + [0] + [-1 / slope_variance] * (width - count - 1))
    return matrix


class Spline:
    """`values` has a row for each of `points`. Above their `floor` they are interpolated in logarithms.

    It need not follow noise between points that are closer than `grain`. With a `prior`, the spline of a similar
    circuit, only the difference from that is interpolated, so one sample may do.
    """

    brackets: tuple[Bracket, ...] = ()

    def __init__(self, points: Array, values: Array, floor: Array, grain: float, prior: Spline | None = None) -> None:
        self._points = points
        self._floor = floor
        self._prior = prior
        count, size = points.shape
        slope_variance, roughness = _BESIDE_PRIOR if prior else _ALONE
        self._matrix = _equations(_basis(points, points), grain, slope_variance)
        inverse = np.linalg.solve(self._matrix, np.eye(len(self._matrix), count))
        logarithms = np.arcsinh(values / floor) - (prior.logarithms(points) if prior else 0)
        self._weights = inverse @ logarithms
        self._roughness = self._weights[:count] ** 2 / np.maximum(inverse.diagonal(), 1e-9)[:, None]
        self._roughness += roughness * (3 / max(count + 2 - size, 3)) ** 3

    def logarithms(self, points: Array) -> Array:
        """The values as they are interpolated."""
        own = _basis(points, self._points) @ self._weights
        return np.asarray(own + self._prior.logarithms(points) if self._prior else own)

    def __call__(self, points: Array) -> Array:
        """The values at points that lie along the last axis."""
        return np.asarray(self._floor * np.sinh(np.minimum(np.maximum(self.logarithms(points), -80), 80)))

    def error_estimate(self, points: Array) -> Array:
        """Twice the standard error of the values, for a row of points."""
        basis = _basis(points, self._points)
        variance = np.abs(np.sum(basis * np.linalg.solve(self._matrix, basis.T).T, axis=1, keepdims=True))
        near = (distances(points, self._points) + 3) ** -3
        roughness = near @ self._roughness / near.sum(axis=1, keepdims=True)
        return np.asarray(2 * np.sqrt(variance * roughness) * np.hypot(self(points), self._floor))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """One interpolant `below` a bracket and one `above` it, joined by a straight line."""

    bracket: Bracket
    below: Surrogate
    above: Surrogate

    @cached_property
    def brackets(self) -> tuple[Bracket, ...]:
        """Every jump."""
        return (*self.below.brackets, self.bracket, *self.above.brackets)

    def _only_side(self, points: Array) -> Surrogate | None:
        along = points[..., self.bracket.axis]
        return (
            self.below
            if (along <= self.bracket.low).all()
            else self.above
            if (along >= self.bracket.high).all()
            else None
        )

    def _sides(self, points: Array) -> tuple[Array, Array, Array]:
        """The nearest points on each side, and the share of the way across."""
        axis = self.bracket.axis
        low = self.bracket.low
        high = self.bracket.high
        below = points.copy()
        above = points.copy()
        along = points[..., axis]
        below[..., axis] = np.minimum(along, low)
        above[..., axis] = np.maximum(along, high)
        return below, above, np.clip((along[..., None] - low) / (high - low), 0, 1)

    def __call__(self, points: Array) -> Array:
        """The values at points that lie along the last axis."""
        if side := self._only_side(points):
            return side(points)
        below, above, share = self._sides(points)
        return np.asarray((1 - share) * self.below(below) + share * self.above(above))

    def error_estimate(self, points: Array) -> Array:
        """That of each side, and within the bracket the whole height of the jump."""
        if side := self._only_side(points):
            return side.error_estimate(points)
        below, above, share = self._sides(points)
        sides = (1 - share) * self.below.error_estimate(below) + share * self.above.error_estimate(above)
        height = np.abs(self.above(above) - self.below(below))
        return np.asarray(sides + np.where(self.bracket.holds(points)[:, None], height, 0))


Surrogate = Spline | Piecewise


def interpolate(points: Array, values: Array, floor: Array, grain: float, prior: Spline | None = None) -> Surrogate:
    """A `Spline`, in pieces if need be. The first columns of `values` are the losses, one for each temperature."""
    size = points.shape[1]
    losses = np.arcsinh(values[:, :size] / floor[:size])
    bracket = _steepest_jump(np.array([points, losses], dtype=float).tobytes(), size, grain)
    if bracket is None:
        return Spline(points, values, floor, grain, prior)
    below = points[:, bracket.axis] <= bracket.low
    return Piecewise(bracket, *(interpolate(points[x], values[x], floor, grain) for x in (below, ~below)))


@lru_cache(maxsize=512)  # a new sample leaves every piece but its own as it was
def _steepest_jump(samples: bytes, size: int, grain: float) -> Bracket | None:
    """`samples` are the points and the logarithms of their losses, as bytes so that the cache can compare them."""
    points, losses = np.frombuffer(samples).reshape(2, -1, size)
    change = reduce(np.maximum, (np.abs(x - x[:, None]) for x in losses.T))
    steepness = change / np.maximum(distances(points, points), 1e-9)
    pair = list(divmod(int(steepness.argmax()), len(points)))
    if steepness[tuple(pair)] <= _STEEPEST:
        return None
    middle = points[pair].mean(axis=0, keepdims=True)
    others = [k for k in np.argsort(distances(middle, points)[0], kind="stable")[:_NEIGHBOURS] if k not in pair]
    near = [*pair, *sorted(others)]
    gaps = _gaps(points, pair, losses[pair[1]] - losses[pair[0]])
    return (
        gaps[0] if len(gaps) == 1 else _smoothest(np.array([points[near], losses[near]]).tobytes(), size, grain, gaps)
    )


def _gaps(points: Array, pair: list[int], change: Array) -> tuple[Bracket, ...]:
    """Every gap between a `pair` of samples; first those in the temperature of the element whose loss jumps most."""
    gaps = []
    for axis in np.argsort(-np.abs(change), kind="stable").tolist():
        start, end = points[pair, axis]
        edges = [x for x in np.unique(points[:, axis]).tolist() if min(start, end) <= x <= max(start, end)]
        rises = bool(change[np.abs(change).argmax()] * (end - start) > 0)
        gaps += [Bracket(axis, low, high, rises) for low, high in pairwise(edges)]
    return tuple(gaps)


@lru_cache(maxsize=512)
def _smoothest(samples: bytes, size: int, grain: float, gaps: tuple[Bracket, ...]) -> Bracket:
    """The first of the gaps that leaves the smoothest sides."""
    points, losses = np.frombuffer(samples).reshape(2, -1, size)
    basis = _basis(points, points)

    def bending(bracket: Bracket) -> float:
        below = points[:, bracket.axis] <= bracket.low
        return _bending(basis, losses, below, grain) + _bending(basis, losses, ~below, grain)

    return min(gaps, key=bending)


def _bending(basis: Array, losses: Array, side: Mask, grain: float) -> float:
    """The bending energy of a spline through the samples on one `side`. `basis` is that of all the samples."""
    rows = basis[side][:, np.append(side, np.ones(basis.shape[1] - len(side), dtype=bool))]
    values = np.zeros((rows.shape[1], losses.shape[1]))
    values[: len(rows)] = losses[side]
    return float(np.vdot(np.linalg.solve(_equations(rows, grain, _ALONE[0]), values), values))
