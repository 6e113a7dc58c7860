"""A junction's highest temperature, also between the ends of the steps."""

from __future__ import annotations

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.networks.state_space import Segments

_TOLERANCE = 1e-6  # K; a step that can't top the peak by more is not searched
_MOST_WAITING = 500  # steps, to bound the memory


class PeakSearch:
    """Steps that may hold the peak wait to be searched, since in a warm-up later ones soon outdo them."""

    def __init__(self, weights: Array, start: float) -> None:
        self._weights, self._best = weights, (start, 0.0)
        self._waiting: list[tuple[Segments, Array]] = []

    def saw(self, temperature: float, time: float) -> None:
        """Take note of the temperature at a step's end."""
        self._best = max(self._best, (temperature, time))

    def consider(self, steps: Segments, bounds: Array) -> None:
        """Take note of steps, none of which exceeds its bound."""
        self._waiting.append((steps, bounds))
        if self._prune() > _MOST_WAITING:
            self.settle()

    def settle(self) -> tuple[float, float]:
        """The peak so far, and its time."""
        if self._prune():
            self._best = Segments.joined([x for x, _ in self._waiting]).highest(self._weights, self._best)
        self._waiting = []
        return self._best

    def _prune(self) -> int:
        """Drop the steps that can't top the peak, and count the rest."""
        near = [np.flatnonzero(bounds > self._best[0] + _TOLERANCE) for _, bounds in self._waiting]
        self._waiting = [(x.pick(k), bounds[k]) for (x, bounds), k in zip(self._waiting, near, strict=True) if k.size]
        return sum(map(len, near))
