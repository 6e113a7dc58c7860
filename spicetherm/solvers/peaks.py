"""The peaks of all ports at once, by branch and bound over the steps of a period."""

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.networks.state_space import Segments

_PRECISION = 1e-10  # of a temperature in °C plus 100 K
_PARTS, _ROUNDS = 6, 16  # each round cuts the steps that may hold a peak into so many parts
_CANDIDATES = 2000  # where more steps than these could hold a peak, they are repeats of one another


def highest(steps: Segments, shape: Array, seen: Array) -> Array:
    """The peak of each weighted sum of the modes, a row of `shape` each, if that beats its entry of `seen`."""
    best, slack = seen, _PRECISION * (np.abs(seen) + 100)
    for _ in range(_ROUNDS):
        ends = shape @ steps.last()
        best = np.maximum(best, ends.max(axis=1))
        bound = np.maximum(ends, shape @ steps.first) + _bulge(steps, shape)
        promise = (bound - (best + slack)[:, None]).max(axis=0)
        if not (candidates := np.flatnonzero(promise > 0)).size:
            break
        steps = steps.pick(candidates[np.argsort(-promise[candidates])[:_CANDIDATES]]).split(_PARTS)
    return best


def _bulge(steps: Segments, shape: Array) -> Array:
    """`Segments.bulge` for every row of `shape`."""
    ratio = np.multiply.outer(1 / np.maximum(steps.tau, 1e-100), np.maximum(steps.dt, 1e-300))
    decay = (steps.start - steps.first) * ratio - (steps.end - steps.start)
    decay *= np.minimum(ratio / 8, 1 / np.maximum(ratio, 1e-9))
    return np.asarray((shape @ decay + np.abs(shape) @ np.abs(decay)) / 2)
