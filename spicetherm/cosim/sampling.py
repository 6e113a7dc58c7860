"""Going back to the circuit wherever an answer rests on losses that are not yet known well enough."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from spicetherm.analysis.system import System
from spicetherm.arrays import Array
from spicetherm.cosim.heat_source import MODEL_T_MAX, MODEL_T_MIN, SurrogateHeatSource
from spicetherm.cosim.loss_surrogate import Sample
from spicetherm.errors import SpiceError
from spicetherm.progress import advance, side_by_side

Answer = TypeVar("Answer")
# An answer, the ports' temperatures that it rests on in the order of their coming, and the K allowed at each.
Attempt = Callable[[SurrogateHeatSource], tuple[Answer, Array, Array]]
MAX_RUNS = 1000
FIRST_STEP = 20.0  # K


class AdaptiveSampler:
    """The runs of one circuit, which serve any thermal network around it."""

    def __init__(self, run: Callable[[Array], Sample], ports: Sequence[int], period: float | None) -> None:
        self._run, self._ports, self._period = run, list(ports), period
        # Samples lie no closer than the first, in K, and nothing is taken on trust further from one than the second.
        self.closest, self._furthest = (1.5, 30.0) if period else (0.1, 12.0)
        self.samples: list[Sample] = []

    def take(self, points: Sequence[Array]) -> list[Sample]:
        """Run the circuit at each of `points`, side by side, and keep those samples that are not there already."""
        if len(self.samples) + len(points) > MAX_RUNS:
            raise SpiceError(f"{MAX_RUNS} runs did not pin the circuit's losses down. Check them for jumps or noise.")
        points = [np.clip(x, MODEL_T_MIN, MODEL_T_MAX) for x in points]
        found = side_by_side(self._run, points, _workers()) if len(points) > 1 else [self._run(points[0])]
        for sample in found:
            if all(np.linalg.norm(x.temperature - sample.temperature) > self.closest / 2 for x in self.samples):
                self.samples.append(sample)
        advance("Running the circuit", len(self.samples) / (len(self.samples) + 15))
        return found

    def drive(self, system: System) -> SurrogateHeatSource:
        """The system under the losses as they are known so far."""
        if not self.samples:
            means = system.held_at({x: x.mean for x in system.waveforms})
            cold = (system.wiring.per_degree[system.wiring.rows] @ means)[self._ports]
            cold = np.clip(cold, MODEL_T_MIN, MODEL_T_MAX - FIRST_STEP)
            self.take([cold])
            self.take(list(cold + FIRST_STEP * np.eye(len(cold))))
        return SurrogateHeatSource(
            system, self._ports, self.samples, self._period, self.closest * (1 if self._period else 0.01)
        )

    def answer(self, system: System, attempt: Attempt[Answer]) -> tuple[Answer, SurrogateHeatSource]:
        """Repeat an attempt until every point that it rests on is known as well as it asks."""
        while True:
            drive = self.drive(system)
            found, temperature, allowed = attempt(drive)
            if not (wanted := self._wanted(drive, temperature, allowed)):
                advance("Running the circuit", 1)
                return found, drive
            while wanted:
                samples, expected = self.take(wanted), drive.surrogate(np.array(wanted))[:, : len(self._ports)]
                moved = drive.kelvins(np.array([x.watts for x in samples]) - expected)
                moved = (moved - 0.02 * drive.kelvins(expected)).max()
                drive = self.drive(system)
                # While the runs bear the surrogate out, the same points still stand.
                wanted = self._wanted(drive, temperature, allowed) if moved < 0.3 else []

    def _wanted(self, drive: SurrogateHeatSource, temperature: Array, allowed: Array) -> list[Array]:
        points = np.clip(drive.held(temperature), MODEL_T_MIN, MODEL_T_MAX)
        gaps = drive.surrogate.distances(points).min(axis=1)
        # What lies beyond the first stretch of unknown ground may never be reached, and ngspice may fail there.
        known = np.cumsum(np.append(False, gaps[:-1] > 2.5 * self._furthest)) == 0
        need = np.maximum(drive.kelvins(drive.surrogate.doubt(points)) / allowed, gaps / self._furthest)
        need *= known & (gaps > self.closest)
        wanted: list[Array] = []
        while len(wanted) < _workers() and need.max() > 1:
            k = int(need.argmax())
            wanted.append(points[k])
            need *= np.linalg.norm(points - points[k], axis=1) > max(0.7 * gaps[k], self.closest)
        return wanted


def _workers() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 4)
