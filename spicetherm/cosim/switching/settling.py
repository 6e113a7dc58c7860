"""Whether the cycles of a switching circuit have settled, and where they are heading if not.

Near its periodic steady state, every quantity's mean over a cycle is a constant plus the same few decaying modes.
Prony's method finds those modes in a short run of cycles, and they give the distance that is still to go.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array

BLOCKS = 12  # a run of cycles is judged by so many successive means
_MAX_ORDER = 4
_SIGNIFICANT = 5.0  # standard deviations; a hundred noisy quantities are watched, and none should pass by chance
_LEAST_DRIFT = 1e-8  # of a quantity's size in one cycle: a time constant of over a quarter of an hour at 100 kHz
_LEAST_CHANGE = 3e-4  # a slower drift counts too, if it adds up to this in the cycles that the circuit has needed
_STEADY = 0.25  # a drift is steady if its steps differ by less than this share, as ringing's and noise's don't
_PRECISION = 1e-5  # of its movement: no quantity is trusted further, so that none hides the others' modes
_ORDER_PENALTY = 2.5  # a further mode must cut the residual by this factor
_NEGLIGIBLE_SHARE = 0.01  # of the largest loss: a smaller one needn't be exact
_LEAST_WATTS = 1e-6  # a loss below this is leakage or rounding, and is judged against it
_NOISE_FLOOR = 0.3  # of the noise, below which a better fit means nothing


def size_of(watts: Array) -> Array:
    """What each loss is judged against; one that is nothing beside the others needn't be exact."""
    return np.asarray(np.abs(watts) + _NEGLIGIBLE_SHARE * np.abs(watts).max() + _LEAST_WATTS)


def noise_of(series: Array) -> Array:
    """The standard deviation of each column's noise. Third differences drop a trend, and have 20 times its variance."""
    return np.asarray(np.diff(series, 3, axis=0).std(axis=0) / np.sqrt(20))


def interpolated(time: Array, values: Array, moments: Array) -> Array:
    """The rows of `values` at other times."""
    left = np.clip(np.searchsorted(time, moments, side="right") - 1, 0, len(time) - 2)
    share = np.clip((moments - time[left]) / np.maximum(time[left + 1] - time[left], 1e-300), 0, 1)[:, None]
    return np.asarray(values[left] * (1 - share) + values[left + 1] * share)


def means(time: Array, values: Array, bounds: Array) -> Array:
    """The mean of each column between `bounds`, from its value in each step of `time`."""
    sums = np.zeros((len(time), values.shape[1]))
    np.cumsum(values * np.diff(time)[:, None], axis=0, out=sums[1:])
    return np.asarray(np.diff(interpolated(time, sums, bounds), axis=0) / np.diff(bounds)[:, None])


def tapered_mean(cycles: Array) -> Array:
    """The mean under a Hann window, which soon averages out a swing that is no whole number of cycles long."""
    return np.asarray(np.average(cycles, axis=0, weights=np.hanning(len(cycles) + 2)[1:-1]))


