"""Bringing a switching circuit to its periodic steady state in few cycles.

Short runs alternate with jumps along their trend. A jump is kept only if the cycles after it bear it out, and the
answer always comes from real cycles that have settled.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import SpiceError
from spicetherm.core.terms import command
from spicetherm.cosim.switching.assessment import (
    TOLERANCE,
    Assessment,
    agreement,
    chance_gap,
)
from spicetherm.cosim.switching.course import BEATING_TOLERANCE, Progress, Rest, Step
from spicetherm.cosim.switching.cycles import AFFORDABLE_STEPS, CycleRows
from spicetherm.cosim.switching.jumps import REACH_FACTOR, Advance, after_jump, jump_length, next_reach
from spicetherm.cosim.switching.settling import Trend, late_mean, scatter, size_of
from spicetherm.spice.runner import failure

_STATE_TOLERANCE = 2e-3  # of a voltage or a current: how far it may still move
_NOISY_CYCLES = 48  # the scatter that is allowed grows in proportion to a run's length beyond this, up to tenfold
_MOST_UNBROKEN_STEPS = 500_000  # after which a circuit that only wanders is taken as it is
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
            allowed = max(allowed, BEATING_TOLERANCE)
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
        return _Search(self, cycles, count, advance, again).settled()


class _Search:
    """One search under some `rules`. So many cycles have been `spent` in runs, and have `elapsed` with the jumps."""

    def __init__(
        self, rules: Shooting, first: CycleRows, count: int, advance: Advance | None, again: Callable[[int], CycleRows]
    ) -> None:
        self._rules = rules
        self._advance = advance
        self._again = again
        self._first = self._latest = rules.assess(first)
        self._first_count = self._count = count
        self._reach = max(rules.memory if rules.patience > 1 else 0, _FIRST_REACH * count)
        self._elapsed = 0.0
        self._spent = 0
        self._rest = Rest.at(self._first, 0.0)
        self._progress = Progress(float(self._first.excess.max()))
        self._means = [self._rest.watts]
        self._has_jumped = self._has_passed_event = False

    def settled(self) -> Settled:
        for _ in range(_MAX_RUNS):
            if found := self._at_rest():
                return found
            if self._spent + self._count > self._rules.budget:
                break
            if found := self._go_on():
                return found
        rest = self._rest
        has_stood_still = rest.elapsed <= (0 if self._advance else self._elapsed / REACH_FACTOR) < self._elapsed
        if has_stood_still and not self._has_passed_event:
            return Settled(self._latest.cycles, rest.error, self._elapsed, rest.elapsed, self._label())
        raise self._unsettled()

    def _at_rest(self) -> Settled | None:
        """The answer, if everything has settled or the losses have stood still for long enough."""
        latest, rest, elapsed = self._latest, self._rest, self._elapsed
        if latest.is_settled:
            return Settled(latest.cycles, latest.error, elapsed, rest.after(latest, elapsed, is_quiet=False).elapsed)
        # After a jump that moved them far, losses may only pause, as those of a transistor that it cut off do.
        is_near = np.all(np.abs(rest.watts - self._means[0]) < _MOST_WANDERING * size_of(self._means[0]))
        patience = self._rules.patience if rest.elapsed == 0 else _PATIENCE_AFTER_A_MOVE if is_near else _MAX_RUNS
        if rest.runs >= patience and not self._has_passed_event:
            return Settled(latest.cycles, rest.error, elapsed, rest.elapsed, idle=rest.idle(latest.cycles))
        return None

    def _go_on(self) -> Settled | None:
        """Make one more run, after a jump if there is a trend. Gives the answer if scattered cycles have shown it."""
        before, count = self._latest, self._count
        self._spent += count
        jump = jump_length(before, self._reach) if self._may_jump() else 0.0
        following = None
        if self._advance:
            advance = self._advance
            following = after_jump(before, jump, count, advance) if jump else advance(before.cycles.state, count)
        if following is None and jump:
            self._reach = jump / REACH_FACTOR
            self._has_passed_event = True
            return None
        # A ramp shows in every run, and jumps along it grow. So do the runs, where there can be no jump.
        gains = following is None or self._elapsed <= jump
        self._elapsed += jump + count
        step = Step(before, self._rules.assess(following or self._again(self._spent), self._elapsed), jump, gains)
        self._record(step)
        if following is None or step.needs_longer_runs(count):
            self._count *= 2
        return None if step.after.is_settled else self._agreed(step) or self._if_lost()

    def _may_jump(self) -> bool:
        """What a new temperature or a jump sets off in the cycles after it is no trend to jump along."""
        rules = self._rules
        excess = self._latest.excess[: len(rules.labels)]
        is_level = rules.patience == 1 and not self._elapsed and excess.max() <= 1
        is_shaken = self._has_jumped and np.any((excess > _SHAKEN) & ~self._latest.trend.steady[: len(excess)])
        can_jump = self._advance is not None and rules.scatter is None and self._reach >= self._count
        return can_jump and not (is_level or is_shaken)

    def _record(self, step: Step) -> None:
        self._latest = step.after
        self._has_jumped = bool(step.jump)
        is_quiet = step.is_quiet(within_horizon=self._elapsed < self._rules.horizon)
        self._rest = self._rest.after(step.after, self._elapsed, is_quiet=is_quiet)
        self._progress = self._progress.after(step)
        self._reach = max(next_reach(step.before, step.after, step.jump) or self._reach, _LEAST_REACH * self._count)
        self._means.append(late_mean(step.after.cycles.watts))

    def _agreed(self, step: Step) -> Settled | None:
        is_costly = self._progress.steps > AFFORDABLE_STEPS and not step.jump
        is_hard = is_costly or self._spent > _PLAIN_RUNS * self._first_count
        if is_hard and (error := agreement(step.before, step.after, is_costly=is_costly)) is not None:
            return Settled(step.after.cycles, error, self._elapsed, self._elapsed, is_unbroken=is_costly)
        return None

    def _if_lost(self) -> Settled | None:
        if not self._progress.is_lost(AFFORDABLE_STEPS if self._advance else _MOST_UNBROKEN_STEPS):
            return None
        if not self._advance:
            raise self._unsettled()
        self._progress = replace(self._progress, steps=-AFFORDABLE_STEPS, upsets=-_MAX_RUNS)
        return self._unbroken(self._advance)

    def _unsettled(self) -> SpiceError:
        message = (
            f"{self._label()} had not settled after {self._spent:,} more cycles. If the circuit runs in bursts, give "
            "their `period`; if it is only slow, start it nearer to its steady state with .ic. "
            f"Or follow it for no longer than its own .tran, with {command('simulate')}."
        )
        return failure(message, self._latest.cycles.netlist, "unsettled")

    def _unbroken(self, advance: Advance) -> Settled | None:
        """Jumps upset some circuits, such as a loop of high gain. So go on from the first run without any.

        It is None if the circuit is still on its way somewhere, as a filter that rings slowly is. If it is level but
        unsettled, the losses that were seen after the jumps count in its error.
        """
        latest = before = self._first
        count = self._first_count
        elapsed = steps = 0
        while steps < _MOST_UNBROKEN_STEPS and (following := advance(latest.cycles.state, count)):
            elapsed += count
            steps += following.steps
            count *= 2
            before, latest = latest, self._rules.assess(following, elapsed)
            if (error := latest.error if latest.is_settled else agreement(before, latest)) is not None:
                return Settled(following, error, elapsed, elapsed, is_unbroken=True)
        watts = late_mean(latest.cycles.watts)
        error = np.maximum(np.abs(watts - late_mean(before.cycles.watts)), scatter(latest.cycles.watts))
        ahead = latest.trend.distance(REACH_FACTOR * len(latest.cycles.watts))[: len(error)]
        if not elapsed or max(np.max(error / size_of(watts)), ahead.max()) >= _MOST_WANDERING:
            return None
        error = np.maximum(error, np.median(np.abs(np.array(self._means) - watts), axis=0))
        return Settled(latest.cycles, error, 0.0, is_unbroken=True, wanders=True)

    def _label(self) -> str:
        names = [x.upper() for x in self._latest.cycles.names]
        labels = [*self._rules.labels, *names, *names]
        # The node behind a meter moves as the user's own does.
        is_own = [not x.startswith("V(PROBE_TH") for x in labels]
        return labels[int((self._latest.excess * is_own).argmax())]
