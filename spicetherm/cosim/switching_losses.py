"""The losses of a switching circuit at held junction temperatures, once its cycle repeats."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.arrays import Array
from spicetherm.cosim.circuit_setup import CircuitSetup
from spicetherm.cosim.dc_losses import DcLossRunner, dissipation
from spicetherm.cosim.instrument import DeckMaker
from spicetherm.cosim.loss_surrogate import Sample
from spicetherm.cosim.settling import means, scatter, size_of, still_moving
from spicetherm.errors import SpiceError
from spicetherm.spice.runner import Ngspice, failure

BINS = 2048
MAX_CYCLES = 20_000
_RESOLVED = 3e-3  # how closely the losses must agree with those of finer time steps
_STEPS = (60.7, 160.7, 450.7, 1300.7)  # at least so many in a period; with a whole number, one may end just short of it
# To try in turn: abstol, more options, and whether with shunts. No meter gives ngspice's usual picoampere.
_AIDS = ((1e-6, "trtol=1", True), (1e-9, "trtol=1", False), (1e-6, "method=gear", True), (1e-4, "itl4=100", False))

# The voltage of each capacitor and the current of each inductor at the start of a cycle.
Stored = Mapping[str, float]


@dataclass(frozen=True)
class Effort:
    """For how many cycles a run goes, how fine its steps are, and which aid to convergence it has."""

    cycles: int = 16
    level: int = 0
    aid: int = 0

    @property
    def shunts(self) -> bool:
        """Whether the currents are measured across shunts."""
        return _AIDS[self.aid][2]

    def steps(self, bench: CircuitSetup) -> float:
        """At least so many in a period. ngspice can lose track of a pulse's corners, so none may fit between two."""
        return max(_STEPS[self.level], min(3.07 / bench.timing.narrowest, 20_000.7))

    def cards(self, bench: CircuitSetup, end: float, start: float, *, uic: bool = False) -> list[str]:
        """The options and the analysis."""
        netlist = bench.netlist
        step, reltol = (bench.timing.period or 0.0) / self.steps(bench), netlist.option("reltol", 1e-3) / 4**self.level
        abstol, more, _ = _AIDS[self.aid]
        return [
            f".options reltol={reltol:.3g} abstol={max(abstol, netlist.option('abstol', 0)):g} {more}",
            f".tran {step / 10:.6g} {end!r} {start!r} {step:.6g}{' uic' * (uic or netlist.uic)}",
        ]


@dataclass(frozen=True, eq=False)
class _Run:
    """`moving` names something that has not come to repeat."""

    sample: Sample
    stored: Stored
    moving: str | None
    netlist: str