def late_mean(cycles: Array) -> Array:
    """The mean over the second half of the cycles."""
    return tapered_mean(cycles[len(cycles) // 2 :])


def scatter(cycles: Array) -> Array:
    """How far apart the means over the first, the middle and the last half of the cycles lie."""
    count = len(cycles)
    half = max(len(cycles) // 2, 1)
    starts = (0, (count - half) // 2, count - half)
    return np.asarray(np.ptp([tapered_mean(cycles[k : k + half]) for k in starts], axis=0))


@dataclass(frozen=True, eq=False)
class Trend:
    """The course of quantities that were seen over a run of cycles, each in units of its own size.

    Each of `modes` is a matrix that takes a state on by one block of cycles, and that state. It has a column for each
    quantity, whose first row is its value. `steady` marks the quantities that drift at a constant pace.
    """

    modes: tuple[tuple[Array, Array], ...]
    block: int
    steady: np.ndarray

    @classmethod
    def of(cls, *groups: Array, memory: float = 1.0) -> Trend:
        """The trend of tables with a row for each cycle, of a circuit that is known to need `memory` cycles.

        Each table has modes of its own: a loss goes with the square of a voltage, and would blur that voltage's modes.
        """
        block = max(len(groups[0]) // BLOCKS, 1)
        least = min(_LEAST_DRIFT, _LEAST_CHANGE / max(memory, 1.0))
        fits = [_fitted(x, block, least) for x in groups]
        return cls(tuple(x[:2] for x in fits), block, np.concatenate([x[2] for x in fits]))

    def change(self, cycles: float) -> Array:
        """How far each quantity will move in so many more cycles."""
        with np.errstate(all="ignore"):
            moves = [np.linalg.matrix_power(step, int(cycles / self.block))[0] @ x - x[0] for step, x in self.modes]
        return np.asarray(np.nan_to_num(np.concatenate(moves), nan=np.inf))

    def distance(self, horizon: float) -> Array:
        """The furthest that each quantity will move within `horizon` cycles."""
        return np.asarray(np.abs([self.change(x) for x in np.geomspace(self.block, horizon, 16)]).max(axis=0))


def _fitted(cycles: Array, block: int, least_drift: float) -> tuple[Array, Array, np.ndarray]:
    """The transition and the last state of the modes that the columns share, and which of them drift steadily."""
    count = min(len(cycles) // block, BLOCKS)
    series = cycles[-count * block :].reshape(count, block, -1).mean(axis=1)
    series = series - series[-1]
    noise = noise_of(series)
    smooth = _projected(np.vander(np.linspace(-1, 1, count), 3), series)
    span = np.ptp(smooth, axis=0)
    moving = (span > _SIGNIFICANT * noise) & (span > least_drift * count * block)
    thirds = np.diff(smooth[[0, count // 2, -1]], axis=0) / np.diff([0, count // 2, count - 1])[:, None]
    steady = moving & (np.abs(thirds[1] - thirds[0]) < _STEADY * np.abs(thirds[1]))
    if not moving.any():
        return np.eye(1), np.zeros((1, cycles.shape[1])), steady
    weighted = series[:, moving] / (noise + _PRECISION * span)[moving]
    transition = min(map(_transition, _candidate_roots(weighted)), key=lambda x: _score(x, weighted))
    start = np.linalg.lstsq(_basis(transition, count), series * moving, rcond=1e-12)[0]
    return transition, np.linalg.matrix_power(transition, count - 1) @ start, steady


def _projected(basis: Array, series: Array) -> Array:
    return np.asarray(basis @ np.linalg.lstsq(basis, series, rcond=1e-12)[0])


def _candidate_roots(series: Array) -> Iterator[np.ndarray]:
    """Sets of modes, as factors per block. A factor of one is a drift whose decay the run is too short to show."""
    yield np.ones(1)
    steps = np.diff(series, axis=0)
    for order in range(1, min(_MAX_ORDER, len(steps) // 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(steps, order + 1, axis=0).reshape(-1, order + 1)
        coefficients = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=1e-12)[0]
        roots = np.roots([1.0, *-coefficients[::-1]])
        roots = roots / np.maximum(np.abs(roots), 1)  # growth is followed only at its present pace
        yield roots
        yield np.append(roots, 1.0)


def _transition(roots: np.ndarray) -> Array:
    """The matrix that advances a value and its next few steps, which obey the recurrence with these roots."""
    matrix = np.eye(len(roots) + 1, k=1)
    matrix[0, 0] = 1.0
    matrix[-1, 1:] = -np.real(np.poly(roots))[:0:-1]
    return matrix


def _basis(transition: Array, count: int) -> Array:
    return np.array([np.linalg.matrix_power(transition, k)[0] for k in range(count)])


def _score(transition: Array, series: Array) -> float:
    residual = series - _projected(_basis(transition, len(series)), series)
    return float(max(np.sqrt(np.mean(residual**2)), _NOISE_FLOOR) * _ORDER_PENALTY ** (len(transition) / 2))
