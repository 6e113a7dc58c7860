"""The circuit's losses at fixed junction temperatures, and at DC how ngspice is brought to its operating point."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import SpiceError
from spicetherm.cosim.circuit.meters import Deck, DeckMaker
from spicetherm.cosim.circuit.setup import CircuitSetup, explained
from spicetherm.cosim.circuit.timing import dc_value_warning
from spicetherm.cosim.circuit.transient_options import EVENT_RELTOL
from spicetherm.cosim.dc.end_state import end_state
from spicetherm.cosim.surrogate.spline import Sample
from spicetherm.spice.parser import Card
from spicetherm.spice.runner import QUIT, Ngspice, Vectors, failure
from spicetherm.spice.series import operating_points

_LOG = logging.getLogger(__name__)
_SCATTER = 10  # times reltol: a loss is a sum of products, each of whose factors may be off by reltol
_MAX_NOISE = 1e-3  # of a loss; Newton's method ends far closer than a loose reltol allows
_DIVERGED = 1e18  # W


@dataclass(frozen=True)
class _Method:
    """One way to an operating point. Each of `optran` holds that command's arguments for a run; the runs must agree."""

    reltol: float
    optran: tuple[str, ...]
    nodeset: bool = False
    iterations: int = 100  # ngspice's default


# The end of ngspice's own last resort, a transient of microseconds, passes for an operating point although nothing
# has settled. So it is switched off, and where Newton's method fails two longer ones are run.
_NEWTON = ("1 1 1 0 0 0",)
_SETTLING = ("0 0 0 100n 100u 0", "0 0 0 5u 5m 0")
_METHODS = (
    _Method(1e-7, _NEWTON),
    _Method(1e-7, _NEWTON, nodeset=True),
    _Method(1e-5, _NEWTON, iterations=1000),
    _Method(1e-6, _SETTLING),
    _Method(1e-3, _NEWTON),
    _Method(1e-3, _NEWTON, nodeset=True, iterations=1000),
    _Method(1e-3, _SETTLING),
)
# From a solution at another temperature, a large model takes a hundredth of the iterations that it takes from zero.
_WARM_START = _Method(1e-7, ("1 0 0 0 0 0",), nodeset=True)
_IN_SERIES = _Method(1e-7, _NEWTON, nodeset=True)
_END_STATE = _Method(EVENT_RELTOL, ("",))  # no operating point at all, but the end of the circuit's own transient
_SAME_STATE = 0.02  # of a loss, or of a milliwatt
_EXACT = 1e-5  # a method with this reltol or less is as good as any other
_TIME_LIMIT = 20.0  # s for one run of up to a thousand cards, unless the user set a limit


