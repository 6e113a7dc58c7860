"""Bringing a switching circuit to its periodic steady state in few cycles.

Short runs alternate with jumps along their trend. A jump is kept only if the cycles after it bear it out, and the
answer always comes from real cycles that have settled.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import SpiceError
from spicetherm.core.terms import command
from spicetherm.cosim.switching.assessment import (
    TOLERANCE,
    Assessment,
    agreement,
    chance_gap,
    has_moved_on,
    keeps_its_way,
)
from spicetherm.cosim.switching.cycles import AFFORDABLE_STEPS, CycleRows
from spicetherm.cosim.switching.jumps import REACH_FACTOR, Advance, after_jump, jump_length, next_reach, ramping
from spicetherm.cosim.switching.settling import Trend, late_mean, scatter, size_of
from spicetherm.spice.runner import failure

_STATE_TOLERANCE = 2e-3  # of a voltage or a current: how far it may still move
_NOISY_CYCLES = 48  # the scatter that is allowed grows in proportion to a run's length beyond this, up to tenfold
_BEATING_TOLERANCE = 7e-3  # of a loss whose cycles differ, as its mean only gains slowly with more of them
_MOST_UNBROKEN_STEPS = 500_000  # after which a circuit that only wanders is taken as it is
_WANDERING_RUNS = 2  # that were ragged, came no nearer to a steady state, and followed no ramp
_UPSET, _MOST_UPSETS = 2.0, 10  # so many jumps may leave a circuit so many times further from rest
_FAR = 0.05  # of its size: a quantity that moves so far while the losses stand still has no bearing on them
_SHOWS_COURSE = 200  # cycles; longer runs would use up the budget, and show no more of a drift that jumps follow
_SHAKEN = 10.0  # times its tolerance, for a loss that does not drift steadily
_PATIENCE_AFTER_A_MOVE = 3
_MOST_WANDERING = 0.1  # of a loss
_PLAIN_RUNS = 1  # further runs in which the finer tolerance is still aimed at
_BEAT_TRACE = 0.25  # of a quantity's swing within the last block of cycles
_MAX_RUNS = 80
_FIRST_REACH, _LEAST_REACH = 8.0, 2.0  # lengths of a run; a shorter jump would save next to nothing


@dataclass(frozen=True, eq=False)
class Settled:
    """The last `cycles`, the watts by which each loss may be off, and the cycles that were run or jumped on the way.

    `memory` counts those until the losses had come to rest. `drifting` names a quantity that never did.
    The `idle` voltages and currents moved far, and changed no loss.
    It `is_unbroken` if only long runs without a jump gave its mean.
    If it even `wanders`, its losses keep changing with no trend, and `error` is how far they were seen to.
    """

    cycles: CycleRows
    error: Array
    elapsed: float
    memory: float = 0.0
    drifting: str | None = None
    is_unbroken: bool = False
    wanders: bool = False
    idle: tuple[str, ...] = ()

    @property
    def watts(self) -> Array:
        """The mean loss of each element."""
        return late_mean(self.cycles.watts)


@dataclass(frozen=True, eq=False)
class _Rest:
    """The losses have stayed near `watts`, within `error`, since so many cycles had `elapsed`.

    `runs` counts the runs in that time which gave no sign of a change to come. `span` has the least and the greatest
    mean of each voltage and current in it.
    """

    watts: Array
    error: Array
    elapsed: float
    span: Array
    runs: int = 0

    @classmethod
    def at(cls, latest: Assessment, elapsed: float) -> _Rest:
        cycles = latest.cycles
        return cls(late_mean(cycles.watts), scatter(cycles.watts), elapsed, _span(cycles.mean))

    def after(self, latest: Assessment, elapsed: float, *, is_quiet: bool) -> _Rest:
        own = _Rest.at(latest, elapsed)
        error = np.max([self.error, own.error, np.abs(own.watts - self.watts)], axis=0)
        allowed = _BEATING_TOLERANCE if latest.cycles.beats else 2 * TOLERANCE
        if np.any(error > allowed * size_of(own.watts)):
            return own
        return _Rest(self.watts, error, self.elapsed, _span(np.vstack([self.span, own.span])), self.runs + is_quiet)

    def idle(self, cycles: CycleRows) -> tuple[str, ...]:
        """The voltages and currents that have moved far in that time."""
        return tuple(compress(cycles.names, np.ptp(self.span, axis=0) > _FAR * cycles.size))


def _span(rows: Array) -> Array:
    return np.array([rows.min(axis=0), rows.max(axis=0)])


@dataclass(frozen=True)
class _Progress:
    """The `best` excess so far, the `steps` that ngspice took, and the runs and the jumps that were of no use."""

    best: float
    steps: int = 0
    wandering_runs: int = 0
    upsets: int = 0

    def after(self, before: Assessment, latest: Assessment, ramps: Mask, *, has_jumped: bool) -> _Progress:
        excess = float(latest.excess.max())
        is_stuck = excess > self.best / 2 and not keeps_its_way(before, latest, ramps)
        return _Progress(
            best=min(self.best, excess),
            steps=self.steps + latest.cycles.steps,
            wandering_runs=self.wandering_runs + (is_stuck and latest.cycles.raggedness > TOLERANCE),
            upsets=self.upsets + bool(has_jumped and excess > _UPSET * before.excess.max()),
        )

    def is_lost(self, steps: int) -> bool:
        """Whether the search only wanders, although it has had more than so many `steps`."""
        return self.upsets > _MOST_UPSETS or (self.wandering_runs >= _WANDERING_RUNS and self.steps > steps)


@dataclass(frozen=True, eq=False)
class Shooting:
    """`memory` is the number of cycles that the circuit is known to need; `horizon` is how far a steady drift is
    followed. `ignored` names what is no electrical state, and `labels` the losses. At most `budget` cycles are run.
    After `patience` runs with the same losses, a voltage or a current that only wanders is no longer waited for.
    A circuit whose losses are known to have the share `scatter` gets no jumps, and is not asked for less than that.
    """

    memory: float
    horizon: float
    ignored: Collection[str]
    labels: tuple[str, ...]
    budget: int
    patience: int
    scatter: Array | None = None

    def assess(self, cycles: CycleRows, elapsed: float = 0.0) -> Assessment:
        """How far a run's last cycles are from the steady state, `elapsed` cycles into the search for it."""
        tables = cycles.tables(self.ignored)
        losses = len(self.labels)
        table = tables[0]
        trend = Trend.of(*tables, memory=max(self.memory, elapsed))
        near = max(self.memory, 4 * len(table))
        distance = np.where(trend.steady, trend.distance(max(self.horizon, near)), trend.distance(near))
        # A beat, as of an oscillator against a rough period, leaves a trace in the means of blocks that is no trend.
        swing = np.ptp(np.hstack(tables)[-trend.block :], axis=0)
        distance = np.where(distance < _BEAT_TRACE * swing, 0.0, distance)
        spread = scatter(table)
        excess = distance / _STATE_TOLERANCE
        if cycles.beats:  # then so do the means of the fast quantities, for ever
            excess[losses:] *= np.tile(cycles.slow, 2)
        allowed = TOLERANCE * np.clip(len(table) / _NOISY_CYCLES, 1, 10)
        if cycles.beats and len(table) >= _NOISY_CYCLES and not trend.steady[:losses].any():
            allowed = max(allowed, _BEATING_TOLERANCE)
        known = 0.0 if self.scatter is None else 2 * self.scatter
        if cycles.is_costly:
            known = np.maximum(known, chance_gap(table, len(table)))
        excess[:losses] = np.maximum(distance[:losses], spread) / np.maximum(allowed, known)
        error = np.maximum(distance[:losses], spread) * size_of(cycles.watts.mean(axis=0))
        return Assessment(cycles, trend, excess, error)

    def settle(
        self, cycles: CycleRows, count: int, advance: Advance | None, again: Callable[[int], CycleRows]
    ) -> Settled:
        """Go on from a first run, in runs of `count` cycles or more. `again` runs from power-on, as a last resort."""
        latest = self.assess(cycles)
        reach = max(self.memory if self.patience > 1 else 0, _FIRST_REACH * count)
        elapsed = 0.0
        spent = 0
        first_count = count
        rest = _Rest.at(latest, 0.0)
        means = [rest.watts]
        has_passed_event = has_jumped = False
        progress = _Progress(float(latest.excess.max()))
        for _ in range(_MAX_RUNS):
            if latest.is_settled:
                rest = rest.after(latest, elapsed, is_quiet=False)
                return Settled(latest.cycles, latest.error, elapsed, rest.elapsed)
            # After a jump that moved them far, losses may only pause, as those of a transistor that it cut off do.
            is_near = np.all(np.abs(rest.watts - means[0]) < _MOST_WANDERING * size_of(means[0]))
            patience = self.patience if rest.elapsed == 0 else _PATIENCE_AFTER_A_MOVE if is_near else _MAX_RUNS
            if rest.runs >= patience and not has_passed_event:
                return Settled(latest.cycles, rest.error, elapsed, rest.elapsed, idle=rest.idle(latest.cycles))
            if spent + count > self.budget:
                break
            spent += count
            following = None
            jump = 0.0
            if advance:
                may_jump = reach >= count and self._trusts_trend(latest, is_first=not elapsed, has_jumped=has_jumped)
                jump = jump_length(latest, reach) if may_jump else 0.0
                following = after_jump(latest, jump, count, advance) if jump else advance(latest.cycles.state, count)
            if following is None and jump:
                reach = jump / REACH_FACTOR
                has_passed_event = True
                continue
            # A ramp shows in every run, and jumps along it grow. So do the runs, where there can be no jump.
            gains = following is None or elapsed <= jump
            elapsed += jump + count
            before, has_jumped = latest, bool(jump)
            latest = self.assess(following or again(spent), elapsed)
            ramps = before.trend.steady & latest.trend.steady & (latest.excess > 1)
            # Jumps that are held short, as by a quantity near zero, leave a true ramp to longer runs.
            lags = not gains and has_moved_on(before, latest, ramps)
            is_followed = (gains or lags) and ramps.any() and elapsed < self.horizon
            is_quiet = not (ramps[: len(self.labels)].any() or is_followed)
            rest = rest.after(latest, elapsed, is_quiet=is_quiet)
            progress = progress.after(before, latest, ramps, has_jumped=has_jumped)
            is_costly = progress.steps > AFFORDABLE_STEPS and not jump
            is_hard = not latest.is_settled and (is_costly or spent > _PLAIN_RUNS * first_count)
            if is_hard and (error := agreement(before, latest, is_costly=is_costly)) is not None:
                return Settled(latest.cycles, error, elapsed, elapsed, is_unbroken=is_costly)
            reach = max(next_reach(before, latest, jump) or reach, _LEAST_REACH * count)
            closing_in = latest.excess.max() < before.excess.max() / 2
            means.append(late_mean(latest.cycles.watts))
            if not latest.is_settled and progress.is_lost(AFFORDABLE_STEPS if advance else _MOST_UNBROKEN_STEPS):
                if not advance:
                    raise self._unsettled(latest, spent)
                if unbroken := self._unbroken(cycles, first_count, advance, np.array(means)):
                    return unbroken
                progress = replace(progress, steps=-AFFORDABLE_STEPS, upsets=-_MAX_RUNS)
            is_on_course = has_jumped and count >= _SHOWS_COURSE and keeps_its_way(before, latest, ramps)
            is_served = not lags and (closing_in or ramping(before.trend, latest.trend, jump))
            if following is None or not (is_on_course or is_served):
                count *= 2
        if rest.elapsed <= (0 if advance else elapsed / REACH_FACTOR) < elapsed and not has_passed_event:
            return Settled(latest.cycles, rest.error, elapsed, rest.elapsed, self._label(latest))
        raise self._unsettled(latest, spent)

    def _trusts_trend(self, latest: Assessment, *, is_first: bool, has_jumped: bool) -> bool:
        """What a new temperature or a jump sets off in the cycles after it is no trend to jump along."""
        excess = latest.excess[: len(self.labels)]
        is_level = self.patience == 1 and is_first and excess.max() <= 1
        is_shaken = has_jumped and np.any((excess > _SHAKEN) & ~latest.trend.steady[: len(excess)])
        return self.scatter is None and not (is_level or is_shaken)

    def _unsettled(self, latest: Assessment, spent: int) -> SpiceError:
        message = (
            f"{self._label(latest)} had not settled after {spent:,} more cycles. If the circuit runs in bursts, give "
            "their `period`; if it is only slow, start it nearer to its steady state with .ic. "
            f"Or follow it for no longer than its own .tran, with {command('simulate')}."
        )
        return failure(message, latest.cycles.netlist, "unsettled")

    def _unbroken(self, first: CycleRows, count: int, advance: Advance, jumped: Array) -> Settled | None:
        """Jumps upset some circuits, such as a loop of high gain. So go on from the `first` run without any.

        It is None if the circuit is still on its way somewhere, as a filter that rings slowly is. If it is level but
        unsettled, the losses that were seen after the jumps, `jumped`, count in its error.
        """
        latest = before = self.assess(first)
        elapsed = steps = 0
        while steps < _MOST_UNBROKEN_STEPS and (following := advance(latest.cycles.state, count)):
            elapsed += count
            steps += following.steps
            count *= 2
            before, latest = latest, self.assess(following, elapsed)
            if (error := latest.error if latest.is_settled else agreement(before, latest)) is not None:
                return Settled(following, error, elapsed, elapsed, is_unbroken=True)
        watts = late_mean(latest.cycles.watts)
        error = np.maximum(np.abs(watts - late_mean(before.cycles.watts)), scatter(latest.cycles.watts))
        ahead = latest.trend.distance(REACH_FACTOR * len(latest.cycles.watts))[: len(error)]
        if not elapsed or max(np.max(error / size_of(watts)), ahead.max()) >= _MOST_WANDERING:
            return None
        error = np.maximum(error, np.median(np.abs(jumped - watts), axis=0))
        return Settled(latest.cycles, error, 0.0, is_unbroken=True, wanders=True)

    def _label(self, assessment: Assessment) -> str:
        names = [x.upper() for x in assessment.cycles.names]
        labels = [*self.labels, *names, *names]
        # The node behind a meter moves as the user's own does.
        is_own = [not x.startswith("V(PROBE_TH") for x in labels]
        return labels[int((assessment.excess * is_own).argmax())]
