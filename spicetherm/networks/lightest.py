"""The ladder with the least heat capacity that a Foster table allows.

A table is measured with its case held, where the heat capacity next to the case hardly shows. The exact ladder holds

    C = sum over i of (tau[i] / r[i]) * product over j != i of (tau[i] / (tau[i] - tau[j]))**2

so a faint slow term, or two close time constants, can make it any size while Zth moves by less than it was drawn to.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import suppress_warnings
from spicetherm.core.units import show
from spicetherm.networks.exponentials import merged_stages, step_basis, step_basis_and_derivative
from spicetherm.networks.transform import merge_equal

# A maker's table follows the curve that it was fitted to within about this share, so it fixes Zth no better.
TABLE_ERROR = 0.01
# Slow terms of up to this share of Rth are as likely the drift of the maker's cold plate as part of the package.
# Moving them to an earlier time raises Zth by up to the factor times their share.
_FAINT = 0.03
_FAINT_FACTOR = 1.3
# The exact ladders of makers' sound tables hold up to 20 times as much as the lightest, and the others hundreds.
_MAX_SOUND_RATIO = 30
# One and a half stages a decade follow any curve within TABLE_ERROR.
_STAGES_PER_DECADE = 1.5
_MAX_STAGES = 24  # more than 15 decades need; the search grows as the cube of this
_TIMES_PER_DECADE = 12
# As shares of the error allowed: how far the lighter Zth may lie above the table's, and below it, without which no
# term could be left out. The search may overstep both by the third, and so may the times between those it looks at.
_ABOVE = 0.96
_BELOW = 0.05
_OVERSTEP = 0.02

Stages = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Lighter:
    """Foster stages whose Zth is at most the share `error` above a table's. The ladders of both hold so many J/K."""

    r: Array
    tau: Array
    error: float
    capacity: float
    exact_capacity: float

    @property
    def _fact(self) -> str:
        return (
            "A Foster table does not fix the heat capacity at the case. This one's exact ladder holds "
            f"{show(self.exact_capacity, 'J/K', 3)}, but one of {show(self.capacity, 'J/K', 3)} follows it within "
            f"{100 * self.error:.2g}%."
        )

    @property
    def used(self) -> Diagnostic:
        """What to say where these stages take the table's place."""
        text = (
            "The lighter one is used, which errs on the hot side. To count the package's real capacity, about "
            "0.4 J/K a gram, give the rest as the `capacitance` of its case's node, or give a Cauer ladder."
        )
        return Diagnostic("capacity_reduced", f"{self._fact} {text}")

    @property
    def unused(self) -> Diagnostic:
        """What to say where the exact ladder is shown."""
        text = "So its last capacity means nothing. Join no heat sink to this ladder."
        return Diagnostic("capacity_meaningless", f"{self._fact} {text}")


def log_capacity(r: Array, tau: Array) -> tuple[float, Array]:
    """The logarithm of the exact ladder's J/K, and its derivatives with respect to each ln r and then each ln tau."""
    gaps = tau[:, None] - tau
    np.fill_diagonal(gaps, tau)
    terms = np.log(tau / r) + 2 * np.log(np.abs(tau[:, None] / gaps)).sum(axis=1)
    total = float(np.logaddexp.reduce(terms))
    shares = np.exp(terms - total)
    pull = 2 * tau / gaps  # (n_terms, n_other_stages)
    np.fill_diagonal(pull, 0)
    return total, np.append(-shares, shares * (1 - pull.sum(axis=1)) + shares @ pull)


def lighter_if_unsound(r: Array, tau: Array) -> Lighter | None:
    """Lighter stages for a table whose exact ladder holds far more heat than it can vouch for; else None."""
    # No ladder with the table's mean delay is lighter than this, which spares most tables the search.
    least = r @ tau / r.sum() ** 2
    if _capacity(merge_equal(r, tau)) < _MAX_SOUND_RATIO / 2 * least:
        return None
    tails = np.cumsum(r[::-1]) / r.sum()
    found = lightest(r, tau, max(TABLE_ERROR, _FAINT_FACTOR * float(tails[tails < _FAINT].max(initial=0))))
    return found if found.exact_capacity > _MAX_SOUND_RATIO * found.capacity else None


