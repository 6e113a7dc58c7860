"""The distribution of one number from unit to unit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spicetherm.core.arrays import Array

# A share this near to 0 or 1 lies seven sigma out. It stands in for them, whose quantiles are infinite.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Distribution:
    """A uniform, normal or log-normal distribution, with no value outside `cuts`.

    The worst case is sought from `low` to `high`. `centre` and `sigma` of a log-normal one are those of the logarithm.
    """

    shape: str
    low: float
    high: float
    cuts: tuple[float, float]
    centre: float = 0.0
    sigma: float = 1.0

    def uncut_share(self, value: ArrayLike) -> Array:
        """The share of the whole bell curve that lies below `value`."""
        from scipy.special import ndtr

        x = np.asarray(value, dtype=float)
        if self.shape == "lognormal":
            x = np.log(np.maximum(x, np.finfo(float).tiny))
        return np.asarray(ndtr((x - self.centre) / self.sigma))

    def share(self, value: ArrayLike) -> Array:
        """The share of the units that lie below `value`."""
        if self.shape == "uniform":
            return np.asarray((np.asarray(value, dtype=float) - self.low) / (self.high - self.low))
        first, last = self.uncut_share(self.cuts)
        return np.asarray((self.uncut_share(value) - first) / (last - first))

    def quantile(self, share: ArrayLike) -> Array:
        """The value below which `share` of the units lie."""
        from scipy.special import ndtri

        u = np.asarray(share, dtype=float)
        if self.shape == "uniform":
            return np.asarray(np.clip(self.low + u * (self.high - self.low), self.low, self.high))
        first, last = self.uncut_share(self.cuts)
        x = self.centre + self.sigma * ndtri(first + np.clip(u, _LEAST_SHARE, 1 - _LEAST_SHARE) * (last - first))
        return np.asarray(np.clip(np.exp(x) if self.shape == "lognormal" else x, *self.cuts))


def spanning(shape: str, low: float, high: float, sigmas: float, cuts: tuple[float, float]) -> Distribution:
    """The distribution for which `low` and `high` lie so many standard deviations either side of its median."""
    first, last = (math.log(low), math.log(high)) if shape == "lognormal" else (low, high)
    return Distribution(shape, low, high, cuts, (first + last) / 2, (last - first) / (2 * sigmas))