class Switching(DcLossRunner):
    """The first run finds the `effort` that the others need. Each starts from the end of the nearest before it."""

    def __init__(self, bench: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> None:
        super().__init__(bench, ngspice, decks)
        self.effort, self._period = Effort(), bench.timing.period or 0.0
        self._step_error: Array | None = None
        self._done: list[_Run] = []
        self._pace: float | None = None  # seconds that a step of the longest size has cost
        # A source that starts late would start late again.
        self._resumes = bench.timing.begins < self._period

    def _sample(self, temperature: Array) -> Sample:
        nearest = min(self._done, key=lambda x: np.abs(x.sample.temperature - temperature).max(), default=None)
        run, effort = self._repeating(temperature, self.effort, nearest.stored if nearest else {})
        if self._step_error is None:
            # What is left to die away after a change of temperature is far less than after switching on.
            self.effort = replace(effort, cycles=max(effort.cycles // (2 if self._resumes else 1), 32))
            run, self._step_error = self._resolved(run)
        else:
            self.effort = replace(
                self.effort, aid=effort.aid, cycles=self.effort.cycles if self._resumes else effort.cycles
            )
        self._done.append(replace(run, netlist=""))
        return replace(run.sample, noise=run.sample.noise + self._step_error * np.abs(run.sample.watts))

    def _repeating(self, temperature: Array, effort: Effort, stored: Stored) -> tuple[_Run, Effort]:
        while True:
            stored = stored if self._resumes else {}
            try:
                run = self._run(temperature, effort, stored)
            except SpiceError as error:
                stuck = error.kind == "timestep" or (error.kind == "hung" and self._pace and not self._ngspice.timeout)
                if stuck and effort.aid + 1 < len(_AIDS):
                    effort = replace(effort, aid=effort.aid + 1)
                elif stored and error.kept:
                    self._resumes, effort = False, replace(effort, aid=0)
                else:
                    raise
                error.forget()
                continue
            if not run.moving:
                return run, effort
            if 2 * effort.cycles > MAX_CYCLES:
                raise failure(
                    f"{run.moving} did not repeat within {effort.cycles} cycles. "
                    "Check the period, or start the circuit nearer to its steady state with .ic.",
                    run.netlist,
                )
            stored, effort = run.stored, replace(effort, cycles=2 * effort.cycles)

    def _resolved(self, run: _Run) -> tuple[_Run, Array]:
        """Take finer steps until they change nothing; also give the share of the losses that their error may be."""
        change = np.zeros_like(run.sample.watts)
        for level in range(1, len(_STEPS)):
            try:
                finer, effort = self._repeating(run.sample.temperature, replace(self.effort, level=level), run.stored)
            except SpiceError as error:
                error.forget()
                self.warnings["ngspice failed with finer time steps, so the error of its steps is not known."] = None
                break
            change = np.abs(finer.sample.watts - run.sample.watts) / size_of(finer.sample.watts)
            if change.max() < _RESOLVED:
                break
            run, self.effort = finer, replace(effort, cycles=self.effort.cycles)
        # If the error falls only as fast as the steps do, the last change was this much of it.
        return run, change / (1 - _STEPS[0] / _STEPS[1])

    def _run(self, temperature: Array, effort: Effort, stored: Stored) -> _Run:
        bench, deck = self.bench, self.deck(temperature, shunts=effort.shunts)
        total = int(np.ceil(bench.timing.begins / self._period)) + effort.cycles
        # The second half is kept and judged.
        bounds: Array = self._period * np.arange(total - effort.cycles // 2, total + 1, dtype=np.float64)
        end, start = float(bounds[-1]), float(bounds[0] - self._period)
        cards = effort.cards(bench, end, start, uic=bool(stored))
        watched = list(dict.fromkeys(x for names in bench.stores.values() for x in names if x))
        saved = [*(x for tap in deck.terminals for pair in tap for x in pair), *watched]
        netlist = self._netlist(_starting(list(deck.lines), stored), cards, [f"save {x}" for x in saved])
        steps, began = total * effort.steps(bench), time.monotonic()
        patience = 10 + 30 * self._pace * steps if self._pace else 120 + total / 20
        vectors = self._ngspice.run(netlist, patience=patience, flags=deck.flags)
        self._pace = max(self._pace or 0, (time.monotonic() - began) / steps)
        if vectors["time"][-1] < end * (1 - 1e-9):
            raise failure("ngspice stopped before the end of its run.", netlist)
        # The product of the means over a step makes a capacitor's energy come out exact.
        middles = {name: (x[1:] + x[:-1]) / 2 for name, x in vectors.items()}
        sample, moving = self._judged(temperature, vectors["time"], dissipation(deck, middles, netlist), bounds)
        for name in filter(middles.__contains__, watched):
            cycles = means(vectors["time"], middles[name][:, None], bounds)
            moving += [name] * int(still_moving(cycles, 3 * np.abs(middles[name]).max() + 1e-6)[0])
        last = {"": 0.0, **{name: float(x[-1]) for name, x in vectors.items()}}
        ends = {x: last[a] - last[b] for x, (a, b) in bench.stores.items() if a in last and b in last}
        if not moving and sample.uneven:
            self.warnings["The circuit's cycles differ, so the true peak is higher. Check its `period`."] = None
        return _Run(sample, ends, next(iter(moving), None), netlist)

    def _judged(self, temperature: Array, moments: Array, watts: Array, bounds: Array) -> tuple[Sample, list[str]]:
        cycles = means(moments, watts, bounds)
        last = cycles[len(cycles) // 2 :]
        size = size_of(mean := last.mean(axis=0))
        cycle = means(moments, watts, np.linspace(bounds[-2], bounds[-1], BINS + 1, dtype=np.float64))
        moving = [
            f"The loss of {x.name}" for x, y in zip(self.bench.taps, still_moving(cycles, size), strict=True) if y
        ]
        return Sample(
            temperature, mean, scatter(cycles), cycle, bool(np.any(np.ptp(last, axis=0) > 0.2 * size))
        ), moving


def _starting(lines: list[str], stored: Stored) -> list[str]:
    """The cards with initial conditions on the capacitors and inductors of the top level, which comes first."""
    top = next((k for k, x in enumerate(lines) if x.lower().startswith(".subckt")), len(lines))
    bare = [(re.sub(r"(?i)\sic\s*=\s*(?:\{[^}]*\}|\S+)", "", x), x.split()[0].lower()) for x in lines[:top]]
    started = [
        f"{text} ic={stored[name]!r}" if name in stored else x for x, (text, name) in zip(lines, bare, strict=False)
    ]
    return [*started, *lines[top:]]
