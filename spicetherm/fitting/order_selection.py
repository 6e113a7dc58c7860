"""The number of stages, and their values, without a starting guess."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem
from spicetherm.measurement.nnls import non_negative

MOST_AUTOMATIC = 12
MOST_STAGES = 40
# A stage has two parameters. This drop in chi-square comes by chance once in about 400 tries.
_STAGE_PRICE = 12.0

Guess = tuple[Array, Array]


def _polish(problem: FosterProblem, guess: Guess) -> FosterEstimate:
    """A quick descent, good enough to compare orders."""
    from scipy.optimize import leastsq

    x = problem.encode(*guess)
    found = leastsq(
        problem.residual,
        x,
        Dfun=problem.jacobian,
        ftol=3e-4,
        maxfev=80,
        diag=np.ones(len(x)),
        factor=0.1,
        full_output=True,
    )
    return problem.stages(found[0])


def refine(problem: FosterProblem, stages: FosterEstimate) -> FosterEstimate:
    """The final descent, in lmfit."""
    import lmfit

    start = problem.encode(stages.r, stages.tau)
    parameters = lmfit.Parameters()
    parameters.add_many(*((f"x{k}", value) for k, value in enumerate(start)))

    def variables(values: Any) -> Array:
        return np.array([parameter.value for parameter in values.values()])

    minimizer = lmfit.Minimizer(lambda values: problem.residual(variables(values)), parameters)
    # lmfit's own covariance is not used, and is singular wherever the data leave a stage free.
    with np.errstate(all="ignore"):
        result = minimizer.leastsq(
            Dfun=lambda values, *_, **__: problem.jacobian(variables(values)),
            ftol=1e-7, xtol=1e-10, max_nfev=400, diag=np.ones(len(start)), factor=0.1,
        )  # fmt: skip
    refined = problem.stages(variables(result.params))
    return refined if refined.misfit <= stages.misfit else stages


def _merged(r: Array, tau: Array, k: int) -> Guess:
    total = r[k] + r[k + 1]
    mean = np.exp((r[k] * np.log(tau[k]) + r[k + 1] * np.log(tau[k + 1])) / total)
    return np.concatenate([r[:k], [total], r[k + 2 :]]), np.concatenate([tau[:k], [mean], tau[k + 2 :]])


def _fewer(problem: FosterProblem, r: Array, tau: Array) -> list[Guess]:
    """Every way to merge two neighbours, the least harmful first."""
    guesses = [_merged(r, tau, k) for k in range(len(r) - 1)]
    return sorted(guesses, key=lambda guess: _linear_misfit(problem, guess))


def _linear_misfit(problem: FosterProblem, guess: Guess) -> float:
    """The chi-square that one Gauss-Newton step from `guess` promises."""
    x = problem.encode(*guess)
    jacobian, residual = problem.jacobian(x), problem.residual(x)
    normal = jacobian.T @ jacobian
    step = np.linalg.solve(normal + np.diag(1e-10 * normal.diagonal() + 1e-30), jacobian.T @ residual)
    return float(np.sum((residual - jacobian @ step) ** 2))


def _more(stages: FosterEstimate) -> Iterator[Guess]:
    """Every way to split one stage in two."""
    for k in range(len(stages.r)):
        r = np.append(stages.r, stages.r[k] / 2)
        tau = np.append(stages.tau, stages.tau[k] * 1.4)
        r[k], tau[k] = r[k] / 2, tau[k] / 1.4
        yield r, tau


def _seed(problem: FosterProblem, most: int) -> Guess:
    """The peaks of the non-negative spectrum, at most `most` of them."""
    tau = np.geomspace(problem.fastest, problem.slowest, int(8 * np.log10(problem.slowest / problem.fastest)) + 2)
    columns, target = problem.project(problem.shapes(tau)[0]), problem.target()
    if problem.total is not None:
        firm = np.linalg.norm(target) / problem.total
        columns, target = (
            np.vstack([columns, np.full(len(tau), firm)]),
            np.append(target, firm * problem.total),
        )
    r = non_negative(columns, target)
    if not r.any():
        raise InputError("The curve does not rise or settle as a thermal one does. Check --column and --step.")
    r, tau = r[r > 0], tau[r > 0]
    while len(r) > 1 and (gaps := np.diff(np.log(tau))).min() < 0.35:
        r, tau = _merged(r, tau, int(gaps.argmin()))
    while len(r) > most:
        r, tau = _fewer(problem, r, tau)[0]
    return r, tau


def _best(problem: FosterProblem, guesses: Iterator[Guess] | list[Guess]) -> FosterEstimate:
    return min((_polish(problem, guess) for guess in guesses), key=lambda stages: stages.misfit)


def fit_order(problem: FosterProblem, order: int) -> FosterEstimate:
    """The best network of exactly `order` stages."""
    room = (len(problem.time) - 1) // 2
    if not 1 <= order <= min(room, MOST_STAGES):
        raise InputError(f"--stages must be from 1 to {min(room, MOST_STAGES)} for this curve, not {order}.")
    stages = _polish(problem, _seed(problem, min(room, order + 4)))
    while len(stages.r) > order:
        stages = _best(problem, _fewer(problem, stages.r, stages.tau)[: 5 if len(stages.r) <= order + 2 else 1])
    while len(stages.r) < order:
        stages = _best(problem, _more(stages))
    return stages


def choose_order(problem: FosterProblem, pilot_misfit: float) -> FosterEstimate:
    """The fewest stages that the noise can't tell from more.

    The noise was measured against a pilot fit. Where a network beats that pilot, the "noise" was the pilot's
    own error, and the price of a stage falls with it: that is how noiseless data get their exact order.
    """
    most = max(1, min(MOST_AUTOMATIC, (len(problem.time) - 2) // 2))
    tried = [_polish(problem, _seed(problem, most))]

    def score(stages: FosterEstimate) -> float:
        scale = np.clip(min(x.misfit for x in tried) / max(pilot_misfit, 1e-300), 1e-4, 1)
        return float(stages.misfit / scale + _STAGE_PRICE * len(stages.r))

    while len(tried[-1].r) > 1 and score(tried[-1]) < min(map(score, tried)) + 2 * _STAGE_PRICE:
        tried.append(_polish(problem, _fewer(problem, tried[-1].r, tried[-1].tau)[0]))
    best = min(tried, key=score)
    # Two close time constants share one peak of the spectrum, so the seed may have had too few.
    while len(best.r) < most and best.misfit > pilot_misfit + _STAGE_PRICE and len(best.r) >= len(tried[0].r):
        tried.append(_best(problem, _more(best)))
        if score(tried[-1]) >= score(best):
            break
        best = tried[-1]
    return _without_twins(problem, best)


def _without_twins(problem: FosterProblem, stages: FosterEstimate) -> FosterEstimate:
    """Merge stages that converged on one time constant."""
    while len(stages.r) > 1 and (gaps := np.diff(np.log(stages.tau))).min() < 1e-3:
        stages = _polish(problem, _merged(stages.r, stages.tau, int(gaps.argmin())))
    return stages
