"""Starting a transient from the electrical state in which another one ended, as ngspice has no way of its own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.time_expressions import TIME
from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import Card

# By the name of its vector: each node's voltage, each inductor's current, and each junction's voltage. A capacitor's
# voltage is under the capacitor's name.
State = Mapping[str, float]
_PLAIN_NAME = re.compile(r"[a-z0-9_.:]+")  # in a control block other characters have meanings
_DELAY_LINES = "topuy"  # and `u` is PSpice's digital part
# XSPICE's models whose output depends only on their present input.
_MEMORYLESS = {"pswitch", "aswitch", "pwl", "limit", "climit", "gain", "summer", "mult", "divide", "sidiode"}
_MEMORYLESS |= {"spice2poly"}  # what ngspice makes of a POLY source
_IS_TJ = 0.05  # K: a node that stays this close to a junction's temperature is a thermal one
_IS_TEMPER = 1e-5  # the same without thermal pins, where only an expression can set one; a supply rail is no such node
_METER_DROP = 5e-3  # V: the most that falls across a meter, at 500 A
_RESISTIVE_DROP = 1e-3  # V: less than this across a diode's series resistance does not change its charge
# ngspice raises a MOSFET's gate voltage from zero in limited steps, one in each iteration. Where all else converges at
# once, it stops at 4 V and the rest of the charge is lost. This cubic equation keeps it iterating at the first instant.
ITERATOR_NODE = "v(restart_th)"
_ITERATOR = f"brestart_th restart_th 0 i={ITERATOR_NODE}*(1+{ITERATOR_NODE}*{ITERATOR_NODE})-1"


def _node(name: str) -> str:
    return f"v({name})"


@dataclass(frozen=True, eq=False)
class EnergyStorage:
    """Where a circuit keeps energy and memory, at any depth of subcircuits."""

    setup: CircuitSetup

    def _cards(self, letters: str) -> list[Card]:
        return [x for x in self.setup.flat if x.name[0] in letters and len(x.words) > 2]

    @cached_property
    def _models(self) -> dict[str, Card]:
        return {x.words[1]: x for x in self.setup.flat if x.name == ".model" and len(x.words) > 2}

    def _model(self, card: Card) -> Card | None:
        return next((self._models[x] for x in reversed(card.words[1:]) if x in self._models), None)

    @cached_property
    def capacitors(self) -> dict[str, tuple[str, str]]:
        """The vectors of each capacitor's two nodes."""
        return {x.name: (_node(x.words[1]), _node(x.words[2])) for x in self._cards("c")}

    @cached_property
    def _bipolars(self) -> dict[str, float]:
        """The polarity of each Gummel-Poon transistor."""
        models = {x.name: model for x in self._cards("q") if (model := self._model(x))}
        plain = {name: x for name, x in models.items() if _parameter(x, "level") <= 2}
        return {name: -1.0 if x.words[2] == "pnp" else 1.0 for name, x in plain.items()}

    @cached_property
    def junctions(self) -> list[str]:
        """What ngspice must save besides its usual vectors: the voltages inside diodes and bipolar transistors."""
        names = [f"@{x.name}[vd]" for x in self._cards("d")]
        names += [f"@{x}[{junction}]" for x in self._bipolars for junction in ("vbe", "vbc")]
        return names if self.restartable else []

    @cached_property
    def restartable(self) -> bool:
        """Whether all the circuit's memory can be read at the end of one run, and set at the start of another."""
        if not self.setup.timing.restartable or self._cards(_DELAY_LINES):
            return False
        named = [*(x.name for x in self._cards("cldq")), *(x.name for x in self.setup.timing.sources)]
        code_models = [self._model(x) for x in self._cards("a")]
        return (
            all(map(_PLAIN_NAME.fullmatch, named))
            and all(x and x.words[2] in _MEMORYLESS for x in code_models)
            and not any(_parameter(self._model(x), "ih") > 0 for x in self._cards("w"))
        )

    def in_hysteresis(self, state: State) -> bool:
        """Whether a switch's control voltage leaves open which way it stands, which a restart would forget."""
        for card in self._cards("s"):
            model = self._model(card)
            control = [state.get(_node(x), 0.0) for x in card.words[3:5]]
            if len(control) == 2 and abs(control[0] - control[1] - _parameter(model, "vt")) < _parameter(model, "vh"):
                return True
        return False

    def thermal_nodes(self, steady: State, temperature: Array) -> dict[str, int]:
        """The vectors that hold a junction's temperature, with its number. They are no part of the electrical state.

        They are those `steady` voltages that equal one of the temperatures, which must differ from each other, and the
        nodes of each model's own thermal ladder. The capacitors on them are among the names too.
        """
        elements = self.setup.elements
        has_pin = any(x.thermal or x.parameter or x.junction for x in elements)
        found = {
            name: int(np.abs(temperature - value).argmin())
            for name, value in steady.items()
            if name.startswith("v(") and np.abs(temperature - value).min() < (_IS_TJ if has_pin else _IS_TEMPER)
        }
        for number, element in enumerate(elements):
            outer, inner = ("".join(f"{x}." for x in path) for path in (element.path[:-1], element.path))
            pins = {outer + element.card.words[k + 1] for k in element.thermal}
            if element.junction:
                pins.add(inner + element.junction)
            found.update({_node(x): number for x in self._ladder(pins - {"0", "gnd"}, inner)})
        return found | {name: found[x] for name, nodes in self.capacitors.items() for x in nodes if x in found}

    def _ladder(self, pins: set[str], prefix: str) -> set[str]:
        """The nodes under `prefix` that are reached from `pins` by R and C, and that nothing else is on or reads."""
        others = " ".join(x.text for x in self.setup.flat if x.name[0] not in "rc.")
        used = set(re.findall(r"[^\s,()=]+", others))
        branches = [set(x.words[1:3]) for x in self._cards("rc")]
        reached = set(pins)
        while more := {x for ends in branches if ends & reached for x in ends - reached - used if x.startswith(prefix)}:
            reached |= more
        return reached - pins

    def at_temperature(self, state: State, thermal: Mapping[str, int], temperature: Array) -> State:
        """A state with its thermal nodes, and the capacitors on them, at other temperatures."""
        kept = {name: value for name, value in state.items() if name not in thermal or name.startswith("v(")}
        # ngspice takes the voltage of a capacitor that is left out from its nodes.
        return kept | {name: float(temperature[k]) for name, k in thermal.items() if name in kept}

    def initial_conditions(self, state: State, deck: Deck) -> tuple[list[str], list[str]]:
        """The cards and the commands that start a `uic` transient from a state, with every source as in the end."""
        volts = _with_meters(self._node_voltages(state), state, deck)
        cards = [f".ic {name}={value!r}" for name, value in volts.items()]
        commands = [f"alter @{x}[ic]={state[x]!r}" for x in self.capacitors if x in state]
        commands += [f"alter @{x[2:-1]}[ic]={value!r}" for x, value in state.items() if x.startswith("i(")]
        for name, sign in self._bipolars.items():
            vbe, vbc = (state.get(f"@{name}[{x}]", 0.0) for x in ("vbe", "vbc"))
            commands += [f"alter @{name}[icvbe]={sign * vbe!r}", f"alter @{name}[icvce]={sign * (vbe - vbc)!r}"]
        return [*cards, _ITERATOR], [*commands, *self._final_sources()]

    def _node_voltages(self, state: State) -> dict[str, float]:
        """ngspice starts a diode's junction at the whole voltage between its nodes, whatever its `ic`.

        With the drop across its resistance, that would store an exponentially greater charge, so the drop is taken off.
        """
        volts = {name: value for name, value in state.items() if name.startswith("v(")}
        diodes = [(_node(x.words[1]), _node(x.words[2]), state.get(f"@{x.name}[vd]", 0.0)) for x in self._cards("d")]
        for _ in diodes:  # in a string of diodes, each passes the drop on to the next
            before = dict(volts)
            for anode, cathode, junction in diodes:
                drop = volts.get(anode, 0.0) - volts.get(cathode, 0.0) - max(junction, 0.0)
                if drop > _RESISTIVE_DROP and anode in volts:
                    volts[anode] -= drop
                elif drop > _RESISTIVE_DROP and cathode in volts:
                    volts[cathode] += drop
            if volts == before:
                break
        return volts

    def _final_sources(self) -> Iterator[str]:
        for source in self.setup.timing.sources:
            if source.waveform.restart:
                shape, numbers = source.waveform.restart
                yield f"alter @{source.name}[{shape}] = [ {' '.join(map(repr, numbers))} ]"

    def with_final_time(self, lines: Sequence[str]) -> Sequence[str]:
        """The cards with `time` moved on by whole periods, past every delay and soft start that is written with it."""
        timing = self.setup.timing
        if not (timing.clock and timing.period):
            return lines
        later = f"(time+{timing.period * math.ceil(timing.clock / timing.period)!r})"
        parts = (re.split(r"(?=[={'])", x, maxsplit=1) for x in lines)
        return [head + TIME.sub(later, "".join(values)) for head, *values in parts]


def _with_meters(volts: State, state: State, deck: Deck) -> State:
    """`volts`, with the node behind each meter moved as far from `state` as the node before it has been."""
    moved = [name for name, value in volts.items() if value != state[name]]
    probes = [name for leads in deck.terminals for name, _ in leads if name in volts]
    return {**volts, **{x: volts[y] for x in probes for y in moved if abs(state[x] - state[y]) < _METER_DROP}}


def _parameter(model: Card | None, name: str) -> float:
    """A number of a flattened model; zero if it is not given."""
    text = model.assignments.get(name, "").strip("() ") if model else ""
    return (spice_number(text.lstrip("+-")) or 0.0) * (-1 if text.startswith("-") else 1)
