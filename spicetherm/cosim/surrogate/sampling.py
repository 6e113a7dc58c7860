"""Choosing the temperatures at which the circuit is run: wherever an answer rests on too large an estimated error."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import SpiceError
from spicetherm.core.progress import count, parallel_map
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX, MODEL_T_MIN, SurrogateHeatSource
from spicetherm.cosim.surrogate.spline import Sample, Spline, distances
from spicetherm.design.system import ElectrothermalSystem

# Runs go in pairs on any machine, so that the result does not depend on its number of cores.
_BATCH = 2
_FIRST_STEP = (20.0, 60.0)  # K; the least and the most by which each element is first warmed
_RETRY_OFFSETS = (12.0, 30.0)  # K above a temperature at which ngspice fails, where it is tried again
_FINAL = ("missing", "hung", "dialect", "unsettled")  # the kinds of failure after which no other start is tried
_PAST_FAILURE = 25.0  # K; a run this far from a failed one is worth trying
# What a run that fails, and one that hangs, count for in a budget. Both have tried every aid to convergence.
_FAILURE_COST = 3
_HANG_COST = 40
_SOUND_UP_TO = 175.0  # °C; above the usual ratings, a loss that jumps upward is the fitted model's and not the device's
_LOCATED = 4.0  # K; how closely that place, or the edge of a range in which ngspice fails, is found
# Where no more runs can be had, an error of so many times the tolerance is accepted, or of so many K.
_FALLBACK_FACTOR = 4.0
_FALLBACK_ERROR = 0.2
_LOG = logging.getLogger(__name__)
_JUMP_FACTOR, _JUMP_ERROR = 10.0, 1.0  # an error of so many times the tolerance, plus so many K, is no noise
_COVERED = 0.7  # of its distance from the nearest run: within that, a new run serves other targets too


@dataclass(frozen=True)
class Spacing:
    """Distances in K between runs.

    They lie on multiples of `grid`, so that rounding can't move them or the bracket of a jump. Only at a jump are they
    nearer than `closest`. Nothing is taken on trust `furthest` from one. Within `grain`, differences are noise.
    """

    grid: float
    closest: float
    furthest: float
    grain: float


DC_SPACING = Spacing(grid=1 / 16, closest=0.1, furthest=15.0, grain=1e-3)
PERIODIC_SPACING = Spacing(grid=0.5, closest=3.0, furthest=50.0, grain=2.5)


@dataclass(frozen=True)
class Budget:
    """The count of runs at which sampling stops. If `persistent`, it closes in on a range where ngspice fails."""

    runs: int
    persistent: bool = False


@dataclass(frozen=True, eq=False)
class Demand:
    """The ports' temperatures that an answer rests on, in the order of their coming.

    At each, the error may be `allowed` K, and the nearest run `max_gap` K away. The last `optional` rows are
    done without where the circuit can't be run.
    """

    temperature: Array
    allowed: Array
    max_gap: Array | float
    optional: int = 0


@dataclass(frozen=True, eq=False)
class Neighbour:
    """The losses of a similar circuit, and the elements' temperatures at which it came to rest."""

    source: SurrogateHeatSource
    end: Array


class LossesUnknownError(SpiceError):
    """An answer needs losses that can't be had. `reached` holds the rows of its demand up to there."""

    def __init__(self, message: str, reached: Array, cause: SpiceError | None = None) -> None:
        super().__init__(message, cause.kept if cause else None, cause.kind if cause else "failed")
        self.reached = reached
        # For a warning about what lies beyond the answer, ngspice's own words would bury the result.
        self.brief = self.template
        if cause and cause.kept:
            self.brief = f"ngspice could not run the circuit further; `ngspice -b {cause.kept}` shows why."


Answer = TypeVar("Answer")
Attempt = Callable[[SurrogateHeatSource], tuple[Answer, Demand]]


