"""The heat that a circuit makes over its own transient."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.core.units import show
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.circuit.setup import CircuitSetup, explained
from spicetherm.cosim.circuit.transient_options import WITHOUT_PERIOD, TransientOptions, finer_levels, with_aids
from spicetherm.cosim.circuit_losses import CircuitLosses
from spicetherm.cosim.dc.losses import dissipation
from spicetherm.cosim.events.netlist import EventNetlist, event_netlist
from spicetherm.cosim.switching.losses import PeriodicLossRunner
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Signals
from spicetherm.losses.waveform import Waveform
from spicetherm.spice.runner import Ngspice, Vectors, failure
from spicetherm.spice.thermal_netlist import ThermalNetlist
from spicetherm.spice.traces import recorded_nodes

_MAX_ROWS = 200_000  # of the power that the thermal engine follows; a longer run's steps are joined
_TIME_LIMIT = 40.0  # s, and a twentieth of one for each cycle
_FINENESS = 10.0  # of the pauses in a netlist to take home, which is to end at the same Tj
_SAME_PEAK = 0.01  # of the rise
_END = 1 - 1e-6  # of the run; ngspice may end within its smallest step of it
_LAST_SHARE = 0.02  # of a run without a period, over which its final power is taken


@dataclass(frozen=True, eq=False)
class RecordedHeat:
    """A system's own heat, and beside it the watts that a circuit was found to send into `ports`."""

    system: ElectrothermalSystem
    ports: Sequence[int]
    watts: Sequence[Waveform]
    is_fixed = False

    @property
    def waveforms(self) -> Sequence[Waveform]:
        """What it varies with."""
        return [*self.system.waveforms, *self.watts]

    def power_and_slope(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The watts into each port, and their slopes."""
        own, slope = self.system.power_and_slope(temperature, signals)
        each_port = np.eye(own.shape[-1])
        return own + sum(signals[x] * each_port[k] for k, x in zip(self.ports, self.watts, strict=True)), slope

    def boundary_temperatures(self, signals: Signals) -> Array:
        """The temperatures of the boundary nodes."""
        return self.system.boundary_temperatures(signals)

    def ripple(self, temperature: Array, signals: Signals) -> None:
        """Every cycle is followed."""


@dataclass(frozen=True, eq=False)
class Event:
    """One run of a circuit with its thermal network.

    Attributes:
        time: ngspice's steps, in s.
        nodes: Its temperatures in °C, as (n_steps, n_nodes) with the junctions first.
        heat: The elements' power, for the built-in engine to follow.
        final_watts: Each element's mean power as the run ends.
        waveforms: The volts, the amperes and the watts of the heated elements, by name.
        warnings: What the run rests on.
        unsure: The values of models that may have stayed as they were at its start.
    """

    time: Array
    nodes: Array
    heat: RecordedHeat
    final_watts: Array
    waveforms: Mapping[str, Array]
    warnings: tuple[Diagnostic, ...]
    unsure: tuple[str, ...]


def first_options(losses: CircuitLosses) -> TransientOptions:
    """The steps that the circuit's steady state was found to need, if it has a period."""
    runner = losses.runner
    return runner.options if isinstance(runner, PeriodicLossRunner) else WITHOUT_PERIOD


def _event_options(losses: CircuitLosses) -> tuple[TransientOptions, tuple[Diagnostic, ...]]:
    """A circuit that never settles can still be followed, with the finest steps that ragged cycles would get."""
    try:
        return first_options(losses), ()
    except SpiceError as error:
        if error.kind != "unsettled":
            raise
        error.delete_netlist()
    text = "The circuit comes to no steady cycle, so its time steps were not compared with finer ones."
    return TransientOptions(level=finer_levels(losses.setup)[-1]), (Diagnostic("step_error_unknown", text),)


def run_event(
    system: ElectrothermalSystem, losses: CircuitLosses, initial: Array, duration: float, ngspice: Ngspice
) -> Event:
    """The circuit from its start, and the thermal network from its free nodes' `initial` temperatures."""
    setup = losses.setup
    period = setup.timing.period

    def attempt(written_at: Array | None, options: TransientOptions) -> Event:
        netlist = event_netlist(system, losses, initial, duration, options, written_at=written_at)
        deck = netlist.circuit.deck
        vectors = _vectors(netlist, setup, duration, ngspice)
        time = vectors["time"]
        watts = dissipation(deck, vectors, netlist.text)
        joules = _energy(time, watts)
        names = ThermalNetlist(system, "").nodes
        last = min(period or _LAST_SHARE * duration, duration)
        return Event(
            time=time,
            nodes=np.array([vectors[f"v({names[x]})"] for x in recorded_nodes(system)]).T,
            heat=RecordedHeat(system, setup.ports, _mean_powers(time, joules)),
            final_watts=np.array([x[-1] - np.interp(time[-1] - last, time, x) for x in joules.T]) / last,
            waveforms=_waveforms(setup, deck, vectors, watts),
            warnings=_imitation_warnings(netlist.circuit.imitated),
            unsure=netlist.circuit.unsure,
        )

    try:
        options, doubts = _event_options(losses)
        # The steps were chosen on the settled circuit, whose tolerance its start-up may not survive.
        event, options = with_aids(partial(attempt, None), options, may_loosen=True)
        if options.leaks and not period:
            text = (
                "ngspice converged only with 100 MΩ from each node to ground, which may change a timer or a slow gate."
            )
            doubts += (Diagnostic("nodes_shunted", text),)
        if event.unsure:
            peaks = event.nodes[:, list(setup.ports)].max(axis=0)
            event = _hotter(event, with_aids(partial(attempt, peaks), options)[0])
        return replace(event, warnings=(*event.warnings, *doubts))
    except SpiceError as error:
        raise explained(error, f"{setup.netlist.name}, over its transient", setup.flags) from None


def _vectors(netlist: EventNetlist, setup: CircuitSetup, duration: float, ngspice: Ngspice) -> Vectors:
    vectors = ngspice.run(
        netlist.text,
        default_timeout=_TIME_LIMIT + duration / (setup.timing.period or np.inf) / 20,
        flags=netlist.circuit.deck.flags,
        duration=duration,
        least_advance=setup.timing.least_advance,
    )
    if (end := float(vectors["time"][-1])) < _END * duration:  # after a pause, ngspice's status tells of no failure
        raise failure(f"ngspice failed to converge at {show(end, 's', 3)}.", netlist.text, "timestep")
    return vectors


def netlist_to_take_home(
    system: ElectrothermalSystem, losses: CircuitLosses, initial: Array, duration: float, ngspice: Ngspice
) -> str:
    """An event's is run first, to find the aid to convergence that it needs. A switching circuit's could take days."""

    def written(options: TransientOptions) -> EventNetlist:
        return event_netlist(system, losses, initial, duration, options, fineness=_FINENESS)

    setup = losses.setup
    options = first_options(losses)
    if setup.timing.start_up and not setup.timing.period:
        try:
            options = with_aids(lambda x: _vectors(written(x), setup, duration, ngspice), options)[1]
        except SpiceError as error:
            error.delete_netlist()
            title, _, cards = written(options).text.partition("\n")
            return f"{title}\n* ngspice {ngspice.version} did not finish this run. Shorten its .tran.\n{cards}"
    return written(options).text


def _hotter(cold: Event, hot: Event) -> Event:
    """The hotter of two runs, whose models were written for the start and for the peak. They agree if all follows."""
    peaks = [x.nodes.max(axis=0) for x in (cold, hot)]
    if np.abs(peaks[0] - peaks[1]).max() <= _SAME_PEAK * np.ptp(cold.nodes):
        return cold
    low, high = sorted(float(x.max()) for x in peaks)
    text = (
        f"ngspice can't change a model's {' or '.join(cold.unsure[:6])} during a run. Held as at the start or at the "
        f"peak, it gives a peak from {low:.1f} to {high:.1f} °C. The higher is used."
    )
    chosen = max((cold, hot), key=lambda x: x.nodes.max())
    return replace(chosen, warnings=(*chosen.warnings, Diagnostic("model_value_held", text)))


def _energy(time: Array, watts: Array) -> Array:
    """The J up to each step. With `uic` the first is after time zero."""
    steps = np.diff(time)[:, None] * (watts[1:] + watts[:-1]) / 2
    return np.vstack([np.zeros_like(watts[:1]), np.cumsum(steps, axis=0)])


def _mean_powers(time: Array, joules: Array) -> list[Waveform]:
    """Each element's power, held over each step at its mean, which keeps its energy."""
    is_apart = np.append(True, np.diff(time) > 1e-12 * time[-1])
    rows = np.flatnonzero(is_apart)[:: len(time) // _MAX_ROWS + 1]
    rows[-1] = len(time) - 1
    edges = np.append(0.0, time[rows[1:]])
    means = np.diff(joules[rows], axis=0) / np.diff(edges)[:, None]
    return [Waveform(edges, np.append(x, x[-1]), rest=None) for x in means.T]


def _waveforms(setup: CircuitSetup, deck: Deck, vectors: Vectors, watts: Array) -> dict[str, Array]:
    found = {"time (s)": vectors["time"]}
    for element, leads, nodes, power in zip(setup.elements, deck.terminals, deck.nodes, watts.T, strict=True):
        for (volts, amperes), node in zip(leads, nodes, strict=True):
            found[f"{element.name} at {node} (V)"] = vectors[volts]
            found[f"{element.name} at {node} (A)"] = vectors[amperes] * deck.amperes
        found[f"{element.name} (W)"] = power
    return found


def _imitation_warnings(names: Sequence[str]) -> tuple[Diagnostic, ...]:
    text = "ngspice has one global temperature for such models, so TNOM is shifted in its place, which misses leakage."
    return tuple(Diagnostic("tnom_shifted", text, place=name) for name in names)