class DcLossRunner:
    """Runs a circuit that has no period."""

    def __init__(self, setup: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> None:
        self.setup = setup
        self._ngspice = ngspice
        self._decks = decks
        self._methods: Sequence[_Method] = _METHODS
        self._nodeset: Sequence[str] | None = None  # the first solution, as a starting point for the others
        self._must_rest = True  # forms that are only compared may end anywhere
        self.voltages: dict[str, float] = {}  # of that solution, by the name of the vector
        self.warnings: dict[Diagnostic, None] = {}  # in the order of their coming, each once

    def _warn(self, warning: Diagnostic) -> None:
        self.warnings[warning] = None

    def __call__(self, temperature: Array) -> Sample:
        """The losses with the junctions at `temperature`."""
        try:
            return self._sample(temperature)
        except SpiceError as error:
            conditions = ", ".join(
                f"{element.name} at {x:.1f} °C" for element, x in zip(self.setup.elements, temperature, strict=True)
            )
            raise explained(error, f"{self.setup.netlist.name}, with {conditions}", self.setup.flags) from None

    def deck(self, temperature: Array, *, shunts: bool) -> Deck:
        """The circuit with the junctions at `temperature`."""
        return self._decks(temperature, shunts)

    def trials(self, decks: Sequence[DeckMaker], temperature: Array) -> Iterator[Array]:
        """A row of watts for each of several forms of the circuit, all run in the same way; the surest rows last."""
        runners = [DcLossRunner(self.setup, self._ngspice, x) for x in decks]
        for runner in runners:
            runner._methods = self._methods
            runner._nodeset = self._nodeset
            runner._must_rest = False
        yield np.array([runner(temperature).watts for runner in runners])

    def series(self, decks: Sequence[Deck]) -> Array:
        """A row of watts for each variant of the circuit, started from the first solution; NaN where it fails."""
        cards = [*_analysis(_IN_SERIES), *(self._nodeset or ())]
        circuits = [(*x.lines, *cards) for x in decks]
        commands = [f"optran {_IN_SERIES.optran[0]}"]
        watts = np.full((len(decks), len(self.setup.elements)), np.nan)
        if self._methods == (_END_STATE,):
            return watts
        found = operating_points(circuits, commands, decks[0].flags, self._ngspice)
        for row, deck, vectors in zip(watts, decks, found, strict=True):
            if vectors and all(x in vectors for x in deck.vectors):
                row[:] = deck.watts(vectors)[0]
        return watts

    def _sample(self, temperature: Array) -> Sample:
        deck = self.deck(temperature, shunts=False)
        if self._nodeset is None and self.setup.timing.start_up and (ended := self._sample_at_end(deck, temperature)):
            return ended
        failures: list[SpiceError] = []
        for method in self._methods:
            try:
                runs = [self._operating_point(deck, method, optran) for optran in method.optran]
            except SpiceError as error:
                if error.kind in ("missing", "hung", "dialect"):
                    _delete_netlists(failures)
                    raise
                _LOG.debug("No operating point with %s (%s)", method, error.kind)
                failures.append(error)
                continue
            watts, vectors = runs[-1]
            if np.all(np.abs(runs[0][0] - watts) <= _SCATTER * method.reltol * (np.abs(watts).max() + 1e-9)):
                _delete_netlists(failures)
                self._learn(method, vectors)
                return _sample_of(deck, temperature, method, watts, vectors)
        _delete_netlists(failures[1:])
        raise failures[0]

    def _sample_at_end(self, deck: Deck, temperature: Array) -> Sample | None:
        """The first sample of a circuit with a transient. Operating points serve later ones if one agrees with it.

        While a slow timer still drifts, an operating point that leaves no part cooler is what it may come to.
        """
        try:
            end = end_state(self.setup, deck, self._ngspice)
            watts = dissipation(deck, end.vectors, end.netlist)[0]
        except SpiceError as error:
            error.delete_netlist()
            if names := self.setup.timing.reads_time:
                self._warn(dc_value_warning(names))
            return None
        self._learn(_END_STATE, end.vectors)
        allowed = _SAME_STATE * (np.abs(watts) + 1e-3)
        others = [x for x in _METHODS if x.optran == _NEWTON] if end.drifting else _METHODS[:1]
        for method, (found, vectors) in self._operating_points(deck, (_WARM_START, *others)):
            if np.all(np.abs(found - watts) < allowed):
                self._methods = tuple(dict.fromkeys([_WARM_START, method, _END_STATE, *_METHODS]))
                return _sample_of(deck, temperature, method, found, vectors)
            if end.drifting and np.all(found > watts - allowed):
                self._nodeset = None
                self._learn(method, vectors)
                return _sample_of(deck, temperature, method, found, vectors)
        if end.drifting:
            text = (
                f"{end.drifting.upper()} was still drifting long after the .tran, although the losses stood still. "
                "Whatever it sets off later is not seen. Lengthen the .tran."
            )
            self._warn(Diagnostic("circuit_still_drifting", text))
        self._methods = (_END_STATE,)
        return _sample_of(deck, temperature, _END_STATE, watts, end.vectors)

    def _operating_points(
        self, deck: Deck, methods: Sequence[_Method]
    ) -> Iterator[tuple[_Method, tuple[Array, Vectors]]]:
        """Those that converge."""
        for method in methods:
            try:
                yield method, self._operating_point(deck, method, method.optran[0])
            except SpiceError as error:
                error.delete_netlist()

    def _learn(self, method: _Method, vectors: Vectors) -> None:
        """Only the first solution is remembered, so that no result depends on the order of the later ones."""
        if self._nodeset is None:
            self.voltages = {
                name: float(x[0]) for name, x in vectors.items() if name.startswith("v(") and "#" not in name
            }
            self._nodeset = [f".nodeset {name}={volts!r}" for name, volts in self.voltages.items()]
            preferred = [method] if method.reltol <= _EXACT else []
            self._methods = tuple(dict.fromkeys([_WARM_START, *preferred, *_METHODS]))

    def _operating_point(self, deck: Deck, method: _Method, optran: str) -> tuple[Array, Vectors]:
        if method == _END_STATE:
            end = end_state(self.setup, deck, self._ngspice, must_rest=self._must_rest)
            return np.asarray(dissipation(deck, end.vectors, end.netlist)[0]), end.vectors
        cards = _analysis(method)
        if method.nodeset:
            cards += self._nodeset or _off_zero(self.setup.flat, deck)
        at_rest = [f"alter @{name}[dc] = {value!r}" for name, value in self.setup.timing.at_rest]
        netlist = fixed_netlist(self.setup, deck.lines, cards, [f"optran {optran}", *at_rest])
        limit = _TIME_LIMIT * max(len(self.setup.flat) / 1000, 1)
        vectors = self._ngspice.run(netlist, default_timeout=limit, flags=deck.flags)
        return np.asarray(dissipation(deck, vectors, netlist)[0]), vectors


def _sample_of(deck: Deck, temperature: Array, method: _Method, watts: Array, vectors: Vectors) -> Sample:
    mean, rms = deck.currents(vectors)
    noise = min(_SCATTER * method.reltol, _MAX_NOISE) * np.abs(watts)
    return Sample(temperature, watts, noise, current_mean=mean, current_rms=rms)


def fixed_netlist(setup: CircuitSetup, lines: Sequence[str], cards: Sequence[str], control: Sequence[str]) -> str:
    """The text of one run of a deck's `lines`, with more `cards`, after the `control` commands."""
    head = ["spicetherm: a circuit at fixed junction temperatures", *setup.notes, *lines, *cards]
    return "\n".join([*head, ".control", *control, "run", QUIT, ".endc", ".end", ""])


def _analysis(method: _Method) -> list[str]:
    return [f".options reltol={method.reltol:g} itl1={method.iterations} method=gear", ".op"]


def _delete_netlists(failures: Sequence[SpiceError]) -> None:
    for error in failures:
        error.delete_netlist()


def _off_zero(flat: Sequence[Card], deck: Deck) -> list[str]:
    """A different small voltage for each node that an expression reads. At zero volts, a square root has no slope."""
    read = (x for card in flat for pair in re.findall(r"\bv\(([^()]+)\)", card.text) for x in pair.split(","))
    metered = (voltage[2:-1] for leads in deck.terminals for voltage, _ in leads)
    nodes = [x for x in dict.fromkeys(x.strip() for x in (*read, *metered)) if x not in ("0", "gnd")]
    return [f".nodeset v({node})={0.1 + 0.1 * k / len(nodes):.6g}" for k, node in enumerate(nodes)]


def dissipation(deck: Deck, vectors: Vectors, netlist: str) -> Array:
    """A column of watts for each element."""
    if missing := [x for x in deck.vectors if x not in vectors]:
        raise failure(f"ngspice gave no value for {missing[0]}: the element is not in the circuit.", netlist)
    watts = deck.watts(vectors)
    if not np.isfinite(watts).all():
        raise failure("ngspice gave a loss that is not a number.", netlist)
    if np.abs(watts).max() > _DIVERGED:
        raise failure("Its run diverged, to a loss far beyond any circuit's.", netlist, "timestep")
    return watts
