"""Bringing a switching circuit to its periodic steady state in few cycles.

Short runs alternate with jumps along their trend. A jump is kept only if the cycles after it bear it out, and the
answer always comes from real cycles that have settled.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.core.errors import SpiceError
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.restart import State
from spicetherm.cosim.switching.settling import Trend, late_mean, noise_of, scatter, size_of
from spicetherm.spice.runner import failure

TOLERANCE = 1e-3  # of a loss: how far it may still move, and how far the halves of a run may differ
_STATE_TOLERANCE = 2e-3  # the same for a voltage or a current
_NOISY_CYCLES = 48  # the scatter that is allowed grows in proportion to a run's length beyond this, up to tenfold
_NOISY_TOLERANCE = 5e-3  # how closely two runs must agree where ngspice's own scatter hides any finer trend
_BEATING_TOLERANCE = 7e-3  # the same for the mean of cycles that differ, which only gains slowly with more of them
_AFFORDABLE_STEPS = 80_000  # of ngspice, some seconds' work, after which a circuit that only wanders is taken as it is
_WANDERING_RUNS = 2  # that were ragged, came no nearer to a steady state, and followed no ramp
_PATIENCE_AFTER_A_MOVE = 3
_MOST_WANDERING = 0.1  # of a loss
_PLAIN_RUNS = 1  # further runs in which the finer tolerance is still aimed at
_BEAT_TRACE = 0.25  # of a quantity's swing within the last block of cycles
_MAX_JUMP = 2.0  # times a quantity's size, so that a ramp does not leap far over a clamp
_FORECAST_TOLERANCE = 0.25  # a jump is undone if a loss after it misses the forecast by this share
_REACH_FACTOR = 4.0  # by which the longest jump grows after a good one, and shrinks after a bad one
_FAR = 1e6  # cycles, after which any ringing has died away
_MAX_RUNS = 80

# Runs so many more cycles from a state, or gives None if it can't start from that one.
Advance = Callable[[State, int], CycleRows | None]
_FIRST_REACH, _LEAST_REACH = 8.0, 2.0  # lengths of a run; a shorter jump would save next to nothing
_UNFINISHED = 0.1  # of a jump's change: with more than this still to come, the drift is a ramp
_ARRIVED = 1e-3  # of the whole change: with less than this still to come, a longer jump gains nothing


@dataclass(frozen=True, eq=False)
class Settled:
    """The last `cycles`, the watts by which each loss may be off, and the cycles that were run or jumped on the way.

    `memory` counts those until the losses had come to rest. `drifting` names a quantity that never did.
    If the circuit `wanders`, its losses keep changing with no trend, and `error` is how far they were seen to.
    """

    cycles: CycleRows
    error: Array
    elapsed: float
    memory: float = 0.0
    drifting: str | None = None
    wanders: bool = False

    @property
    def watts(self) -> Array:
        """The mean loss of each element."""
        return late_mean(self.cycles.watts)


@dataclass(frozen=True, eq=False)
class Assessment:
    """`excess` is each column's distance from the steady state, or its scatter, in units of what is allowed."""

    cycles: CycleRows
    trend: Trend
    excess: Array
    error: Array

    @property
    def is_settled(self) -> bool:
        """Whether everything is within its tolerance."""
        return bool(self.excess.max() <= 1)

    def shift(self, cycles: float) -> Array:
        """How far the mean of each slow voltage and current will move in so many more cycles."""
        means = self.trend.change(cycles)[self.cycles.watts.shape[1] :][: len(self.cycles.names)]
        return np.where(self.cycles.slow, means, 0.0)


@dataclass(frozen=True, eq=False)
class _Rest:
    """The losses have stayed near `watts`, within `error`, since so many cycles had `elapsed`.

    `runs` counts the runs in that time which gave no sign of a change to come.
    """

    watts: Array
    error: Array
    elapsed: float
    runs: int = 0

    @classmethod
    def at(cls, latest: Assessment, elapsed: float) -> _Rest:
        return cls(late_mean(latest.cycles.watts), scatter(latest.cycles.watts), elapsed)

    def after(self, latest: Assessment, elapsed: float, *, is_quiet: bool) -> _Rest:
        own = _Rest.at(latest, elapsed)
        error = np.max([self.error, own.error, np.abs(own.watts - self.watts)], axis=0)
        allowed = _BEATING_TOLERANCE if latest.cycles.beats else 2 * TOLERANCE
        if np.any(error > allowed * size_of(own.watts)):
            return own
        return _Rest(self.watts, error, self.elapsed, self.runs + is_quiet)