def lightest(r: Array, tau: Array, error: float = TABLE_ERROR) -> Lighter:
    """The stages with the same Rth, and a Zth at most the share `error` higher, whose ladder holds the least heat."""
    # Scaling a table scales its answer, so a search for a limit or a tolerance needs only one search here.
    rth = float(r.sum())
    slowest = float(tau[-1])
    shares, times = (tuple(float(f"{x:.10g}") for x in values) for values in (r / rth, tau / slowest))
    found = _lightest(shares, times, float(f"{error:.6g}"))
    unit = slowest / rth
    scaled_r = found.r * (rth / found.r.sum())
    return Lighter(scaled_r, found.tau * slowest, found.error, found.capacity * unit, found.exact_capacity * unit)


@lru_cache(maxsize=256)
def _lightest(r: tuple[float, ...], tau: tuple[float, ...], error: float) -> Lighter:
    table = merge_equal(np.array(r), np.array(tau))
    start = _without_faint_tail(table, _ABOVE * error)
    most = min(len(start[0]), int(_STAGES_PER_DECADE * np.log10(tau[-1] / tau[0])) + 3, _MAX_STAGES)
    best = min(_searches(table, start, most, error), key=_capacity, default=table)
    # Rounding stalls about one search in a hundred, so no table passes as sound on the word of one alone.
    for early in (error / 2, error / 4):
        if _MAX_SOUND_RATIO * _capacity(best) > _capacity(table):
            best = min([best, *_searches(table, (start[0], start[1] * (1 - early)), most, error)], key=_capacity)
    best = min(table, best, key=_capacity)
    return Lighter(*best, error, _capacity(best), _capacity(table))


def _searches(table: Stages, start: Stages, most: int, error: float) -> list[Stages]:
    """A stage can't fade out during a search, since a faint one is heavy. So each count has a search of its own."""
    found: list[Stages] = []
    for count in range(most, 0, -1):
        stages = _search(table, merged_stages(*start, count), error)
        if found and not stages:
            break
        found += stages
    return found


def _capacity(stages: Stages) -> float:
    return float(np.exp(min(log_capacity(*stages)[0], np.log(np.finfo(float).max) - 1)))


def _without_faint_tail(table: Stages, share: float) -> Stages:
    """The slowest terms, up to this share of Rth, moved to the time constant before them."""
    r, tau = table
    kept = int(np.searchsorted(np.cumsum(r), (1 - share) * r.sum())) + 1
    return np.append(r[: kept - 1], r[kept - 1 :].sum()), tau[:kept]


def _search(table: Stages, start: Stages, error: float) -> list[Stages]:
    """The lightest stages near `start` that follow the table; none if so few can't."""
    from scipy.optimize import minimize

    rth = table[0].sum()
    count = len(start[0])
    first, last = table[1][0] / 10, table[1][-1] * 10
    # The first time stands for all earlier ones, where Zth is a straight line.
    time = np.append(first / 100, np.geomspace(first, last, int(_TIMES_PER_DECADE * np.log10(last / first))))
    zth = step_basis(time, table[1]) @ table[0]
    following: list[Stages] = []

    def stages(x: Array) -> Stages:
        weights = np.exp(x[:count])
        return rth * weights / weights.sum(), np.exp(x[count:])

    def capacity(x: Array) -> tuple[float, Array]:
        r, tau = stages(x)
        value, slope = log_capacity(r, tau)
        return value, slope + np.append(r / rth, np.zeros(count))  # Rth is held, and C falls as 1 / r

    def slack(x: Array) -> Array:
        r, tau = stages(x)
        excess = (step_basis(time, tau) @ r / zth - 1) / error
        margins = np.append(_ABOVE - excess, _BELOW + excess)
        # The search may end outside its constraints, so every point within them is kept.
        if margins.min() > -_OVERSTEP:
            following.append(merge_equal(r[np.argsort(tau)], np.sort(tau)))
        return margins

    def slack_jacobian(x: Array) -> Array:
        r, tau = stages(x)
        rise, derivative = step_basis_and_derivative(time, tau)
        slope = np.hstack([(rise - (rise @ r / rth)[:, None]) * r, derivative * r]) / (error * zth[:, None])
        return np.vstack([-slope, slope])

    with suppress_warnings(), np.errstate(all="ignore"):
        minimize(
            capacity,
            np.log(np.append(start[0] / rth, start[1])),
            jac=True,
            method="SLSQP",
            bounds=[(-40, 3)] * count + [(np.log(first), np.log(last))] * count,
            constraints={"type": "ineq", "fun": slack, "jac": slack_jacobian},
            options={"ftol": 1e-3, "maxiter": 100},
        )
    return [min(following, key=_capacity)] if following else []
