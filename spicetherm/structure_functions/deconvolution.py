"""The smoothest positive spectrum of time constants that the noise allows.

The unknown is the logarithm of the spectrum, and its curvature is penalised. That keeps every value above zero,
leaves a die's square-root law unbent (it is a straight line there), and lets a strong peak be narrow.
"""

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.fitting.least_squares import FosterProblem
from spicetherm.networks.rc import Foster

STEP = np.log(10) / 14
_MOST_POINTS = 200
# Where the starting level is known, the grid starts this far below the fastest stage that the rows could show.
_BELOW = 5
_WEIGHTS = 10.0 ** np.arange(4, -2.1, -0.5)
# Past this, a cell is empty; it would only add rungs of absurd capacitance.
_EMPTY = 1e-7
# A cell that is emptied in one leap no longer feels the data, and never comes back.
_LEAP = 1.5
_SLIGHT = np.log(1e-4)


@dataclass(frozen=True, eq=False)
class TimeConstantSpectrum:
    """`density` is K/W for each unit of ln tau; `freedom` is the effective number of parameters."""

    tau: Array
    density: Array
    r: Array
    misfit: float
    freedom: float

    @property
    def network(self) -> Foster:
        """One stage for each cell that holds anything."""
        kept = self.r > _EMPTY * self.r.sum()
        return Foster(self.r[kept], self.tau[kept])


def _descend(columns: Array, target: Array, penalty: Array, x: Array) -> Array:
    """Damped Gauss-Newton on |columns exp(x) - target|² + x' penalty x."""
    gram = columns.T @ columns

    def cost(x: Array) -> float:
        return float(np.sum((columns @ np.exp(x) - target) ** 2) + x @ penalty @ x)

    now, damping = cost(x), 1e-2
    for _ in range(150):
        size = np.exp(x)
        normal = gram * np.outer(size, size) + penalty
        gradient = size * (columns.T @ (columns @ size - target)) + penalty @ x
        for _ in range(25):
            inverse = np.linalg.inv(normal + damping * np.eye(len(x)))
            step = -inverse @ gradient
            matters = np.maximum(x, x + step) > _SLIGHT
            step *= _LEAP / np.abs(step[matters]).max(initial=_LEAP)
            # A step along the curved valley leaves its floor; a second-order term leads back to it.
            bend = size * (np.expm1(np.minimum(step, 5)) - step)
            trial = np.clip(x + step - np.clip(inverse @ (size * (gram @ bend)), -_LEAP, _LEAP), -600, 20)
            if (then := cost(trial)) < now:
                break
            damping *= 6
        else:
            break
        x, gain, now, damping = trial, now - then, then, max(damping / 6, 1e-6)
        if gain < 0.02 + 1e-4 * now and damping < 1:
            break
    return x


def _blurred(guess: Foster, tau: Array) -> Array:
    """The logarithm of a spectrum of unit area with a broad peak at each stage."""
    peaks = np.exp(-0.5 * np.log(tau[:, None] / guess.tau) ** 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.log(peaks @ guess.r / guess.rth + 1e-4))


def _grid(problem: FosterProblem, guess: Foster) -> tuple[Array, Array]:
    """The time constants whose resistance the rows constrain, and the width in ln tau that each stands for."""
    tied = problem.time.min() == 0
    # A stage that is over by the first sample looks like a change of a free level, so noise could give it any size.
    # The grid then starts at the first sample, or as far before it as `fit` may go if `guess` has a stage there.
    seen = np.clip(guess.tau.min() / 2, problem.fastest, 2 * problem.fastest)
    first, last = problem.fastest / _BELOW if tied else seen, problem.slowest
    tau = np.geomspace(first, last, min(int(np.log(last / first) / STEP) + 2, _MOST_POINTS))
    cells = np.full(len(tau), np.log(tau[1] / tau[0]))
    if tied:
        # The first cell stands for all faster ones too, as the square-root law continues them.
        cells[0] /= -np.expm1(-cells[0] / 2)
    return tau, cells


def deconvolve(problem: FosterProblem, guess: Foster) -> TimeConstantSpectrum:
    """The spectrum at the weight of the penalty that has the most evidence. `guess` is where the search starts."""
    rth = guess.rth
    tau, cells = _grid(problem, guess)
    columns, target = problem.project(problem.shapes(tau)[0]) * cells * rth, problem.target()
    curvature = np.diff(np.eye(len(tau)), 2, axis=0)
    x = _blurred(guess, tau)
    tried: list[tuple[float, TimeConstantSpectrum]] = []
    for weight in _WEIGHTS:
        penalty = weight * curvature.T @ curvature
        x = _descend(columns, target, penalty, x)
        scaled = columns * np.exp(x)
        # The ridge is a wide prior on the two straight lines that the penalty leaves free.
        information = scaled.T @ scaled
        normal = information + penalty + 1e-4 * np.eye(len(x))
        misfit = float(np.sum((scaled.sum(axis=1) - target) ** 2))
        score = misfit + x @ penalty @ x + np.linalg.slogdet(normal)[1] - len(curvature) * np.log(weight)
        freedom = float(np.trace(np.linalg.solve(normal, information)))
        tried.append(
            (float(score), TimeConstantSpectrum(tau, rth * np.exp(x), rth * np.exp(x) * cells, misfit, freedom))
        )
        if score > min(other for other, _ in tried) + 10:
            break
    return min(tried, key=lambda pair: pair[0])[1]
