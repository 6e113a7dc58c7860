"""How far a fitted network may be from the truth.

lmfit's covariance is not used: it can be missing after a good fit, and it knows only of noise.
"""

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.measurement.nnls import step_basis

Z95 = 1.96


def _spread(problem: FosterProblem, stages: FosterEstimate, columns: Array) -> Array:
    """A matrix S such that S @ S.T is the covariance of the weights of `columns`."""
    design = problem.project(columns)
    if problem.total is not None:
        holds_total = np.arange(columns.shape[1]) < len(stages.r)
        design = np.vstack([design, 1e8 * holds_total * np.resize(stages.r, len(holds_total)) / problem.total])
    norms = np.linalg.norm(design, axis=0) + 1e-300
    _, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    # Noise that the bins' own estimate missed shows as a misfit.
    excess = max(1.0, stages.misfit / max(len(problem.time) - columns.shape[1], 1))
    return np.asarray(right.T / np.maximum(singular, 1e-13) / norms[:, None] * np.sqrt(excess))


def _columns(problem: FosterProblem, stages: FosterEstimate) -> Array:
    """The change of every row with each ln R, then each ln tau."""
    shape, slope = problem.shapes(stages.tau)
    return np.hstack([shape * stages.r, slope * stages.r])


def _hidden_fast(problem: FosterProblem, stages: FosterEstimate) -> Array:
    """Time constants between the first sample and the fastest stage, where noise could hide stages of their own."""
    first = float(problem.time[problem.time > 0].min())
    count = min(int(np.log10(max(stages.tau[0] / first, 1))), 2) * (problem.total is None)
    return np.geomspace(first, stages.tau[0], count + 2)[1:-1]


def level_sigma(problem: FosterProblem, stages: FosterEstimate) -> float:
    """The noise in the starting level of a single response whose level is free."""
    columns = np.hstack([_columns(problem, stages), problem.shapes(_hidden_fast(problem, stages))[0]])
    share = problem.weight**2 / np.sum(problem.weight**2)
    through_stages = np.linalg.norm(share @ columns @ _spread(problem, stages, columns))
    return float(np.hypot(through_stages, np.sum(problem.weight**2) ** -0.5))


def _log_widths(problem: FosterProblem, stages: FosterEstimate) -> Array:
    """The 95% half-widths of each ln R, and in a second row of each ln tau."""
    return np.asarray(Z95 * np.linalg.norm(_spread(problem, stages, _columns(problem, stages)), axis=1)).reshape(2, -1)


def stage_spread(problem: FosterProblem, stages: FosterEstimate) -> Array:
    """For each stage, the 95% half-width of ln R or of ln tau, whichever is wider."""
    return np.asarray(_log_widths(problem, stages).max(axis=0))


def tau_spread(problem: FosterProblem, stages: FosterEstimate) -> Array:
    """For each stage, the 95% half-width of ln tau."""
    return np.asarray(_log_widths(problem, stages)[1])


def noise_band(problem: FosterProblem, stages: FosterEstimate, time: Array) -> Array:
    """The 95% half-width of Zth at each of `time` (inf for Rth) from noise.

    Stages at both ends of the record are allowed for even if the fit found none: the noise could hide them.
    """
    columns = _columns(problem, stages)
    shape = step_basis(time, stages.tau)
    gradient = np.hstack([shape * stages.r, (shape - 1) * np.minimum(time[:, None] / stages.tau, 50) * stages.r])
    hidden, end = _hidden_fast(problem, stages), float(problem.time.max())
    if problem.total is None and stages.tau[-1] < end / 4:
        hidden = np.append(hidden, end)
    columns, gradient = np.hstack([columns, problem.shapes(hidden)[0]]), np.hstack([gradient, step_basis(time, hidden)])
    return np.asarray(Z95 * np.linalg.norm(gradient @ _spread(problem, stages, columns), axis=1))


@dataclass(frozen=True, eq=False)
class Band:
    """The 95% band of Zth in K/W at each of `time` (s)."""

    time: Array
    low: Array
    high: Array
