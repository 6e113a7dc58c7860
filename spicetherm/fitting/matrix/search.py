"""The descent and the test of significance that the fits of a matrix share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spicetherm.core.arrays import Array

# A term is expected within this many times the largest rise per watt. A weak prior of that width keeps neighbouring
# time constants from trading huge terms of opposite sign, and still lets two of them stand for a double pole.
TERM_SPREAD = 2.0
# The sine that bounds ln tau has no slope at its ends, so a search starts just inside them.
_INSIDE_BOUNDS = 0.995
# Further parameters must lower chi-square by its mean, so many standard deviations, and this for the search for tau.
_SIGMAS, _SEARCH_ALLOWANCE = 2.5, 5
# A descent ends when chi-square falls by less than this share, or after so many steps.
_TOLERANCE, _MAX_STEPS = 1e-4, 60


def by_chance(parameters: int) -> float:
    """The fall in chi-square that so many further parameters can win from noise alone."""
    return float(parameters + _SIGMAS * np.sqrt(2 * parameters) + _SEARCH_ALLOWANCE)


class TauRange:
    """Time constants between two bounds in s, as angles that need no bounds."""

    def __init__(self, fastest: float, slowest: float) -> None:
        self.fastest, self.slowest = fastest, slowest
        self._middle, self._radius = np.log(slowest * fastest) / 2, np.log(slowest / fastest) / 2

    def grid(self, per_decade: float) -> Array:
        """Time constants that span the range."""
        return np.geomspace(self.fastest, self.slowest, int(np.log10(self.slowest / self.fastest) * per_decade) + 2)

    def angle(self, tau: Array) -> Array:
        """The search variables of `tau`."""
        return np.asarray(
            np.arcsin(np.clip((np.log(tau) - self._middle) / self._radius, -_INSIDE_BOUNDS, _INSIDE_BOUNDS))
        )

    def tau(self, angle: Array) -> Array:
        """The time constants at the search variables."""
        return np.asarray(np.exp(self._middle + self._radius * np.sin(angle)))

    def slope(self, angle: Array) -> Array:
        """The derivative of ln tau."""
        return np.asarray(self._radius * np.cos(angle))


def descend(
    residuals: Callable[[Array], Array], start: Array, jacobian: Callable[[Array], Array] | None = None
) -> tuple[Array, float]:
    """The nearest minimum of the sum of squares, and that sum. The variables should be of order one."""
    import lmfit

    # The search runs about one, so that its first step and its differences don't shrink with a variable near zero.
    parameters = lmfit.Parameters()
    parameters.add_many(*((f"x{k}", 1.0) for k in range(len(start))))

    def variables(values: Any) -> Array:
        return np.asarray(start + [parameter.value - 1 for parameter in values.values()])

    minimizer = lmfit.Minimizer(lambda values: residuals(variables(values)), parameters)
    with np.errstate(all="ignore"):  # lmfit's own covariance is not used, and may be singular
        result = minimizer.leastsq(
            Dfun=jacobian and (lambda values, *_, **__: jacobian(variables(values))),
            ftol=_TOLERANCE,
            max_nfev=_MAX_STEPS * (1 if jacobian else len(start) + 1),
            diag=np.ones(len(start)),
            factor=0.1,
        )
    ends = [(x, float(np.sum(residuals(x) ** 2))) for x in (start, variables(result.params))]
    return min(ends, key=lambda end: end[1])