class AdaptiveSampler:
    """The runs of one circuit, which serve any thermal network around it.

    A `neighbour` lends the shape of its losses, so that two or three runs do. `spent` counts the runs for
    budgets. `failure` is the first error of any run, whose netlist is kept.
    """

    def __init__(
        self,
        run: Callable[[Array], Sample],
        ports: Sequence[int],
        period: float | None,
        neighbour: Neighbour | None = None,
    ) -> None:
        self._run = run
        self._ports = list(ports)
        self._period = period
        self.spacing = PERIODIC_SPACING if period else DC_SPACING
        self.prior = None
        self._first_point = None
        if neighbour and isinstance(neighbour.source.surrogate, Spline):
            self.prior = neighbour.source.surrogate
            self._first_point = neighbour.end
        self.samples: list[Sample] = []
        self.runs = self.spent = self._inherited_runs = 0
        self.failure: SpiceError | None = None
        self._failed = np.zeros((0, len(self._ports)))

    def branch(self) -> AdaptiveSampler:
        """A copy that goes on sampling by itself."""
        branch = copy(self)
        branch.samples = list(self.samples)
        branch._inherited_runs = self.runs
        return branch

    @property
    def own_runs(self) -> int:
        """The runs made since it branched off."""
        return self.runs - self._inherited_runs

    def _outcome(self, point: Array) -> Sample | SpiceError:
        try:
            return self._run(point)
        except SpiceError as error:
            return error

    def take(self, points: Sequence[Array]) -> list[Sample | None]:
        """Run the circuit at each of `points`, and keep the samples that tell something new. None is a failed run."""
        points = [np.clip(x, MODEL_T_MIN, MODEL_T_MAX) for x in points]
        outcomes: list[Sample | SpiceError] = []
        for batch in (points[k : k + _BATCH] for k in range(0, len(points), _BATCH)):
            outcomes += parallel_map(self._outcome, batch, _BATCH) if len(batch) > 1 else [self._outcome(batch[0])]
            count(len(batch))
        for point, outcome in zip(points, outcomes, strict=True):
            self._record(point, outcome)
        return [x if isinstance(x, Sample) else None for x in outcomes]

    def _record(self, point: Array, outcome: Sample | SpiceError) -> None:
        self.runs += 1
        _LOG.debug("Run %d at %s °C: %s", self.runs, point, outcome.watts if isinstance(outcome, Sample) else "failed")
        if isinstance(outcome, Sample):
            self.spent += 1
            # A run that confirms an answer lies off the grid, and may be a mere repeat of another.
            least = self.spacing.grid / 100 if np.all(point == self._snapped(point)) else self.spacing.closest
            if all(np.linalg.norm(x.temperature - point) > least for x in self.samples):
                self.samples.append(outcome)
            return
        self.spent += _HANG_COST if outcome.kind == "hung" else _FAILURE_COST
        self._failed = np.vstack([self._failed, point])
        if self.failure:
            outcome.delete_netlist()
        else:
            self.failure = outcome

    def _snapped(self, points: Array) -> Array:
        # The offset keeps round numbers, such as the middle of a bracket, clear of a tie.
        return np.asarray(np.floor(points / self.spacing.grid + 0.51) * self.spacing.grid)

    def _start(self, point: Array) -> None:
        """Take the first sample at `point`, or if ngspice fails there, somewhat warmer."""
        for offset in (0.0, *_RETRY_OFFSETS):
            if self.samples or (self.failure and self.failure.kind in _FINAL):
                break
            self.take([told_apart(point + offset) if self._period else self._snapped(point + offset)])
        if self.failure and not self.samples:
            raise self.failure

    def source(self, system: ElectrothermalSystem) -> SurrogateHeatSource:
        """The system under the losses as they are known so far."""
        if not self.samples and self._first_point is not None:
            self._start(self._first_point)
        elif not self.samples:
            means = system.boundary_temperatures({x: x.mean for x in system.waveforms})
            cold = (system.network.per_degree[system.network.rows] @ means)[self._ports]
            self._start(np.clip(cold, MODEL_T_MIN, MODEL_T_MAX - _FIRST_STEP[1]))
            first = self.samples[0]
            rise = system.resistance[np.ix_(self._ports, self._ports)] @ first.watts
            warmer = self._snapped(first.temperature + np.clip(rise, *_FIRST_STEP))
            self.take(list(first.temperature + np.diag(warmer - first.temperature)))
        return SurrogateHeatSource(system, self._ports, self.samples, self._period, self.spacing.grain, self.prior)

    def answer(
        self, system: ElectrothermalSystem, attempt: Attempt[Answer], budget: Budget
    ) -> tuple[Answer, SurrogateHeatSource]:
        """Repeat an attempt until every point that it rests on is known as well as it asks."""
        while True:
            source = self.source(system)
            found, demand = attempt(source)
            if not (wanted := self._wanted(source, demand, budget)):
                return found, source
            self.take(wanted)

    def _targets(self, source: SurrogateHeatSource, points: Array) -> tuple[Array, Array]:
        """Where to run for each point, and its estimated error in K. A bracket is halved until it is one step wide."""
        error = source.temperature_error(source.surrogate.error_estimate(points))
        targets = self._snapped(points)
        for bracket in source.surrogate.brackets:
            inside = bracket.holds(points)
            middle = self._snapped(np.array((bracket.low + bracket.high) / 2))
            if bracket.low < middle < bracket.high:
                targets[inside, bracket.axis] = middle
            else:
                error[inside] = 0
        return targets, error

    def _wanted(self, source: SurrogateHeatSource, demand: Demand, budget: Budget) -> list[Array]:
        """The next runs; none if the demand is met."""
        points = np.clip(source.element_temperatures(demand.temperature), MODEL_T_MIN, MODEL_T_MAX)
        targets, error = self._targets(source, points)
        gaps = distances(targets, source.sampled).min(axis=1)
        invalid, leap = _beyond_valid_range(source, points)
        # An error far beyond any noise is a sign of a jump.
        may_jump = error > _JUMP_FACTOR * demand.allowed + _JUMP_ERROR
        apart = gaps > np.where(may_jump, self.spacing.grid / 2, self.spacing.closest)
        # What lies beyond the first wide gap between samples may never be reached, and ngspice may fail there.
        follows_wide_gap = np.append(False, gaps[:-1] > self.spacing.furthest + _PAST_FAILURE)
        in_sight = ~np.logical_or.accumulate(follows_wide_gap) | bool(self.prior)
        is_safe = ~invalid & self._clear_of_failures(targets, gaps)
        runnable = apart & in_sight & is_safe & (self.spent < budget.runs)
        need = np.maximum(error / demand.allowed, gaps / demand.max_gap)
        if wanted := _spread_out(targets, gaps, need * runnable, self.spacing.closest):
            return wanted
        too_rough = error > np.maximum(_FALLBACK_FACTOR * demand.allowed, _FALLBACK_ERROR)
        unknown = (invalid | (apart & (too_rough | (gaps > demand.max_gap))))[: len(points) - demand.optional]
        if not unknown.any():
            return []
        first = int(unknown.argmax())
        if budget.persistent and self.spent < budget.runs and not invalid[first]:
            rows = np.arange(len(gaps))
            last_run = rows[(rows < first) & (gaps <= self.spacing.closest)].max(initial=-1)
            before = runnable & (rows > last_run) & (rows < first)
            closer = _spread_out(targets, gaps, before * 2 * gaps / _LOCATED, self.spacing.closest)
            if wanted := closer or self._retry_point(source, points[first]):
                return wanted
        # Only what lies within the runs is known for certain.
        reached = demand.temperature[:first][(points[:first] <= source.sampled.max(axis=0) + 1e-9).all(axis=1)]
        if invalid[first]:
            raise LossesUnknownError(leap, reached)
        if self.failure and distances(points[first:], self._failed).min() < 2 * _PAST_FAILURE:
            raise LossesUnknownError(self.failure.template, reached, self.failure)
        message = f"{self.runs} runs did not determine the circuit's losses near {points[first].max():.0f} °C."
        raise LossesUnknownError(message, reached)

    def _clear_of_failures(self, targets: Array, gaps: Array) -> Mask:
        """Which targets are nearer to a good run than to a failed one, or far from both."""
        to_failure = distances(targets, self._failed).min(axis=1, initial=np.inf)
        return np.asarray(to_failure >= np.minimum(gaps, _PAST_FAILURE))

    def _retry_point(self, source: SurrogateHeatSource, point: Array) -> list[Array]:
        """A run beyond a place at which ngspice fails, if one is left to try."""
        beyond = self._snapped(np.minimum(point + np.array(_RETRY_OFFSETS)[:, None], MODEL_T_MAX))
        untried = distances(beyond, np.vstack([source.sampled, self._failed])).min(axis=1) > _LOCATED
        return list(beyond[untried][:1])