@dataclass(frozen=True, eq=False)
class Shooting:
    """`memory` is the number of cycles that the circuit is known to need; `horizon` is how far a steady drift is
    followed. `ignored` names what is no electrical state, and `labels` the losses. At most `budget` cycles are run.
    After `patience` runs with the same losses, a voltage or a current that only wanders is no longer waited for.
    """

    memory: float
    horizon: float
    ignored: Mapping[str, int]
    labels: tuple[str, ...]
    budget: int
    patience: int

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
        excess[:losses] = np.maximum(distance[:losses], spread) / allowed
        error = np.maximum(distance[:losses], spread) * size_of(cycles.watts.mean(axis=0))
        return Assessment(cycles, trend, excess, error)

    def settle(
        self, cycles: CycleRows, count: int, advance: Advance | None, again: Callable[[int], CycleRows]
    ) -> Settled:
        """Go on from a first run, in runs of `count` cycles or more. `again` runs from power-on, as a last resort."""
        latest = self.assess(cycles)
        reach = max(self.memory, _FIRST_REACH * count)
        elapsed = 0.0
        spent = 0
        first_count = count
        rest = _Rest.at(latest, 0.0)
        means = [rest.watts]
        has_passed_event = False
        best = latest.excess.max()
        steps = 0
        wandering_runs = 0
        for _ in range(_MAX_RUNS):
            if latest.is_settled:
                rest = rest.after(latest, elapsed, is_quiet=False)
                return Settled(latest.cycles, latest.error, elapsed, rest.elapsed)
            # After a jump that moved them far, losses may only pause, as those of a transistor that it cut off do.
            is_near = np.all(np.abs(rest.watts - means[0]) < _MOST_WANDERING * size_of(means[0]))
            patience = self.patience if rest.elapsed == 0 else _PATIENCE_AFTER_A_MOVE if is_near else _MAX_RUNS
            if rest.runs >= patience and not has_passed_event:
                return Settled(latest.cycles, rest.error, elapsed, rest.elapsed)
            if spent + count > self.budget:
                break
            spent += count
            following = None
            jump = 0.0
            if advance:
                jump = _jump_length(latest, reach) if reach >= count else 0.0
                following = _after_jump(latest, jump, count, advance) if jump else advance(latest.cycles.state, count)
            if following is None and jump:
                reach = jump / _REACH_FACTOR
                has_passed_event = True
                continue
            # A ramp shows in every run, and jumps along it grow. So do the runs, where there can be no jump.
            gains = following is None or elapsed <= jump
            elapsed += jump + count
            before = latest
            latest = self.assess(following or again(spent), elapsed)
            ramps = before.trend.steady & latest.trend.steady & (latest.excess > 1)
            is_quiet = not (ramps[: len(self.labels)].any() or (gains and ramps.any() and elapsed < self.horizon))
            rest = rest.after(latest, elapsed, is_quiet=is_quiet)
            hard = not latest.is_settled and spent > _PLAIN_RUNS * first_count
            if hard and (error := _agreement(before, latest)) is not None:
                return Settled(latest.cycles, error, elapsed, elapsed)
            reach = max(_next_reach(before.trend, latest.trend, jump) or reach, _LEAST_REACH * count)
            closing_in = latest.excess.max() < before.excess.max() / 2
            means.append(late_mean(latest.cycles.watts))
            steps += latest.cycles.steps
            is_stuck = latest.excess.max() > best / 2 and not _keeps_its_way(before, latest, ramps)
            wandering_runs += is_stuck and latest.cycles.raggedness > TOLERANCE
            best = min(best, latest.excess.max())
            if advance and not latest.is_settled and steps > _AFFORDABLE_STEPS and wandering_runs >= _WANDERING_RUNS:
                if as_it_is := self._as_it_is(cycles, advance(cycles.state, max(first_count, _NOISY_CYCLES))):
                    apart = np.median(np.abs(np.array(means) - as_it_is.watts), axis=0)
                    return replace(as_it_is, error=np.maximum(as_it_is.error, apart))
                steps = -_AFFORDABLE_STEPS
            if following is None or not (closing_in or _ramping(before.trend, latest.trend, jump)):
                count *= 2
        if rest.elapsed <= (0 if advance else elapsed / _REACH_FACTOR) < elapsed and not has_passed_event:
            return Settled(latest.cycles, rest.error, elapsed, rest.elapsed, self._label(latest))
        raise failure(
            f"{self._label(latest)} had not settled after {spent:,} more cycles. "
            "Check the period, or start the circuit nearer to its steady state with .ic.",
            latest.cycles.netlist,
            "unsettled",
        )

    def _as_it_is(self, first: CycleRows, following: CycleRows | None) -> Settled | None:
        """Jumps only upset a circuit that has no steady cycle, so its losses are those of an unbroken run.

        It is None if that run is on its way somewhere, as that of a filter which rings slowly is.
        """
        if following is None:
            return None
        error = np.maximum(np.abs(late_mean(following.watts) - late_mean(first.watts)), scatter(following.watts))
        ahead = self.assess(following).trend.distance(_REACH_FACTOR * len(following.watts))[: len(error)]
        is_level = max(np.max(error / size_of(late_mean(following.watts))), ahead.max()) < _MOST_WANDERING
        return Settled(following, error, 0.0, wanders=True) if is_level else None

    def _label(self, assessment: Assessment) -> str:
        names = [x.upper() for x in assessment.cycles.names]
        return [*self.labels, *names, *names][int(assessment.excess.argmax())]


