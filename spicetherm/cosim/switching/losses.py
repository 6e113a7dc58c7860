"""The losses of a switching circuit at fixed junction temperatures, once its cycle repeats."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.core.progress import parallel_map
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import TransientOptions, with_aids
from spicetherm.cosim.dc.losses import DcLossRunner
from spicetherm.cosim.surrogate.spline import Sample
from spicetherm.cosim.switching.cycle_runs import CycleRunner
from spicetherm.cosim.switching.first_search import FirstSearch
from spicetherm.cosim.switching.restart import State
from spicetherm.cosim.switching.settling import late_mean, size_of
from spicetherm.cosim.switching.steady_cycle import Reference, SteadyCycles
from spicetherm.spice.runner import Ngspice

_BRIEF_CYCLES, _BRIEFER = 3, 3  # a brief comparison is tried if a whole one is so many times as long
_MOST_FROM_POWER_ON = 2000  # cycles, for a comparison whose restart fails
_ORDINARY = 150.0  # °C; what a model needs beyond that says nothing of cooler runs
_AT_WORK = 0.2  # of its settled loss
_LOG = logging.getLogger(__name__)


class PeriodicLossRunner(DcLossRunner):
    """Settles the circuit once from power-on, at a fixed temperature, and starts every sample from that steady state.

    So a sample depends on its temperatures alone, and not on the samples before or beside it. Only an aid to
    convergence that one has needed, and that costs no accuracy, is tried first in later ones.
    """

    def __init__(self, setup: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> None:
        super().__init__(setup, ngspice, decks)
        self._runs = CycleRunner(setup, ngspice)
        self._steady = SteadyCycles(self._runs, decks, self._warn)
        self._search = FirstSearch(self._runs, decks, self._warn)
        self._found: Reference | None = None
        self._neighbour: PeriodicLossRunner | None = None
        self._lock = threading.Lock()

    def start_from(self, other: DcLossRunner) -> None:
        """Begin at the steady state of the same circuit with another value of a parameter, and not at power-on."""
        if isinstance(other, PeriodicLossRunner):
            self._neighbour = other

    @property
    def options(self) -> TransientOptions:
        """The steps and the aid to convergence that the circuit needs."""
        return self._reference().options

    @property
    def beats(self) -> bool:
        """Whether the steady cycles differ so much that only many of them give their mean."""
        settled = self._reference().settled
        return bool(settled and settled.cycles.beats)

    def trials(self, decks: Sequence[DeckMaker], temperature: Array) -> Iterator[Array]:
        """A few cycles come first, if a sample takes many and every element is at work in them."""
        reference = self._reference()
        state, count = next(iter(reference.short_runs), (reference.state, reference.single or reference.count))
        brief = _BRIEF_CYCLES + (0 if state else self._runs.late + _BRIEF_CYCLES)
        try:
            if reference.settled and count >= _BRIEFER * brief:
                watts = self._trial(decks, temperature, state, brief)
                if np.all(size_of(watts[0]) > _AT_WORK * np.abs(reference.settled.watts)):
                    yield watts
            yield self._trial(decks, temperature, state, count)
        except SpiceError as error:
            if not state or error.kept is None or reference.memory > _MOST_FROM_POWER_ON:
                raise
            error.delete_netlist()
            yield self._trial(decks, temperature, None, self._runs.late + max(round(reference.memory), count))

    def _trial(self, decks: Sequence[DeckMaker], temperature: Array, state: State | None, count: int) -> Array:
        reference = self._reference()
        state = state and self._runs.storage.at_temperature(state, reference.thermal, temperature)

        def outcome(options: TransientOptions, form: DeckMaker) -> Array | SpiceError:
            try:
                return late_mean(self._runs.run(form, temperature, options, state, count).watts)
            except SpiceError as error:
                return error

        def attempt(options: TransientOptions) -> Array:
            found = parallel_map(partial(outcome, options), decks, len(decks))
            if failures := [x for x in found if isinstance(x, SpiceError)]:
                for other in failures[1:]:
                    other.delete_netlist()
                raise failures[0]
            return np.array(found)

        return with_aids(attempt, reference.options)[0]

    def _sample(self, temperature: Array) -> Sample:
        reference = self._reference(temperature)
        known = reference.settled if np.array_equal(np.asarray(reference.temperature), temperature) else None
        settled, options = (known, reference.options) if known else self._steady.settled(temperature, reference)
        if options.is_strict and options.aid > reference.options.aid and temperature.max() < _ORDINARY:
            self._found = replace(reference, options=options)
        cycles = settled.cycles
        watts = settled.watts
        if settled.wanders:
            text = (
                "The circuit came to no steady cycle, so its losses are those of a run that goes on from its .tran. "
                "They may be far from the final ones. Lengthen the .tran, or start it settled with .ic."
            )
            self._warn(Diagnostic("no_steady_cycle", text))
        if options.leaks and cycles.has_small_currents:
            text = "ngspice converged only with 100 MΩ from each node to ground, which may change so small a loss."
            self._warn(Diagnostic("nodes_shunted", text))
        if cycles.uneven:
            text = "The circuit's cycles differ, and a longer run might show a higher peak. Check its `period`."
            self._warn(Diagnostic("cycles_differ", text))
        return Sample(
            temperature=temperature,
            watts=watts,
            noise=settled.error + reference.step_error * np.abs(watts),
            cycle=cycles.profile,
            uneven=cycles.watts if cycles.uneven else None,
            current_mean=cycles.currents[0],
            current_rms=cycles.currents[1],
        )

    def _reference(self, first: Array | None = None) -> Reference:
        """It settles at its `first` sample's temperatures, which saves a run."""
        with self._lock:
            if self._found is None:
                self._found = self._borrowed(first) or self._search.from_power_on(first)
                _LOG.debug("The circuit settles in %.0f cycles, with %s", self._found.memory, self._found.options)
            return self._found

    def _borrowed(self, first: Array | None) -> Reference | None:
        other = self._neighbour
        if not (other and other._found):
            return None
        temperature = self._search.temperature if first is None else first
        return self._search.from_neighbour(other._found, other._runs.period, temperature)
