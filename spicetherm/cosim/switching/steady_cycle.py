"""The steady cycle of a switching circuit at fixed junction temperatures, from one that is known nearby."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.core.units import show
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.circuit.transient_options import TransientOptions, with_aids
from spicetherm.cosim.switching.assessment import TOLERANCE
from spicetherm.cosim.switching.cycle_runs import CycleRunner
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.restart import State
from spicetherm.cosim.switching.settling import late_mean, scatter, size_of
from spicetherm.cosim.switching.shooting import Settled, Shooting

MAX_CYCLES = 20_000  # of the fastest source, in settling one sample
MAX_FIRST_CYCLES = 4_000  # of the fastest source, in the run from power-on; later ones are jumped
LEAST_CYCLES = 14
LEAST_LONG_CYCLES = 7
_QUICK_RESTART, _QUICK_POWER_ON = 5, 7  # cycles
_MODELS_FAIL = 250.0  # °C; beyond that, a run with the user's own steps is slow and seldom worth it
_NOISE = 5  # times the tolerance, by which the cycles of a short run may scatter
_FIRST_PATIENCE = 3  # runs with the same losses, in the first search; later ones know what to expect, and need one
_SINGLE_ATTEMPTS = 3  # long periods that may pass before one ends as it began; then the general method takes over


@dataclass(frozen=True, eq=False)
class Reference:
    """What the first settling found out, and every sample uses.

    `state` is the steady state, or None if every sample must start from power-on. `count` is the cycles of a run,
    `memory` those that it took to settle, and `thermal` the vectors that hold a junction's temperature.
    If a long period leaves no trace in the next, `single` cycles give the losses. `step_error` is a share of each
    loss, and holds for periods up to `resolves` seconds. `settled` is the steady state at `temperature`.
    One that `is_quick` settles within a few cycles, so short runs do. If it also `starts_settled`, they need no
    restart, which some models do not survive.
    The `idle` voltages and currents need not settle, as they were seen to change no loss; with `only_losses`, none.
    If only unbroken runs gave its mean, `scatter` is the share by which that may be off. If it `wanders`, it has no
    steady cycle at all, and each sample is one run.
    """

    options: TransientOptions
    state: State | None = None
    count: int = LEAST_CYCLES
    memory: float = 0.0
    thermal: Mapping[str, int] = field(default_factory=dict)
    single: int = 0
    step_error: Array | float = 0.0
    resolves: float = 0.0
    temperature: Array | None = None
    settled: Settled | None = None
    only_losses: bool = False
    idle: tuple[str, ...] = ()
    is_quick: bool = False
    starts_settled: bool = False
    scatter: Array | None = None
    wanders: bool = False

    @property
    def short_runs(self) -> list[tuple[State | None, int]]:
        """The start and the length of each run that may do for a quick circuit, best first. Each keeps four cycles."""
        runs: list[tuple[State | None, int]] = [(self.state, _QUICK_RESTART)] if self.state else []
        runs.insert(0 if self.starts_settled else 1, (None, _QUICK_POWER_ON))
        return runs if self.is_quick else []


class SteadyCycles:
    """Settles the `decks` of one circuit, and passes what a user should know to `warn`."""

    def __init__(self, runs: CycleRunner, decks: DeckMaker, warn: Callable[[Diagnostic], None]) -> None:
        self._runs = runs
        self._decks = decks
        self._warn = warn

    def settled(
        self, temperature: Array, reference: Reference, *, first: CycleRows | None = None, horizon: float = 0.0
    ) -> tuple[Settled, TransientOptions]:
        """The steady state at a temperature, from the reference's; and the options with which ngspice got there."""
        options = reference.options

        def run(state: State | None, count: int) -> CycleRows:
            nonlocal options
            start = state and self._runs.storage.at_temperature(state, reference.thermal, temperature)
            attempt = partial(self._runs.run, self._decks, temperature, state=start, total=count)
            cycles, options = with_aids(attempt, options, may_use_own=bool(temperature.max() < _MODELS_FAIL))
            return cycles

        def advance(state: State, count: int) -> CycleRows | None:
            return None if self._runs.storage.in_hysteresis(state) else run(state, count)

        def again(more: int) -> CycleRows:
            return run(None, max(reference.count, self._runs.late + LEAST_CYCLES) + more)

        state = reference.state
        if short := _short_runs(run, reference):
            if found := _settled_in(short, reference):
                return found, options
            calmest = min(short, key=lambda x: float(np.ptp(x.watts, axis=0).max()))
            state = state and (state if self._runs.storage.in_hysteresis(calmest.state) else calmest.state)
        attempts = _SINGLE_ATTEMPTS if reference.single else 0
        for _ in range(attempts):
            cycles = run(state, reference.single)
            if state and cycles.returns_to(state, reference.thermal):
                return Settled(cycles, TOLERANCE * np.abs(cycles.watts[-1]), 0.0), options
            state = cycles.state
        try:
            first = first or run(state, reference.count)
        except SpiceError as error:
            if error.kept is None or not state:
                raise
            error.delete_netlist()
            first = again(int(min(reference.memory, MAX_FIRST_CYCLES // self._runs.setup.timing.repeats)))
        if reference.wanders and reference.scatter is not None:
            noise = np.maximum(reference.scatter * size_of(late_mean(first.watts)), scatter(first.watts))
            return Settled(first, noise, 0.0, is_unbroken=True, wanders=True), options
        shooting = Shooting(
            memory=reference.memory,
            horizon=max(horizon, 4 * reference.memory),
            ignored=first.names if reference.only_losses else (*reference.thermal, *reference.idle),
            labels=tuple(f"The loss of {x.name}" for x in self._runs.setup.elements),
            budget=max(MAX_CYCLES // self._runs.setup.timing.repeats, 25 * LEAST_LONG_CYCLES),
            patience=_FIRST_PATIENCE if horizon else 1,
            scatter=reference.scatter,
        )
        settled = shooting.settle(first, reference.count, advance if reference.state else None, again)
        if settled.drifting and horizon:
            text = (
                f"{settled.drifting} was still drifting after {show(settled.elapsed * self._runs.period, 's', 3)}, "
                "although the losses stood still. Whatever it sets off later is not seen. "
                "Start it at its final value with .ic."
            )
            self._warn(Diagnostic("circuit_still_drifting", text))
        return settled, options


def _settled_in(short: Sequence[CycleRows], reference: Reference) -> Settled | None:
    """The last short run, if its cycles are alike; or if only noise parts them, as one from another start shows."""
    last = short[-1]
    error = np.ptp(last.watts[1:], axis=0)
    gap = np.abs(late_mean(last.watts) - late_mean(short[0].watts))
    agree = len(short) > 1 and np.all(np.maximum(gap, error / _NOISE) < TOLERANCE * size_of(last.watts[-1]))
    return Settled(last, error, 0.0) if agree or last.are_alike(reference.thermal, TOLERANCE, first=1) else None


def _short_runs(run: Callable[[State | None, int], CycleRows], reference: Reference) -> list[CycleRows]:
    """A quick circuit's short runs, up to the first whose cycles are alike."""
    found: list[CycleRows] = []
    failures: list[SpiceError] = []
    try:
        for state, count in reference.short_runs:
            try:
                found.append(run(state, count))
            except SpiceError as error:
                failures.append(error)
                continue
            if found[-1].are_alike(reference.thermal, TOLERANCE, first=1):
                break
        if failures and not found:
            raise failures.pop(0)
        return found
    finally:
        for passed in failures:
            passed.delete_netlist()
