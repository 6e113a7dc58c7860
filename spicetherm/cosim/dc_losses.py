"""The circuit's losses at held junction temperatures, and at DC how ngspice is brought to its operating point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spicetherm.arrays import Array
from spicetherm.cosim.circuit_setup import CircuitSetup, explained
from spicetherm.cosim.instrument import Deck, DeckMaker
from spicetherm.cosim.loss_surrogate import Sample
from spicetherm.cosim.settling import size_of
from spicetherm.errors import SpiceError
from spicetherm.spice.runner import QUIT, Ngspice, Vectors, failure

# The ways to an operating point: reltol, and the arguments of optran. The end of ngspice's own last resort, a transient
# of microseconds, passes for one although nothing has settled. So two longer ones are run, and must agree.
_NEWTON, _SETTLING = ("1 1 1 0 0 0",), ("0 0 0 100n 100u 0", "0 0 0 5u 5m 0")
_TO_REST = ((1e-7, _NEWTON), (1e-6, _SETTLING), (1e-3, _NEWTON), (1e-3, _SETTLING))


class DcLossRunner:
    """Runs a circuit that has no period."""

    def __init__(self, bench: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> None:
        self.bench, self._ngspice, self._decks = bench, ngspice, decks
        self._ways = list(_TO_REST)
        self.warnings: dict[str, None] = {}

    def __call__(self, temperature: Array) -> Sample:
        """The losses with the junctions at `temperature`."""
        try:
            return self._sample(temperature)
        except SpiceError as error:
            held = ", ".join(f"{tap.name} at {x:.1f} °C" for tap, x in zip(self.bench.taps, temperature, strict=True))
            raise explained(error, f"{self.bench.netlist.name}, with {held}", self.bench.flags) from None

    def deck(self, temperature: Array, *, shunts: bool) -> Deck:
        """The circuit with the junctions at `temperature`."""
        return self._decks(temperature, shunts)

    def trial(self, decks: Sequence[DeckMaker], temperature: Array) -> Array:
        """A row of watts for each of several forms of the same circuit, all run in the same way, for comparison."""
        return np.array([type(self)(self.bench, self._ngspice, x)(temperature).watts for x in decks])

    def _netlist(self, lines: Sequence[str], cards: Sequence[str], control: Sequence[str]) -> str:
        head = ["spicetherm: a circuit at held junction temperatures", *self.bench.notes, *lines, *cards]
        return "\n".join([*head, ".control", *control, "run", QUIT, ".endc", ".end", ""])

    def _sample(self, temperature: Array) -> Sample:
        failures: list[SpiceError] = []
        for reltol, ways in self._ways:
            try:
                watts = np.array([self._at_rest(temperature, reltol, way) for way in ways])
            except SpiceError as error:
                if error.kept is None:
                    raise
                failures.append(error)
                continue
            if np.all(np.ptp(watts, axis=0) <= 10 * reltol * size_of(watts[-1])):
                for passed in failures:
                    passed.forget()
                if (reltol, ways) == _TO_REST[1]:  # as exact as the first, which would only fail again
                    self._ways = [_TO_REST[1], _TO_REST[0], *_TO_REST[2:]]
                return Sample(temperature, watts[-1], min(10 * reltol, 1e-3) * np.abs(watts[-1]))
        for later in failures[1:]:
            later.forget()
        raise failures[0]

    def _at_rest(self, temperature: Array, reltol: float, way: str) -> Array:
        deck, cards = self.deck(temperature, shunts=False), [f".options reltol={reltol:g} itl1=1000 method=gear", ".op"]
        netlist = self._netlist(deck.lines, cards, [f"optran {way}"])
        return np.asarray(dissipation(deck, self._ngspice.run(netlist, flags=deck.flags), netlist)[0])


def dissipation(deck: Deck, vectors: Vectors, netlist: str) -> Array:
    """A column of watts for each element."""
    if missing := [x for tap in deck.terminals for pair in tap for x in pair if x not in vectors]:
        raise failure(f"ngspice gave no value for {missing[0]}: the element is not in the circuit.", netlist)
    idle = np.zeros_like(next(iter(vectors.values())))
    watts = np.array([sum((vectors[v] * vectors[i] for v, i in tap), idle) for tap in deck.terminals]).T
    if not np.isfinite(watts).all():
        raise failure("ngspice gave a loss that is not a number.", netlist)
    return watts * deck.amperes
