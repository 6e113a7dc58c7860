"""How the search for a steady cycle is getting on: from one run to the next, and over all of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.cosim.switching.assessment import TOLERANCE, Assessment
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.jumps import ramping
from spicetherm.cosim.switching.settling import late_mean, scatter, size_of

_WANDERING_RUNS = 2  # that were ragged, came no nearer to a steady state, and followed no ramp
_UPSET, _MOST_UPSETS = 2.0, 10  # so many jumps may leave a circuit so many times further from rest
_FAR = 0.05  # of its size: a quantity that moves so far while the losses stand still has no bearing on them
_SHOWS_COURSE = 200  # cycles; longer runs would use up the budget, and show no more of a drift that jumps follow
BEATING_TOLERANCE = 7e-3  # of a loss whose cycles differ, as its mean only gains slowly with more of them
_MOVED = 2e-3  # of its size


@dataclass(frozen=True, eq=False)
class Step:
    """Two runs, and the cycles that were jumped between them. It `gains` if it doubles all that went before."""

    before: Assessment
    after: Assessment
    jump: float
    gains: bool

    @cached_property
    def ramps(self) -> Mask:
        """The columns that drift steadily in both runs, and are not yet at rest."""
        return np.asarray(self.before.trend.steady & self.after.trend.steady & (self.after.excess > 1))

    @cached_property
    def _onward(self) -> Mask:
        return np.asarray(self.ramps & (np.sign(self.before.pace) * np.sign(self.after.pace) > 0))

    @property
    def keeps_its_way(self) -> bool:
        """Whether the quantity that is furthest from rest ramps the same way in both."""
        return bool(self._onward[self.after.excess.argmax()])

    @property
    def lags(self) -> bool:
        """Whether a voltage or a current has truly ramped on, behind jumps that are held short."""
        cycles = self.after.cycles
        means = slice(cycles.watts.shape[1], cycles.watts.shape[1] + len(cycles.names))
        moved = (cycles.mean[-1] - self.before.cycles.mean[-1]) / cycles.size * np.sign(self.after.pace[means])
        return not self.gains and bool(np.any(self._onward[means] & (moved > _MOVED)))

    def is_quiet(self, *, within_horizon: bool) -> bool:
        """Whether it gives no sign of a change in the losses, now or to come."""
        is_followed = (self.gains or self.lags) and self.ramps.any() and within_horizon
        return not (self.ramps[: self.after.cycles.watts.shape[1]].any() or is_followed)

    def needs_longer_runs(self, count: int) -> bool:
        """Whether runs of `count` cycles are too short to show where the circuit is heading."""
        if self.jump and count >= _SHOWS_COURSE and self.keeps_its_way:
            return False
        closes_in = self.after.excess.max() < self.before.excess.max() / 2
        return self.lags or not (closes_in or ramping(self.before.trend, self.after.trend, self.jump))


@dataclass(frozen=True, eq=False)
class Rest:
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
    def at(cls, latest: Assessment, elapsed: float) -> Rest:
        cycles = latest.cycles
        return cls(late_mean(cycles.watts), scatter(cycles.watts), elapsed, _span(cycles.mean))

    def after(self, latest: Assessment, elapsed: float, *, is_quiet: bool) -> Rest:
        own = Rest.at(latest, elapsed)
        error = np.max([self.error, own.error, np.abs(own.watts - self.watts)], axis=0)
        allowed = BEATING_TOLERANCE if latest.cycles.beats else 2 * TOLERANCE
        if np.any(error > allowed * size_of(own.watts)):
            return own
        return Rest(self.watts, error, self.elapsed, _span(np.vstack([self.span, own.span])), self.runs + is_quiet)

    def idle(self, cycles: CycleRows) -> tuple[str, ...]:
        """The voltages and currents that have moved far in that time."""
        return tuple(compress(cycles.names, np.ptp(self.span, axis=0) > _FAR * cycles.size))


def _span(rows: Array) -> Array:
    return np.array([rows.min(axis=0), rows.max(axis=0)])


@dataclass(frozen=True)
class Progress:
    """The `best` excess so far, the `steps` that ngspice took, and the runs and the jumps that were of no use."""

    best: float
    steps: int = 0
    wandering_runs: int = 0
    upsets: int = 0

    def after(self, step: Step) -> Progress:
        latest = step.after
        excess = float(latest.excess.max())
        is_stuck = excess > self.best / 2 and not step.keeps_its_way
        return Progress(
            best=min(self.best, excess),
            steps=self.steps + latest.cycles.steps,
            wandering_runs=self.wandering_runs + (is_stuck and latest.cycles.raggedness > TOLERANCE),
            upsets=self.upsets + bool(step.jump and excess > _UPSET * step.before.excess.max()),
        )

    def is_lost(self, steps: int) -> bool:
        """Whether the search only wanders, although it has had more than so many `steps`."""
        return self.upsets > _MOST_UPSETS or (self.wandering_runs >= _WANDERING_RUNS and self.steps > steps)
