"""The losses of a switching circuit at fixed junction temperatures, once its cycle repeats."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.core.units import show
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.sources import edge_guards
from spicetherm.cosim.dc.losses import DcLossRunner
from spicetherm.cosim.surrogate.spline import Sample
from spicetherm.cosim.switching.cycles import CycleRows, step_watts
from spicetherm.cosim.switching.options import TransientOptions, with_aids
from spicetherm.cosim.switching.restart import EnergyStorage, State
from spicetherm.cosim.switching.settling import BLOCKS, late_mean, scatter, size_of
from spicetherm.cosim.switching.shooting import TOLERANCE, Settled, Shooting
from spicetherm.cosim.switching.time_steps import choose_steps
from spicetherm.spice.runner import Ngspice, require_complete

MAX_CYCLES = 20_000  # of the fastest source, in settling one sample
_MAX_FIRST_CYCLES = 4_000  # of the fastest source, in the run from power-on; later ones are jumped
_MAX_KEPT_CYCLES = 1_200  # of the fastest source: only the end of a long run is kept and judged
_FIRST_CYCLES = 32
_LEAST_CYCLES = 14
_LONG_PERIOD = 30  # a period with this many fast cycles, such as mains with PWM, is run sparingly
_FIRST_LONG_CYCLES = 5
_LEAST_LONG_CYCLES = 7
_LAST_TO_KEEP_CORNERS = 39  # the version of ngspice up to which a pulse needs no `edge_guards`
_HORIZON = 1e7  # cycles for which a steady drift after power-on is followed
_CONTINUES = 0.25  # a restart that changes a loss by this share has lost something, such as a latch's state
_END_TOLERANCE = 1e-9  # relative; even after thousands of cycles, no part of the last may be missing
_LOG = logging.getLogger(__name__)
_LEAD_IN = 7  # one in so many cycles after a restart is dropped
_FIRST_PATIENCE = 3  # runs with the same losses, in the first search; later ones know what to expect, and need one
_FINER_LEVELS = (2, 3)
_RAGGED = 0.01  # of a loss, from one cycle to the next
_PILOT_CYCLES = 2
_PILOT_LIMIT = 2.5  # s, for a circuit of so many cards; a sound one takes a fiftieth of that
_USUAL_CARDS = 200
_SINGLE_ATTEMPTS = 3  # long periods that may pass before one ends as it began; then the general method takes over


@dataclass(frozen=True, eq=False)
class _Reference:
    """What the first settling found out, and every sample uses.

    `state` is the steady state, or None if every sample must start from power-on. `count` is the cycles of a run,
    `memory` those that it took to settle, and `thermal` the vectors that hold a junction's temperature.
    If a long period leaves no trace in the next, `single` cycles give the losses. `step_error` is a share of each
    loss, and holds for periods up to `resolves` seconds. `settled` is the steady state at `temperature`.
    With `only_losses`, the voltages and currents need not settle, as they were seen to change no loss.
    A circuit with no steady cycle gets one run for each sample, whose losses may be off by the share `wandering`.
    """

    options: TransientOptions
    state: State | None = None
    count: int = _LEAST_CYCLES
    memory: float = 0.0
    thermal: Mapping[str, int] = field(default_factory=dict)
    single: int = 0
    step_error: Array | float = 0.0
    resolves: float = 0.0
    temperature: Array | None = None
    settled: Settled | None = None
    only_losses: bool = False
    wandering: Array | None = None


class PeriodicLossRunner(DcLossRunner):
    """Settles the circuit once from power-on, at a fixed temperature, and starts every sample from that steady state.

    So a sample depends on its temperatures alone, and not on the samples before or beside it.
    """

    def __init__(self, setup: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> None:
        super().__init__(setup, ngspice, decks)
        self._period = setup.timing.period or 0.0
        self._storage = EnergyStorage(setup)
        self._is_long = setup.timing.repeats >= _LONG_PERIOD
        self._late = math.ceil(setup.timing.begins / self._period)  # the cycles before every source repeats
        # Odd and unequal, so that the nodes which hold them can be told by their values.
        self._reference_temperature = setup.temperature + 0.37 + 1.13 * np.arange(len(setup.elements))
        keeps_corners = ngspice.version.isdecimal() and int(ngspice.version) <= _LAST_TO_KEEP_CORNERS
        self._guards = [] if keeps_corners else edge_guards(setup.timing.sources)
        self._found: _Reference | None = None
        self._neighbour: PeriodicLossRunner | None = None
        self._lock = threading.Lock()
        self._seconds_per_step: float | None = None  # seconds that a step of the longest size has cost

    def start_from(self, other: DcLossRunner) -> None:
        """Begin at the steady state of the same circuit with another value of a parameter, and not at power-on."""
        if isinstance(other, PeriodicLossRunner):
            self._neighbour = other

    @property
    def options(self) -> TransientOptions:
        """The steps and the aid to convergence that the circuit needs."""
        return self._reference().options

    def trial(self, decks: Sequence[DeckMaker], temperature: Array) -> Array:
        """A row of watts for each of several forms of the circuit, over the same cycles from the same state."""
        reference = self._reference()
        state = reference.state and self._storage.at_temperature(reference.state, reference.thermal, temperature)
        count = reference.single or reference.count

        def attempt(options: TransientOptions) -> Array:
            return np.array([late_mean(self._run(x, temperature, options, state, count).watts) for x in decks])

        return with_aids(attempt, reference.options)[0]

    def _sample(self, temperature: Array) -> Sample:
        reference = self._reference(temperature)
        known = reference.settled if reference.temperature is temperature else None
        settled = known or self._settled(temperature, reference)[0]
        cycles = settled.cycles
        watts = settled.watts
        if settled.wanders:
            text = (
                "The circuit came to no steady cycle, so its losses are those just after the end of its .tran. "
                "They may be far from the final ones. Lengthen the .tran, or start it settled with .ic."
            )
            self._warn(Diagnostic("no_steady_cycle", text))
        if cycles.uneven:
            self._warn(
                Diagnostic(
                    "cycles_differ", "The circuit's cycles differ, so the true peak is higher. Check its `period`."
                )
            )
        return Sample(
            temperature=temperature,
            watts=watts,
            noise=settled.error + reference.step_error * np.abs(watts),
            cycle=cycles.profile,
            uneven=cycles.uneven,
            current_mean=cycles.currents[0],
            current_rms=cycles.currents[1],
        )

    def _reference(self, first: Array | None = None) -> _Reference:
        """A variant of a solved circuit settles at its `first` sample's temperatures, which saves a run."""
        with self._lock:
            if self._found is None:
                usual = self._reference_temperature
                borrowed = self._from_neighbour(usual if first is None else first)
                self._found = borrowed or self._resolved(*self._from_power_on(), usual)
                _LOG.debug("The circuit settles in %.0f cycles, with %s", self._found.memory, self._found.options)
            return self._found

    def _from_neighbour(self, temperature: Array) -> _Reference | None:
        other = self._neighbour and self._neighbour._found
        if not (self._neighbour and other and other.state and self._storage.restartable):
            return None
        memory = other.memory * max(self._neighbour._period / self._period, 1.0)
        start = replace(other, memory=memory, single=other.single if self._is_long else 0)
        try:
            settled, options = self._settled(temperature, start, horizon=_HORIZON)
        except SpiceError as error:
            error.delete_netlist()
            return None
        if self._storage.in_hysteresis(settled.cycles.state):
            return None
        reference = replace(
            start, options=options, state=settled.cycles.state, temperature=temperature, settled=settled
        )
        # Steps that resolved a period resolve a shorter one.
        return reference if self._period <= other.resolves else self._resolved(settled, reference, temperature)

    def _from_power_on(self) -> tuple[Settled, _Reference]:
        """Run the circuit as its user does, for as long as their own .tran, and then on until it has settled."""
        temperature = self._reference_temperature
        # A rough period cuts an oscillator's cycle anywhere, and a restart from there can leave it in another mode.
        restartable = self._storage.restartable and not self.setup.timing.is_free_running
        least = _FIRST_LONG_CYCLES if self._is_long else _FIRST_CYCLES
        wanted = max(self._late + least, round((self.setup.netlist.stop_time or 0.0) / self._period))
        most = (_MAX_FIRST_CYCLES if restartable else MAX_CYCLES) // self.setup.timing.repeats
        total = max(min(wanted, most), least if restartable else self._late + least)
        kept = min(max((total - self._late) // 2, math.ceil(0.75 * least)), 8 * BLOCKS)
        options = TransientOptions(level=0) if self._is_long else self._first_options()
        first, options = with_aids(lambda x: self._run(self._decks, temperature, x, None, total, kept), options)
        thermal = self._storage.thermal_nodes(first.steady, temperature)
        reference = _Reference(options=options, count=self._count(first), memory=total, thermal=thermal)
        has_begun = total >= self._late + kept
        forgets = self._is_long and has_begun and first.are_alike(thermal)
        restarted = restartable and self._restarted(
            first, reference, 2 if forgets else reference.count, compare=has_begun
        )
        if not restarted:
            return self._without_restarts(reference, total, wanted)
        if forgets:
            seamless = np.all(np.ptp(restarted.watts, axis=0) < TOLERANCE * size_of(restarted.watts[-1]))
            reference = replace(reference, state=restarted.state, single=1 if seamless else 2)
            return Settled(restarted, np.ptp(first.watts, axis=0), 0.0), reference
        restarted, reference = self._without_false_beat(restarted, replace(reference, state=restarted.state))
        settled, options = self._settled(temperature, reference, first=restarted, horizon=_HORIZON)
        reference = replace(reference, options=options, memory=total + settled.memory)
        if self._storage.in_hysteresis(settled.cycles.state):
            return self._without_restarts(reference, total, wanted)
        reference = replace(reference, state=settled.cycles.state, count=self._count(settled.cycles))
        return settled, _knowing(reference, settled)

    def _first_options(self) -> TransientOptions:
        """An aid with which the first cycles don't stall. A stall in the long first run would be noticed far later."""

        def pilot(options: TransientOptions) -> None:
            limit = _PILOT_LIMIT * max(len(self.setup.flat) / _USUAL_CARDS, 1) + options.steps(self.setup) / 1000
            self._run(self._decks, self._reference_temperature, options, None, _PILOT_CYCLES, 1, limit)

        try:
            return with_aids(pilot, TransientOptions())[1]
        except SpiceError as error:  # the full run has more time, and reports its own failure
            error.delete_netlist()
            return TransientOptions()

    def _without_false_beat(self, cycles: CycleRows, reference: _Reference) -> tuple[CycleRows, _Reference]:
        """Cycles may differ only because the steps miss a comparator's edge. Finer ones then need far fewer cycles."""
        temperature = self._reference_temperature
        state = self._storage.at_temperature(cycles.state, reference.thermal, temperature)
        # Only a beat from cycle to cycle can be the steps' own. A slow one would not show in a short run.
        for level in _FINER_LEVELS if cycles.beats and not self._is_long and cycles.raggedness > _RAGGED else ():
            options = replace(reference.options, level=level)
            try:
                finer = self._run(self._decks, temperature, options, state, _LEAST_CYCLES)
            except SpiceError as error:
                error.delete_netlist()
                break
            if not finer.beats:
                return finer, replace(reference, options=options, state=finer.state, count=_LEAST_CYCLES)
        return cycles, reference

    def _count(self, cycles: CycleRows) -> int:
        """The length of the runs that follow on `cycles`. Uneven ones need as many again for their mean."""
        least = _LEAST_LONG_CYCLES if self._is_long else _LEAST_CYCLES
        return max(_with_lead_in(cycles), least) if cycles.uneven else least

    def _without_restarts(self, reference: _Reference, total: int, wanted: int) -> tuple[Settled, _Reference]:
        """Find how many cycles from power-on every sample will need."""
        reference = replace(reference, state=None, count=max(total, self._late + _LEAST_CYCLES))
        # An oscillator slides against its rough period for ever, and so do its voltages and currents.
        reference = replace(reference, only_losses=self.setup.timing.is_free_running)
        settled, options = self._settled(self._reference_temperature, reference, horizon=_HORIZON)
        count = reference.count + round(settled.elapsed)
        if count < wanted:
            self._warn(
                Diagnostic(
                    "tran_cut_short",
                    f"The circuit had settled after {show(count * self._period, 's', 3)}, and was not run to the end "
                    "of its own .tran. A digital part or a delay in it that acts later is not seen.",
                )
            )
        reference = replace(reference, options=options)
        return self._shortened(settled, replace(reference, count=count, memory=count))

    def _shortened(self, settled: Settled, reference: _Reference) -> tuple[Settled, _Reference]:
        """The losses may have come to rest long before the rest of the circuit, and every sample need go no further."""
        temperature = self._reference_temperature
        count = self._late + _FIRST_CYCLES
        while 2 * count < reference.count:
            cycles = self._run(self._decks, temperature, reference.options, None, count)
            error = np.maximum(np.abs(late_mean(cycles.watts) - settled.watts), scatter(cycles.watts))
            if np.all(error < TOLERANCE * size_of(settled.watts)):
                shorter = replace(reference, count=count, memory=count, only_losses=True)
                return Settled(cycles, settled.error + error, 0.0), shorter
            count *= 4
        return settled, reference

    def _restarted(self, first: CycleRows, reference: _Reference, count: int, *, compare: bool) -> CycleRows | None:
        """The cycles after a restart from the end of `first`; None if there can be none, or it is not faithful."""
        if self._storage.in_hysteresis(first.state):
            return None
        temperature = self._reference_temperature
        state = self._storage.at_temperature(first.state, reference.thermal, temperature)
        try:
            following = with_aids(lambda x: self._run(self._decks, temperature, x, state, count), reference.options)[0]
        except SpiceError as error:
            if error.kept is None:
                raise
            error.delete_netlist()
            return None
        found = following.watts[: max(len(following.watts) // 4, 1)].mean(axis=0)
        moving = np.ptp(first.watts, axis=0) + np.ptp(following.watts[: (len(following.watts) + 1) // 2], axis=0)
        allowed = _CONTINUES * size_of(first.watts[-1]) + moving
        return following if not compare or np.all(np.abs(found - first.watts[-1]) <= allowed) else None

    def _resolved(self, settled: Settled, reference: _Reference, temperature: Array) -> _Reference:
        """The coarsest steps whose losses agree with those of finer ones."""

        def settle(options: TransientOptions, finest: Settled) -> tuple[Settled, TransientOptions]:
            nonlocal reference
            state = reference.state and finest.cycles.state
            found = self._settled(temperature, replace(reference, options=options, state=state))
            reference = _knowing(reference, found[0])
            return found

        chosen = choose_steps(self.setup, settled, reference.options, settle)
        if chosen is None:
            message = "ngspice failed with finer time steps, so the error of its steps is not known."
            self._warn(Diagnostic("step_error_unknown", message))
            return reference
        settled, options, step_error = chosen
        state = reference.state and settled.cycles.state
        if state and settled.cycles.beats:
            reference = replace(reference, count=max(reference.count, _with_lead_in(settled.cycles)))
        reference = replace(reference, temperature=temperature, settled=settled)
        return replace(reference, options=options, state=state, step_error=step_error, resolves=2 * self._period)

    def _settled(
        self, temperature: Array, reference: _Reference, *, first: CycleRows | None = None, horizon: float = 0.0
    ) -> tuple[Settled, TransientOptions]:
        """The steady state at a temperature, from the reference's; and the options with which ngspice got there."""
        options = reference.options

        def run(state: State | None, count: int) -> CycleRows:
            nonlocal options
            start = state and self._storage.at_temperature(state, reference.thermal, temperature)
            cycles, options = with_aids(lambda x: self._run(self._decks, temperature, x, start, count), options)
            return cycles

        def advance(state: State, count: int) -> CycleRows | None:
            return None if self._storage.in_hysteresis(state) else run(state, count)

        def again(more: int) -> CycleRows:
            return run(None, max(reference.count, self._late + _LEAST_CYCLES) + more)

        state = reference.state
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
            first = again(int(min(reference.memory, _MAX_FIRST_CYCLES // self.setup.timing.repeats)))
        if reference.wandering is not None:
            noise = np.maximum(reference.wandering * size_of(late_mean(first.watts)), scatter(first.watts))
            return Settled(first, noise, 0.0, wanders=True), options
        shooting = Shooting(
            memory=reference.memory,
            horizon=max(horizon, 4 * reference.memory),
            ignored=dict.fromkeys(first.names, 0) if reference.only_losses else reference.thermal,
            labels=tuple(f"The loss of {x.name}" for x in self.setup.elements),
            budget=max(MAX_CYCLES // self.setup.timing.repeats, 25 * _LEAST_LONG_CYCLES),
            patience=_FIRST_PATIENCE if horizon else 1,
        )
        settled = shooting.settle(first, reference.count, advance if reference.state else None, again)
        if settled.drifting and horizon:
            text = (
                f"{settled.drifting} was still drifting after {show(settled.elapsed * self._period, 's', 3)}, although "
                "the losses stood still. Whatever it sets off later is not seen. Start it at its final value with .ic."
            )
            self._warn(Diagnostic("circuit_still_drifting", text))
        return settled, options

    def _time_limit(self, steps: float) -> float:
        """The seconds after which a run counts as hung: 10 times the slowest so far, or at first 300 steps a second."""
        if self._seconds_per_step:
            return 4 + 10 * self._seconds_per_step * steps
        return 60 + steps / 300

    def _run(
        self,
        decks: DeckMaker,
        temperature: Array,
        options: TransientOptions,
        state: State | None,
        total: int,
        kept: int | None = None,
        limit: float | None = None,
    ) -> CycleRows:
        """Run `total` cycles from a state or from power-on, and keep the last ones."""
        setup = self.setup
        deck = decks(temperature, options.shunts)
        if kept is None:
            # A restart is not quite seamless, and what follows power-on says little of the end.
            repeating = total - self._late
            late = min(-(-repeating // 2), max(repeating // 4, 4 * BLOCKS))
            skipped = max(total // _LEAD_IN, min(total - 2, 1)) if state else total - late
            kept = min(total - skipped, max(_MAX_KEPT_CYCLES // setup.timing.repeats, 2 * BLOCKS))
        bounds: Array = self._period * np.arange(total - kept, total + 1, dtype=np.float64)
        end = float(bounds[-1])
        start = max(float(bounds[0] - self._period / 10), 0.0)
        cards, commands = self._storage.initial_conditions(state, deck) if state else ([], [])
        netlist = self._netlist(
            self._storage.with_final_time(deck.lines) if state else deck.lines,
            [*cards, *self._guards, *options.cards(setup, end, start, uic=bool(state))],
            [*commands, "save all", *(f"save {x}" for x in self._storage.junctions)],
        )
        steps = total * options.steps(setup)
        began = time.monotonic()
        vectors = self._ngspice.run(netlist, default_timeout=limit or self._time_limit(steps), flags=deck.flags)
        if not limit:
            self._seconds_per_step = max(self._seconds_per_step or 0, (time.monotonic() - began) / steps)
        require_complete(vectors, end, netlist, _END_TOLERANCE)
        watts = step_watts(deck, vectors, self._period / options.steps(setup), netlist)
        return CycleRows.of(vectors, watts, bounds, deck, self._storage, netlist)


def _knowing(reference: _Reference, settled: Settled) -> _Reference:
    """The reference, so that no later search waits for a steady cycle that this one did not find."""
    if not settled.wanders or reference.wandering is not None:
        return reference
    return replace(reference, wandering=settled.error / size_of(settled.watts), count=_with_lead_in(settled.cycles))


def _with_lead_in(cycles: CycleRows) -> int:
    """The length of a restarted run that keeps as many cycles as these."""
    return len(cycles.watts) * _LEAD_IN // (_LEAD_IN - 1)
