"""Fits logs that no positive network follows, as when the sensor lags its heater or the room drifts.

Left to itself such a fit buys a closer curve with a ramp-like stage or a wild start, and Rth is out by any factor.
So Rth and the start are taken from a fit of either sign, and the positive network is held to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.terms import option
from spicetherm.fitting.least_squares import FosterProblem
from spicetherm.fitting.log_data import LogData, Start
from spicetherm.fitting.log_fit import Solution, error_problem, require_following, solve, unexplained
from spicetherm.fitting.log_quality import Comparison, Reach, compare_log, reach
from spicetherm.fitting.matrix.choice import LOOSE, UNKNOWN, Choice, choose
from spicetherm.fitting.matrix.prepare import Measurement
from spicetherm.fitting.matrix.record import Drive, Record
from spicetherm.fitting.order_selection import choose_order, fit_order, refine
from spicetherm.fitting.power_log import PowerLog
from spicetherm.fitting.zth_data import ZthData
from spicetherm.networks.rc import Foster

# A positive network is this much slower than the slowest term of either sign, at most: it stands for the lag too.
_SLOWER = 3


@dataclass(frozen=True, eq=False)
class Judged:
    """A network, how it follows each log, and what the logs show of it."""

    found: Solution
    comparisons: list[Comparison]
    shown: Reach

    @property
    def poor(self) -> bool:
        """Whether it misses any log."""
        return any(x.poor for x in self.comparisons)


def fit_logs(
    logs: Sequence[LogData], steps: Sequence[ZthData], order: int | None, total: float | None, tolerance: float
) -> Judged:
    """The best positive network; held to the Rth of a fit of either sign, if the logs alone mislead it."""

    def judged(found: Solution, problem: FosterProblem) -> Judged:
        comparisons = [compare_log(data, Foster(found.estimate.r, found.estimate.tau)) for data in found.logs]
        return Judged(found, comparisons, reach(problem, found.estimate, comparisons, tolerance))

    if steps:
        require_following(logs)
    free = None
    if not any(map(unexplained, logs)):
        found = solve(logs, steps, order, total)
        free = judged(found, error_problem(found, steps))
        # With next to no baseline, a lag passes for a start that is not at rest.
        doubtful = free.shown.bounds.no_interval and any(x.start == "fitted" for x in logs)
        if steps or not (free.poor or doubtful):
            return free
    signed = choose(Measurement(tuple(_record(x.log) for x in logs), ("source",), ("sensor",), ()), None)
    told = signed.share(signed.half_width) <= UNKNOWN
    usable = (free and free.poor) or (told and signed.terms.at_rest and signed.lagging.item())
    if not usable or signed.rth.item() <= 0:
        if free is None:
            require_following(logs)
        assert free is not None
        return free
    found = _held(logs, signed, order, total or signed.rth.item())
    held = judged(found, found.problem)
    reason = "The network does not follow the log, so its error is not that of noise."
    bounds = held.shown.bounds if total else replace(held.shown.bounds, no_interval=reason)
    first = max(held.shown.valid_from, _caught_up(signed, found, held.shown.valid_to))
    shown = replace(held.shown, bounds=bounds, valid_from=first, warnings=_warnings(signed, total is None))
    return replace(held, shown=shown)


def _caught_up(signed: Choice, found: Solution, end: float) -> float:
    """The time in s from which the positive network follows a reading that lags; at most half of `end`."""
    if not signed.lagging.item():
        return 0.0
    time = np.geomspace(min(signed.data.shown[0], end / 2), end / 2, 100)
    reading = signed.terms.zth(time).ravel()
    apart = np.abs(Foster(found.estimate.r, found.estimate.tau).zth(time) - reading) > LOOSE * reading
    return float(time[apart].max(initial=0))


def _record(log: PowerLog) -> Record:
    drive = Drive(log.power_time, (log.power - log.power[0])[:, None])
    values = log.kelvin[:, None]
    return Record(log.name, log.time, values, ("sensor",), ("source",), drive, logged=True, settled_at=log.power[:1])


def _held(logs: Sequence[LogData], signed: Choice, order: int | None, total: float) -> Solution:
    """Every row counts alike, since weights for noise would favour the fast shapes that can't be followed."""
    held = []
    for data, record, noise in zip(logs, signed.data.records, signed.problem.noise, strict=True):
        start: Start = "cold" if data.log.power[0] and not record.settled_at.any() else "settled"
        data = replace(data, variance=np.full_like(data.variance, noise[0] ** 2), start=start, decay_tau=np.empty(0))
        held.append(data if signed.terms.at_rest else replace(data, start="fitted", decay_tau=signed.terms.tau))
    slowest = signed.terms.tau.max()
    slowest = np.clip(signed.data.shown[1], slowest, _SLOWER * slowest)
    problem = FosterProblem([x.observations for x in held], total, slowest)
    estimate = (
        choose_order(problem, sum(x.reference_chi2 for x in held)) if order is None else fit_order(problem, order)
    )
    return Solution(held, problem, refine(problem, estimate))


def _warnings(signed: Choice, gives_rth: bool) -> tuple[Diagnostic, ...]:
    warnings = []
    if signed.lagging.item():
        source = "Rth is that of a fit with terms of either sign, but the" if gives_rth else "The"
        text = (
            "The reading lags the power, as that of a slow sensor or of one away from the source does. "
            f"{source} network's positive terms can't follow the lag, and the source itself may be hotter. "
            f"Give {option('remote')} for a model of this reading."
        )
        warnings.append(Diagnostic("remote_sensor", text))
    tail = signed.rth - signed.terms.zth(np.array([signed.data.shown[1]]))[..., 0]
    doubt = signed.share(np.hypot(signed.half_width, tail))
    if gives_rth and doubt > LOOSE:
        size = "Do not use this Rth" if doubt > UNKNOWN else f"Rth may be out by {doubt:.0%} or more"
        text = f"{size}: the log is too short to tell its slow stages from misfit. Hold each power until it settles."
        warnings.append(Diagnostic("not_settled", text))
    return tuple(warnings)
