"""Whether the cycles of a switching circuit have come to repeat."""

import numpy as np

from spicetherm.arrays import Array

_REPEATS = 1e-3  # how closely the means of successive stretches must agree


def size_of(watts: Array) -> Array:
    """What each loss is judged against; one that is nothing beside the others needn't be exact."""
    return np.asarray(np.abs(watts) + 0.01 * np.abs(watts).max() + 1e-9)


def means(time: Array, values: Array, bounds: Array) -> Array:
    """The mean of each column between `bounds`, from its value in each step of `time`."""
    sums = np.vstack([0 * values[:1], np.cumsum(values * np.diff(time)[:, None], axis=0)])
    return np.asarray(np.diff([np.interp(bounds, time, x) for x in sums.T]).T / np.diff(bounds)[:, None])


def scatter(cycles: Array) -> Array:
    """How far the means of the last two stretches of cycles lie apart."""
    return np.asarray(np.ptp(_stretches(cycles)[2:], axis=0))


def _stretches(cycles: Array) -> Array:
    return np.asarray(cycles.reshape(4, len(cycles) // 4, -1).mean(axis=1))


def still_moving(cycles: Array, size: Array | float) -> np.ndarray:
    """Which columns of means over cycles still swing, or creep on at a steady pace as a large capacitor makes them."""
    stretches = _stretches(cycles)
    steps = np.diff(stretches, axis=0)
    with np.errstate(all="ignore"):
        ratios = steps[1:] / steps[:-1]
    creeping = ((ratios > 0.8) & (ratios < 1.2)).all(axis=0) & (np.abs(steps[-1]) > _REPEATS / 200 * size)
    # The time steps fall differently in each cycle, which no longer run would mend.
    jitter = np.minimum(np.diff(cycles[len(cycles) // 2 :], 2, axis=0).std(axis=0), 4 * _REPEATS * size)
    return np.asarray(creeping | (np.ptp(stretches[1:], axis=0) > _REPEATS * size + jitter))
