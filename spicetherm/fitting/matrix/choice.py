"""Chooses among fits of either sign, so that drift and nonlinearity can't buy a slow stage or a start away from rest.

A fit that is led by the noise alone follows every such fault, and then extrapolates it into Rth. It is kept if it
plainly describes the records. Otherwise it is checked against a fit that expects some misfit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.fitting.matrix.prepare import Measurement
from spicetherm.fitting.matrix.problem import FAULT_SHAPES, MatrixProblem
from spicetherm.fitting.matrix.search import by_chance
from spicetherm.fitting.matrix.signed import MAX_STAGES, Terms, fit_signed, rth_sigma, with_another_stage
from spicetherm.fitting.uncertainty import Z95

# An Rth that is uncertain by this share of its source's largest is loose; by this share, it is no answer.
LOOSE, UNKNOWN = 0.05, 0.5
# The records must be able to size a stage this many times shorter than the longest of them.
_PROBE = 5
# Two fits agree, and stages slower than the records are harmless, within this share of Rth.
_AGREED = 0.02
# Among misfits, a stage must divide the sum of squares by the first factor, and a start away from rest by the second.
_STAGE_COST, _START_COST = 2, 4
# Extrapolating by this share of the rise costs as much as a stage; a real ramp pays no more than this factor.
_EXTRAPOLATED, _MAX_EXTRAPOLATION_COST = 0.15, 10
# It takes so many stages to follow both a sensor's lag and a heat sink.
_LAG_AND_SINK = 3
# A first power below this share of the highest counts as none.
_IDLE = 0.01
# A rise lags if its mean slope over the first sample is below this share of its steepest from the step.
_LAGGING = 0.7


@dataclass(frozen=True, eq=False)
class Choice:
    """A fit, the problem that it solves, and half the 95% interval of each Rth.

    `closest` is the fit that follows the readings more closely, if that one was in doubt. `faulty` says that even it
    misses them, or needs a stage slower than the records, so that the error is not that of noise.
    """

    data: Measurement
    problem: MatrixProblem
    terms: Terms
    half_width: Array
    closest: Terms | None = None
    faulty: bool = False

    @property
    def rth(self) -> Array:
        """K/W, as `[sensor][source]`."""
        return np.asarray(self.terms.r.sum(axis=2))

    def share(self, resistance: Array) -> float:
        """The largest entry of `resistance`, as a share of its source's largest Rth."""
        return float((np.abs(resistance) / np.maximum(np.abs(self.rth).max(axis=0), np.finfo(float).tiny)).max())

    @property
    def hidden_faults(self) -> Array:
        """How far each Rth may be moved by drift and nonlinearity that terms of either sign follow without a trace."""
        sigma = rth_sigma(self.problem.with_faults(), self.terms.tau, self.terms.start)
        return np.asarray(np.hypot(Z95 * sigma, _AGREED * self.rth))

    @property
    def lagging(self) -> Array:
        """Whether each response gathers speed at first, which it can't do at the source."""
        time = np.geomspace(*self.data.shown, 60)
        slope = self.terms.zth(time) / time
        return np.asarray((slope[..., 0] < _LAGGING * slope.max(axis=2)) & (self.rth > 0))


def choose(data: Measurement, stages: int | None) -> Choice:
    """The fit of `stages`, or of the order that the records support."""
    data, problem = _with_start(data)
    longest = data.shown[1]
    best, richer = fit_signed(problem, stages)
    # The orders are compared once the better has settled: beyond that, the stage too many only extrapolates noise.
    strict = Choice(data, problem, best, _half_widths(problem, best, richer, longest, _PROBE * best.tau.max()))
    firm = strict.share(strict.half_width) <= LOOSE
    ramps = strict.share(np.abs(best.r[..., best.tau > longest]).sum(axis=2)) > _AGREED
    at_noise = best.chi2 < by_chance(int(np.count_nonzero(problem.weight)))
    if firm and at_noise and not ramps:
        return strict
    tolerant = _tolerant(data, problem, stages)
    if at_noise and tolerant.share(tolerant.half_width) > UNKNOWN:
        return strict  # only the absence of faults lets these records tell anything
    agreed = firm and tolerant.share(strict.rth - tolerant.rth) <= _AGREED
    return replace(strict if agreed else tolerant, closest=best, faulty=ramps or not at_noise)


def _with_start(data: Measurement) -> tuple[Measurement, MatrixProblem]:
    """A log that begins under power had settled at it, or else was cold until its first row."""
    options = [data]
    if any(np.abs(x.settled_at).max() > _IDLE * np.abs(x.drive.power).max() for x in data.records):
        options.append(replace(data, records=tuple(x.from_cold() for x in data.records)))
    problems = [MatrixProblem(x) for x in options]
    if len(options) == 1:
        return data, problems[0]
    settled, cold = (list(_orders(x, True, _LAG_AND_SINK))[-1].chi2 for x in problems)
    chosen = int(_STAGE_COST * cold < settled)
    return options[chosen], problems[chosen]


def _orders(problem: MatrixProblem, at_rest: bool, most: int) -> Iterator[Terms]:
    tau = np.empty(0)
    for _ in range(most):
        terms = with_another_stage(problem, tau, at_rest)
        tau = terms.tau
        yield terms


def _tolerant(data: Measurement, strict: MatrixProblem, stages: int | None) -> Choice:
    """The fit whose stages, start and extrapolation each pay for themselves, if the records have the usual faults."""
    longest, wide = data.shown[1], strict.with_faults()
    used = strict.weight > 0
    expected = np.sum((wide.weight[used] / strict.weight[used]) ** 2) + FAULT_SHAPES * strict.channels

    def cost(terms: Terms) -> float:
        seen = terms.zth(np.array([longest]))[..., 0]
        beyond = np.abs(terms.r.sum(axis=2) - seen) / np.maximum(np.abs(seen).max(axis=0), np.finfo(float).tiny)
        extrapolation = min(1 + (beyond.max() / _EXTRAPOLATED) ** 2, _MAX_EXTRAPOLATION_COST)
        start = 1 if terms.at_rest else _START_COST
        return float(
            (terms.chi2 + FAULT_SHAPES * strict.channels) * _STAGE_COST ** len(terms.tau) * start * extrapolation
        )

    found: list[tuple[Terms, MatrixProblem]] = []
    for problem in (wide.no_slower_than(longest), wide):
        for at_rest in (True, False)[: 2 if strict.starts else 1]:
            tried: list[Terms] = []
            for terms in _orders(problem, at_rest, stages or MAX_STAGES):
                tried.append(terms)
                if stages is None and len(tried) >= _LAG_AND_SINK and cost(terms) > cost(tried[-2]):
                    break
            found.append((tried[-1] if stages else min(tried, key=cost), problem))
    best, problem = min(found, key=lambda pair: cost(pair[0]))
    richer = with_another_stage(problem, best.tau, best.at_rest)
    excess = np.sqrt(max(best.chi2 / expected, 1))
    return Choice(data, problem, best, _half_widths(problem, best, richer, longest, longest, excess))


def _half_widths(
    problem: MatrixProblem, best: Terms, richer: Terms, longest: float, compared_at: float, excess: float = 1.0
) -> Array:
    """Half the 95% interval of each Rth: the noise, the choice of order, and a slow stage that the power may hide."""
    probed = np.append(best.tau, max(longest / _PROBE, problem.range.fastest))
    sigma = excess * rth_sigma(problem, probed, None if best.at_rest else probed)
    time = np.array([compared_at])
    return np.asarray(np.hypot(Z95 * sigma, (richer.zth(time) - best.zth(time))[..., 0]))