def _keeps_its_way(before: Assessment, after: Assessment, ramps: Mask) -> bool:
    """Whether the quantity that is furthest from rest drifts steadily, and the same way, in both runs."""
    k = int(after.excess.argmax())
    return bool(ramps[k] and np.prod([np.sign(x.trend.change(x.trend.block)[k]) for x in (before, after)]) > 0)


def _agreement(before: Assessment, after: Assessment) -> Array | None:
    """The watts by which two runs of scattered cycles differ, if they show the same steady state; or else None.

    In one short run, scatter passes for a trend now and then. A true drift shows in both runs, and sets them apart.
    """
    watts = [x.cycles.watts for x in (before, after)]
    cycles = after.cycles
    size = size_of(watts[1].mean(axis=0))
    noise = noise_of(watts[1]) / size
    if noise.max() < TOLERANCE or np.any(before.trend.steady & after.trend.steady):
        return None
    error = np.maximum(np.abs(late_mean(watts[1]) - late_mean(watts[0])), scatter(watts[1]))
    moved = np.abs(late_mean(cycles.mean) - late_mean(before.cycles.mean)) / cycles.size
    return np.asarray(error) if max((error / size).max(), moved.max()) < _NOISY_TOLERANCE else None


def _next_reach(before: Trend, after: Trend, jump: float) -> float:
    """The longest jump that may follow a good one.

    A steady drift can decay too slowly for one run to show it. Its pace before and after the jump then gives its time
    constant, by the secant rule, and a straight jump of that length ends at its limit.
    """
    drifting = before.steady & after.steady
    paces = [x.change(x.block)[drifting] / x.block for x in (before, after)]
    slowing = np.max(1 - paces[1] / np.where(paces[0], paces[0], np.inf), initial=0.0)
    return jump / max(float(slowing), 1 / _REACH_FACTOR)


def _ramping(before: Trend, after: Trend, jump: float) -> bool:
    """Whether a jump ended short of the limit of a drift that is still going on, so that longer runs would not help."""
    remainder = np.abs(before.change(_REACH_FACTOR * jump) - before.change(jump))
    return bool(np.any(before.steady & after.steady & (remainder > _UNFINISHED * np.abs(before.change(jump)))))


def _jump_length(latest: Assessment, reach: float) -> float:
    """The cycles to jump: up to the limit, within `reach`, and no further than the bound on a change; zero for none."""
    lengths = np.geomspace(latest.trend.block, max(reach, latest.trend.block), 24)
    changes = np.array([latest.shift(x) for x in lengths])
    count = int(np.cumprod(np.abs(changes).max(axis=1) <= _MAX_JUMP).sum())
    if count == 0 or not changes[count - 1].any():
        return 0.0
    remainder = np.abs(changes[:count] - changes[count - 1]).max(axis=1)
    unfinished = np.flatnonzero(remainder > _ARRIVED * np.abs(changes[:count]).max())
    return float(lengths[unfinished[-1] + 1 if len(unfinished) else 0])


def _after_jump(before: Assessment, jump: float, count: int, advance: Advance) -> CycleRows | None:
    """The cycles after a jump; None if they show that it passed over an event, such as the end of a soft start."""
    cycles = before.cycles
    try:
        following = advance(cycles.moved(before.shift(jump)), count)
    except SpiceError as error:
        if error.kept is None:
            raise
        error.delete_netlist()
        return None
    if following and (_as_forecast(before, jump, following) or _rang_out(before, following)):
        return following
    return None


def _as_forecast(before: Assessment, jump: float, following: CycleRows) -> bool:
    """Whether the losses after a jump lie between those before it and their forecast, or near enough."""
    watts = before.cycles.watts
    last = watts[-before.trend.block :].mean(axis=0)
    forecast = last + before.trend.change(jump)[: len(last)] * size_of(watts.mean(axis=0))
    found = following.watts[: max(len(following.watts) // 4, 1)].mean(axis=0)
    nearest = np.clip(found, np.minimum(last, forecast), np.maximum(last, forecast))
    allowed = _FORECAST_TOLERANCE * size_of(np.maximum(np.abs(nearest), np.abs(found))) + np.ptp(watts, axis=0)
    return bool(np.all(np.abs(found - nearest) <= allowed))


def _rang_out(before: Assessment, following: CycleRows) -> bool:
    """Whether the means were forecast to come to rest, and have. While they swing widely, no loss can be forecast."""
    swings = [np.max(np.ptp(x.mean, axis=0) / before.cycles.size) for x in (before.cycles, following)]
    if not np.isfinite(before.shift(2 * _FAR)).all():
        return False
    remainder = np.abs(before.shift(2 * _FAR) - before.shift(_FAR)).max()
    reached = (following.mean[-1] - before.cycles.mean[-1]) * before.cycles.slow / before.cycles.size
    return bool(max(swings[1], remainder, np.abs(reached - before.shift(_FAR)).max()) < _FORECAST_TOLERANCE * swings[0])
