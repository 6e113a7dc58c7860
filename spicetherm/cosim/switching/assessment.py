"""How far a run of cycles is from the steady state, and whether two runs of scattered cycles show the same one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.settling import Trend, late_mean, noise_of, scatter, size_of

TOLERANCE = 1e-3  # of a loss: how far it may still move, and how far the halves of a run may differ
_NOISY_TOLERANCE = 5e-3  # how closely two runs must agree where ngspice's own scatter hides any finer trend
_ROUGH_TOLERANCE, _SIGMAS = 0.03, 3.0  # the most by which costly runs may differ, if their scatter explains it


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

    @property
    def pace(self) -> Array:
        """How far each column moves in a cycle."""
        return self.trend.change(self.trend.block) / self.trend.block

    def shift(self, cycles: float) -> Array:
        """How far the mean of each slow voltage and current will move in so many more cycles."""
        means = self.trend.change(cycles)[self.cycles.watts.shape[1] :][: len(self.cycles.names)]
        return np.where(self.cycles.slow, means, 0.0)


def chance_gap(table: Array, count: int) -> Array:
    """How far the scatter in each column may set the means of two runs of `count` cycles apart, up to a bound."""
    return np.asarray(np.minimum(_SIGMAS * noise_of(table) / np.sqrt(count / 3), _ROUGH_TOLERANCE))


def agreement(before: Assessment, after: Assessment, *, is_costly: bool = True) -> Array | None:
    """The watts by which two runs of scattered cycles differ, if they show the same steady state; or else None.

    In one short run, scatter passes for a trend now and then. A true drift shows in both runs, and sets them apart.
    Once the search `is_costly`, they may differ by as much as their scatter explains, up to a bound.
    """
    old, new = before.cycles, after.cycles
    size = size_of(new.watts.mean(axis=0))
    if (noise_of(new.watts) / size).max() < TOLERANCE or np.any(before.trend.steady & after.trend.steady):
        return None
    error = np.maximum(np.abs(late_mean(new.watts) - late_mean(old.watts)), scatter(new.watts))
    moved = np.abs(late_mean(new.mean) - late_mean(old.mean))
    sizes = np.append(size, new.size)
    by_chance = chance_gap(np.hstack([new.watts, new.mean]) / sizes, len(old.watts))
    allowed = np.maximum(by_chance * is_costly, _NOISY_TOLERANCE)
    return np.asarray(error) if np.all(np.append(error, moved) / sizes < allowed) else None
