"""Many variants of one DC circuit, each with its own parameters and thermal network, warmed up side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit_losses import CircuitLosses, with_own_period
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.cosim.temperatures.comparison import Comparison
from spicetherm.cosim.temperatures.zones import REST, ZonedCircuit, marked_deck
from spicetherm.cosim.variants.warm_up import End, InDoubtError, WarmUp, warm_up
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady.state import unpowered
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.series import expansions


def settle_together(systems: Mapping[int, ElectrothermalSystem], ngspice: Ngspice) -> dict[int, End]:
    """Where each system ends from ambient, by its number. One that is in doubt is left out.

    The first and the hottest are also run singly, with the checks for oscillation and of the coupling.

    Raises:
        SpiceError: The circuit can't be run, or its coupling is wrong.
        InputError: It can't be set up.
    """
    first = next(iter(systems.values()))
    setup = with_own_period(CircuitSetup.of(first.design, ngspice), ngspice)
    if setup.timing.period or first.waveforms:
        return {}
    model = CircuitLosses(setup, ngspice)
    ports = list(setup.ports)
    if any(x.parameter for x in setup.elements) and not model.circuit.is_uniform:
        return {}  # it is expanded anew for every temperature
    model(unpowered(first)[ports])
    circuits = _circuits(model, systems, ngspice)
    ends = _side_by_side(model, circuits, {k: warm_up(systems[k], ports) for k in circuits})
    if ends:
        hottest = max(ends, key=lambda k: (not ends[k].runaway, ends[k].temperature[ports].max()))
        point = np.minimum(ends[hottest].temperature[ports], MODEL_T_MAX)
        if not _borne_out(model, circuits[hottest], systems[hottest], point, ngspice):
            return {}
    return ends


def _circuits(
    model: CircuitLosses, systems: Mapping[int, ElectrothermalSystem], ngspice: Ngspice
) -> dict[int, ZonedCircuit]:
    """The variants that take their temperatures in the same way as the model. An .if can make one differ."""
    setups = {k: model.setup.with_numbers_of(x.design) for k, x in systems.items()}
    decks = [marked_deck(x) for x in setups.values()]
    expanded = expansions([x.lines for x in decks], model.setup.flags, ngspice)
    circuits = {
        k: ZonedCircuit(setup, ngspice, {deck: cards})
        for (k, setup), deck, cards in zip(setups.items(), decks, expanded, strict=True)
        if [x.name for x in cards] == [x.name for x in expanded[0]] and cards
    }
    zones = (REST, *range(len(model.hosts)))

    def form(circuit: ZonedCircuit) -> tuple[bool, list[list[str]]]:
        return circuit.is_uniform, [circuit.global_only(x) for x in zones]

    return {k: x for k, x in circuits.items() if form(x) == form(model.circuit)}


def _watts(model: CircuitLosses, runs: Sequence[tuple[ZonedCircuit, Array]]) -> Array:
    """A row for each circuit at its temperatures. Each element's loss comes from the run that its host leads."""
    by_host = {
        host: model.runner.series([circuit.hosted(host, temperature, False) for circuit, temperature in runs])
        for host in dict.fromkeys(model.hosts)
    }
    return np.column_stack([by_host[host][:, k] for k, host in enumerate(model.hosts)])


def _side_by_side(
    model: CircuitLosses, circuits: Mapping[int, ZonedCircuit], ways: Mapping[int, WarmUp]
) -> dict[int, End]:
    """In each round, one process makes the runs that all the ways ask for."""
    ends = {}
    asked = {k: next(way) for k, way in ways.items()}
    while asked:
        watts = _watts(model, [(circuits[k], row) for k, rows in asked.items() for row in rows])
        answers = np.split(watts, np.cumsum([len(rows) for rows in asked.values()])[:-1])
        for k, answer in zip(list(asked), answers, strict=True):
            del asked[k]
            try:
                asked[k] = ways[k].send(answer)
            except StopIteration as stop:
                ends[k] = stop.value
            except InDoubtError:
                continue
    return dict(sorted(ends.items()))


def _borne_out(
    model: CircuitLosses, circuit: ZonedCircuit, system: ElectrothermalSystem, point: Array, ngspice: Ngspice
) -> bool:
    """Whether a variant that is set up and run by itself has the same losses. A wrong coupling raises a SpiceError."""
    alone = CircuitLosses(with_own_period(CircuitSetup.of(system.design, ngspice), ngspice), ngspice)
    if alone.setup.timing.period:
        return False
    found = Comparison(alone(point).watts, _watts(model, [(circuit, point)])[0])
    alone.check_coupling(point)
    return bool(found.deviation.max() <= alone.tolerance)