def told_apart(temperature: Array) -> Array:
    """Nearby temperatures that are odd and unequal, so that the nodes which hold them can be told by their values."""
    # Steps of the golden ratio keep them apart, and all stay clear of a supply's whole or half volts.
    fractions = 0.07 + 0.36 * ((5 / 6 + 0.618 * np.arange(len(temperature))) % 1)
    return np.asarray(np.floor(temperature + 1e-6) + fractions)


def _beyond_valid_range(source: SurrogateHeatSource, points: Array) -> tuple[Mask, str]:
    """The points from the first on that lies past the range in which the models are sound, and a message on that."""
    hot = [x for x in source.surrogate.brackets if x.low >= _SOUND_UP_TO]
    for leap in (x for x in hot if x.rises and x.high - x.low <= _LOCATED):
        # A fall just before a leap is part of the same breakdown of the model, and no shutdown.
        edge = min(x.low for x in hot if x.axis == leap.axis and x.low > leap.low - _PAST_FAILURE)
        if (past := points[:, leap.axis] > edge).any():
            message = f"The circuit's losses leap at {edge:.0f} °C, as a model's do beyond its fitted range."
            return np.logical_or.accumulate(past), message
    return np.zeros(len(points), dtype=bool), ""


def _spread_out(targets: Array, gaps: Array, need: Array, closest: float) -> list[Array]:
    """A batch of the targets that are needed most, none of which would do for another."""
    wanted: list[Array] = []
    while len(wanted) < _BATCH and need.max() > 1:
        k = int(need.argmax())
        wanted.append(targets[k])
        need = need * (np.linalg.norm(targets - targets[k], axis=1) > max(_COVERED * gaps[k], closest))
    return wanted
