"""Finding a switching circuit's first steady cycle, and what its later runs need: their length, steps and start."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.core.units import show
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.circuit.transient_options import (
    FOR_SMALL_CURRENTS,
    USUAL_LEVELS,
    TransientOptions,
    finer_levels,
    with_aids,
)
from spicetherm.cosim.surrogate.sampling import told_apart
from spicetherm.cosim.switching.assessment import TOLERANCE
from spicetherm.cosim.switching.cycle_runs import CycleRunner, with_lead_in
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.settling import BLOCKS, late_mean, scatter, size_of
from spicetherm.cosim.switching.shooting import Settled
from spicetherm.cosim.switching.steady_cycle import (
    LEAST_CYCLES,
    LEAST_LONG_CYCLES,
    MAX_CYCLES,
    MAX_FIRST_CYCLES,
    Reference,
    SteadyCycles,
)
from spicetherm.cosim.switching.time_steps import choose_steps

_FIRST_CYCLES = 32
_FIRST_LONG_CYCLES = 5
_HORIZON = 1e7  # cycles for which a steady drift after power-on is followed
_CONTINUES = 0.25  # a restart that changes a loss by this share has lost something, such as a latch's state
_SMOOTHER = 2.0  # times; finer steps that cut the raggedness by less are not worth their cost
_RAGGED = 0.01  # of a loss, from one cycle to the next
_PILOT_CYCLES = 2
_QUICK_MEMORY = 100  # cycles after the first run
_QUICK, _STARTS_SETTLED = 0.1, 0.01  # the share by which the pilot's last cycle may differ from a settled one
_PILOT_LIMIT = 2.5  # s, for a circuit of so many cards; a sound one takes a fiftieth of that
_USUAL_CARDS = 200


class FirstSearch:
    """Gives the `Reference` of the `decks` of one circuit, at its own `temperature` or from a neighbour's."""

    def __init__(self, runs: CycleRunner, decks: DeckMaker, warn: Callable[[Diagnostic], None]) -> None:
        self._runs = runs
        self._decks = decks
        self._warn = warn
        self._settled = SteadyCycles(runs, decks, warn).settled
        self.temperature = told_apart(np.full(len(runs.setup.elements), runs.setup.temperature))

    def from_power_on(self, first: Array | None = None) -> Reference:
        """The reference of a circuit of which nothing is known; if they will do, at its `first` temperatures."""
        if first is not None and np.allclose(first, told_apart(first), rtol=0, atol=1e-9):
            self.temperature = first
        pilot, options = (None, TransientOptions(level=0)) if self._runs.is_long else self._pilot()
        settled, reference = self._from_power_on(options, pilot)
        # A slow part barely moves in the pilot, so it must not have been waited for either.
        if pilot and self._runs.late < _PILOT_CYCLES and settled.memory <= _QUICK_MEMORY and not settled.cycles.beats:
            gap = settled.cycles.gap(pilot, reference.thermal)
            reference = replace(reference, is_quick=gap < _QUICK, starts_settled=gap < _STARTS_SETTLED)
        return self._resolved(settled, reference, self.temperature)

    def from_neighbour(self, other: Reference, period: float, temperature: Array) -> Reference | None:
        """The reference from that of the same circuit with another value of a parameter, and with that `period`."""
        if not (other.state and self._runs.storage.restartable):
            return None
        memory = other.memory * max(period / self._runs.period, 1.0)
        start = replace(other, memory=memory, is_quick=False, single=other.single if self._runs.is_long else 0)
        try:
            settled, options = self._settled(temperature, start, horizon=_HORIZON)
        except SpiceError as error:
            error.delete_netlist()
            return None
        if self._runs.storage.in_hysteresis(settled.cycles.state):
            return None
        reference = replace(
            start, options=options, state=settled.cycles.state, temperature=temperature, settled=settled
        )
        # Steps that resolved a period resolve a shorter one.
        return reference if self._runs.period <= other.resolves else self._resolved(settled, reference, temperature)

    def _from_power_on(self, options: TransientOptions, pilot: CycleRows | None) -> tuple[Settled, Reference]:
        """Run the circuit as its user does, for as long as their own .tran, and then on until it has settled."""
        temperature = self.temperature
        # A rough period cuts an oscillator's cycle anywhere, and a restart from there can leave it in another mode.
        restartable = self._runs.storage.restartable and not self._runs.setup.timing.is_free_running
        least = _FIRST_LONG_CYCLES if self._runs.is_long else _FIRST_CYCLES
        wanted = max(self._runs.late + least, round((self._runs.setup.netlist.stop_time or 0.0) / self._runs.period))
        most = (MAX_FIRST_CYCLES if restartable else MAX_CYCLES) // self._runs.setup.timing.repeats
        total = max(min(wanted, most), least if restartable else self._runs.late + least)
        kept = min(max((total - self._runs.late) // 2, math.ceil(0.75 * least)), 8 * BLOCKS)
        first, options, is_final = self._first_run(options, pilot, total, kept if restartable else None)
        thermal = self._runs.storage.thermal_nodes(first.steady, temperature)
        reference = Reference(options=options, count=self._count(first), memory=total, thermal=thermal)
        has_begun = total >= self._runs.late + kept
        forgets = self._runs.is_long and has_begun and first.are_alike(thermal)
        restarted = restartable and self._restarted(
            first, reference, 2 if forgets else reference.count, compare=has_begun
        )
        if not restarted:
            return self._without_restarts(reference, total, wanted, first if is_final and not restartable else None)
        if forgets:
            seamless = np.all(np.ptp(restarted.watts, axis=0) < TOLERANCE * size_of(restarted.watts[-1]))
            reference = replace(reference, state=restarted.state, single=1 if seamless else 2)
            return Settled(restarted, np.ptp(first.watts, axis=0), 0.0), reference
        restarted, reference = self._without_false_beat(first, restarted, replace(reference, state=restarted.state))
        settled, options = self._settled(temperature, reference, first=restarted, horizon=_HORIZON)
        reference = replace(reference, options=options, memory=total + settled.memory)
        if self._runs.storage.in_hysteresis(settled.cycles.state):
            return self._without_restarts(reference, total, wanted)
        reference = replace(reference, state=settled.cycles.state, count=self._count(settled.cycles), idle=settled.idle)
        return settled, _knowing(reference, settled)

    def _first_run(
        self, options: TransientOptions, pilot: CycleRows | None, total: int, kept: int | None
    ) -> tuple[CycleRows, TransientOptions, bool]:
        """The run from power-on, the options for later ones, and whether it had those itself."""
        guess = _for_currents(pilot, options) if pilot and self._runs.late < _PILOT_CYCLES else options
        first, used = with_aids(lambda x: self._runs.run(self._decks, self.temperature, x, None, total, kept), guess)
        options = _for_currents(first, options if used == guess else used)
        return first, options, options == used

    def _pilot(self) -> tuple[CycleRows | None, TransientOptions]:
        """The second cycle, and an aid that gets there. A stall in the long first run would be noticed far later."""
        setup = self._runs.setup

        def attempt(options: TransientOptions) -> CycleRows:
            limit = _PILOT_LIMIT * max(len(setup.flat) / _USUAL_CARDS, 1) + options.steps(setup) / 1000
            return self._runs.run(self._decks, self.temperature, options, None, _PILOT_CYCLES, 1, limit)

        try:
            return with_aids(attempt, TransientOptions())
        except SpiceError as error:  # the full run has more time, and reports its own failure
            error.delete_netlist()
            return None, TransientOptions()

    def _without_false_beat(
        self, first: CycleRows, cycles: CycleRows, reference: Reference
    ) -> tuple[CycleRows, Reference]:
        """Cycles may differ only because the steps miss a comparator's edge. Finer ones then need far fewer cycles."""
        # Only a beat from cycle to cycle can be the steps' own. A slow one would not show in a short run.
        if self._runs.is_long or not any(x.beats and x.raggedness > _RAGGED for x in (first, cycles)):
            return cycles, reference
        state = self._runs.storage.at_temperature(cycles.state, reference.thermal, self.temperature)
        best = cycles, reference
        coarser = late_mean(cycles.watts)
        for level in finer_levels(self._runs.setup):
            try:
                attempt = partial(self._runs.run, self._decks, self.temperature, state=state, total=LEAST_CYCLES)
                finer, options = with_aids(attempt, replace(reference.options, level=level))
            except SpiceError as error:
                error.delete_netlist()
                break
            watts = late_mean(finer.watts)
            # Each level has about a third of the step before, which leaves half of the change still to come.
            share, coarser = np.abs(watts - coarser) / size_of(watts) / 2, watts
            if not finer.beats or finer.raggedness < best[0].raggedness / _SMOOTHER:
                chosen = replace(reference, options=options, state=finer.state, count=LEAST_CYCLES, step_error=share)
                best = finer, chosen
            if not finer.beats:
                break
        return best

    def _count(self, cycles: CycleRows) -> int:
        """The length of the runs that follow on `cycles`. Uneven ones need as many again for their mean."""
        least = LEAST_LONG_CYCLES if self._runs.is_long else LEAST_CYCLES
        return max(with_lead_in(cycles), least) if cycles.uneven else least

    def _without_restarts(
        self, reference: Reference, total: int, wanted: int, first: CycleRows | None = None
    ) -> tuple[Settled, Reference]:
        """Find how many cycles from power-on every sample will need. The `first` run had the `total`."""
        reference = replace(reference, state=None, count=max(total, self._runs.late + LEAST_CYCLES))
        first = first if total == reference.count else None
        # An oscillator slides against its rough period for ever, and so do its voltages and currents.
        reference = replace(reference, only_losses=self._runs.setup.timing.is_free_running)
        settled, options = self._settled(self.temperature, reference, first=first, horizon=_HORIZON)
        count = reference.count + round(settled.elapsed)
        if count < wanted:
            self._warn(
                Diagnostic(
                    "tran_cut_short",
                    f"The circuit had settled after {show(count * self._runs.period, 's', 3)}, and was not run to the "
                    "end of its own .tran. A digital part or a delay in it that acts later is not seen.",
                )
            )
        reference = _knowing(replace(reference, options=options, count=count, memory=count), settled)
        return (settled, reference) if settled.is_unbroken else self._shortened(settled, reference)

    def _shortened(self, settled: Settled, reference: Reference) -> tuple[Settled, Reference]:
        """The losses may have come to rest long before the rest of the circuit, and every sample need go no further."""
        temperature = self.temperature
        count = self._runs.late + _FIRST_CYCLES
        while 2 * count < reference.count:
            cycles = self._runs.run(self._decks, temperature, reference.options, None, count)
            error = np.maximum(np.abs(late_mean(cycles.watts) - settled.watts), scatter(cycles.watts))
            if np.all(error < TOLERANCE * size_of(settled.watts)):
                shorter = replace(reference, count=count, memory=count, only_losses=True)
                return Settled(cycles, settled.error + error, 0.0), shorter
            count *= 4
        return settled, reference

    def _restarted(self, first: CycleRows, reference: Reference, count: int, *, compare: bool) -> CycleRows | None:
        """The cycles after a restart from the end of `first`; None if there can be none, or it is not faithful."""
        if self._runs.storage.in_hysteresis(first.state):
            return None
        temperature = self.temperature
        state = self._runs.storage.at_temperature(first.state, reference.thermal, temperature)
        try:
            following = with_aids(
                lambda x: self._runs.run(self._decks, temperature, x, state, count), reference.options
            )[0]
        except SpiceError as error:
            if error.kept is None:
                raise
            error.delete_netlist()
            return None
        found = following.watts[: max(len(following.watts) // 4, 1)].mean(axis=0)
        moving = np.ptp(first.watts, axis=0) + np.ptp(following.watts[: (len(following.watts) + 1) // 2], axis=0)
        allowed = _CONTINUES * size_of(first.watts[-1]) + moving
        return following if not compare or np.all(np.abs(found - first.watts[-1]) <= allowed) else None

    def _resolved(self, settled: Settled, reference: Reference, temperature: Array) -> Reference:
        """The coarsest steps whose losses agree with those of finer ones."""

        def settle(options: TransientOptions, finest: Settled) -> tuple[Settled, TransientOptions]:
            nonlocal reference
            state = reference.state and finest.cycles.state
            found = self._settled(temperature, replace(reference, options=options, state=state))
            reference = _knowing(reference, found[0])
            return found

        chosen = choose_steps(self._runs.setup, settled, reference.options, settle)
        if chosen is None:
            message = "ngspice failed with finer time steps, so the error of its steps is not known."
            self._warn(Diagnostic("step_error_unknown", message))
            return reference
        settled, options, step_error = chosen
        if reference.options.level >= USUAL_LEVELS - 1:  # there were no finer steps, so the coarser ones must tell
            step_error = step_error + reference.step_error
        state = reference.state and settled.cycles.state
        if state and settled.cycles.beats and not (settled.cycles.is_costly or settled.is_unbroken):
            reference = replace(reference, count=max(reference.count, with_lead_in(settled.cycles)))
        reference = replace(reference, temperature=temperature, settled=settled)
        return replace(reference, options=options, state=state, step_error=step_error, resolves=2 * self._runs.period)


def _for_currents(cycles: CycleRows, options: TransientOptions) -> TransientOptions:
    """Small currents are lost in the rounding of a shunt's voltage."""
    return replace(options, aid=FOR_SMALL_CURRENTS) if cycles.has_small_currents and options.aid == 0 else options


def _knowing(reference: Reference, settled: Settled) -> Reference:
    """The reference, so that no later search tries jumps that only upset this one."""
    if not settled.is_unbroken or reference.scatter is not None:
        return reference
    share = settled.error / size_of(settled.watts)
    # The run before the last, of half its length, had the same mean.
    count = max(with_lead_in(settled.cycles) // 2, LEAST_CYCLES) if reference.state else reference.count
    return replace(reference, scatter=share, wanders=settled.wanders, count=count)
