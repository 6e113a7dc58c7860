"""A copy of the user's circuit, in which each tapped element is measured and has a temperature of its own."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from spicetherm.cosim.devices import HeatedElement, definition_of, mention
from spicetherm.cosim.user_circuit import UserNetlist, cards_in_use
from spicetherm.errors import InputError
from spicetherm.spice.parser import MAX_DEPTH, Block, Card, nest

_FEELING = "rdqmj"  # the elements that take a temperature of their own
_GROUND = ("0", "gnd")
_SHUNT = 1e-5  # ohm


class Deck:
    """`temperatures` holds the text of each tap's Tj.

    `terminals` gets the vectors of each terminal's voltage and current; `amperes` is the scale of the latter.
    The meters are sources of zero volts, which are exact, or `shunts`, with which fast edges converge more easily.
    """

    def __init__(
        self, netlist: UserNetlist, taps: Sequence[HeatedElement], temperatures: Sequence[str], *, shunts: bool
    ) -> None:
        self._shunts, self.amperes = shunts, round(1 / _SHUNT) if shunts else 1
        self.netlist, self._top, self._serial = netlist, nest(netlist.cards), 0
        self.terminals: list[list[tuple[str, str]]] = []
        for tap, temperature in zip(taps, temperatures, strict=True):
            block = self._top
            for step in tap.path[:-1]:
                block = self._own_copy(block, step)
            self._join(tap, block, temperature)

    @cached_property
    def lines(self) -> list[str]:
        """Every card."""
        return [card.text for card in cards_in_use(self._top)]

    def fresh(self, stem: str) -> str:
        """A name that nothing else has."""
        self._serial += 1
        return f"{stem}_th{self._serial}"

    def _own_copy(self, block: Block, instance: str) -> Block:
        """Give an instance a definition that no other shares."""
        card = next(x for x in block.cards if x.name == instance)
        shared = definition_of(card, block)
        assert shared and shared.header and shared.outer
        if self._serial > 10_000:
            raise InputError(f"{card.place}: The tapped subcircuits hold over 10,000 others. Name their parts instead.")
        name = self.fresh(re.sub(r"\W", "_", card.words[-1]))
        copy = shared.outer.definitions[name] = _copied(shared, shared.outer, shared.header.with_words({1: name}))
        edit(block, instance, lambda x: [x.with_words({len(x.words) - 1: name})])
        return copy

    def _join(self, tap: HeatedElement, block: Block, temperature: str) -> None:
        electrical = [k for k in range(tap.nodes) if k not in tap.thermal and tap.card.words[k + 1] not in _GROUND]
        probes = {k + 1: self.fresh("probe") for k in electrical}
        # A meter in each lead, so that the power counts all that flows in: a base's and a gate's too.
        edit(block, tap.card.name, lambda x: [x.with_words(probes), *self._meters(x, probes)])
        scope = "".join(f"{step}." for step in tap.path[:-1])
        self.terminals.append([(f"v({scope}{x})", self._reading(scope, x)) for x in probes.values()])
        watts = "+".join(f"v({x})*{self._reading('', x)}*{self.amperes!r}" for x in probes.values())
        self.measured(block, temperature, watts or "0")
        if tap.thermal:
            self._take_thermal_nodes(tap, block, temperature)
        if tap.kind != "x":
            self._warm_element(tap, block, temperature)
        elif tap.parameter or not tap.junction:
            self._warm_within(self._own_copy(block, tap.card.name), tap, tap.parameter, temperature, 0)

    def _meters(self, card: Card, probes: Mapping[int, str]) -> list[str]:
        leads = [(card.words[k], probe) for k, probe in probes.items()]
        if not self._shunts:
            return [f"v{x} {node} {x} 0" for node, x in leads]
        return [line for node, x in leads for line in (f"r{x} {node} {x} {_SHUNT}", f"e{x} drop_{x} 0 {node} {x} 1")]

    def _reading(self, scope: str, probe: str) -> str:
        return f"v({scope}drop_{probe})" if self._shunts else f"i({'v.' * bool(scope)}{scope}v{probe})"

    def _take_thermal_nodes(self, tap: HeatedElement, block: Block, temperature: str) -> None:
        """Hold them all at Tj: then the element's own ladder carries nothing, and no heat is counted twice."""
        node, nets = self.fresh("junction"), {tap.card.words[k + 1] for k in tap.thermal}
        driven = {
            word for x in block.cards if x.name[0] in "vehb" and "i" not in x.assignments for word in x.words[1:3]
        }
        # What the user wired to those pins must not float, and may be watching the temperature.
        kept = [f"{self.fresh('r')} {node} {net} 1e-4" for net in sorted(nets - driven - {*_GROUND, *block.pins})]
        changes = {k + 1: node if tap.kind == "x" else "" for k in tap.thermal}
        edit(block, tap.card.name, lambda x: [x.with_words(changes), f"b{node} {node} 0 v={temperature}", *kept])
        if tap.junction and tap.definition and tap.junction not in tap.definition.pins:
            hold = f"b{node} {tap.junction} 0 v={temperature}"
            self._own_copy(block, tap.card.name).cards.append(replace(tap.card, text=hold))

    def _warm_element(self, tap: HeatedElement, block: Block, temperature: str) -> None:
        model = tap.model
        if model and (changed := self._substituted(model, tap.parameter, temperature)) is not model:
            name = self.fresh("model")
            block.cards.append(changed.with_words({1: name}))
            edit(block, tap.card.name, lambda x: [x.with_words({x.words.index(model.words[1], 3): name})])
        edit(block, tap.card.name, lambda x: self._warmed(x, block, tap.parameter, temperature, feels=True))

    def _warm_within(
        self, block: Block, tap: HeatedElement, parameter: str | None, temperature: str, depth: int
    ) -> None:
        """A subcircuit that has a parameter for its temperature feels it by that alone; any other, by all its parts."""
        if depth > MAX_DEPTH:
            raise InputError(f"{tap.card.place}: A subcircuit holds itself, or nests over {MAX_DEPTH} deep.")
        assert block.header and block.outer
        if (header := self._substituted(block.header, parameter, temperature)) is not block.header:
            block = block.outer.definitions[header.words[1]] = _copied(block, block.outer, header)
        for name in [x.name for x in block.cards if x.name[0] == "x"]:
            inner = self._own_copy(block, name)
            self._warm_within(inner, tap, None if parameter in inner.parameters else parameter, temperature, depth + 1)
        for card in list(block.cards):
            warmed = self._warmed(card, block, parameter, temperature, feels=not tap.parameter)
            place = block.cards.index(card)
            block.cards[place : place + 1] = _cards(card, warmed)

    def _warmed(
        self, card: Card, block: Block, parameter: str | None, temperature: str, *, feels: bool
    ) -> list[Card | str]:
        card = self._substituted(card, parameter, temperature)
        if not feels or card.name[0] not in _FEELING:
            return [card]
        bare = re.sub(r"(?i)\s(?:d?temp\s*=\s*(?:\{[^}]*\}|'[^']*'|\S+)|thermal(?!\S))", "", card.text)
        return self.at_temperature(replace(card, text=bare), block, temperature)

    def _substituted(self, card: Card, parameter: str | None, temperature: str) -> Card:
        """The card with Tj wherever it uses the circuit's temperature, or the parameter that stands for Tj."""
        names = ["temper", *filter(None, [parameter]), *["temp"] * ("temp" not in self.netlist.top.parameters)]
        head, tail = card.split_at_values()
        for name in names:
            tail = mention(name).sub(f"({temperature})", tail)
        if head + tail == card.text.lower():
            return card
        self.substituting(card)
        # A value that was the bare name now needs braces.
        alone = rf"=\s*\({re.escape(temperature)}\)(?=\s+\w+\s*=|\s*\)?$)"
        return replace(card, text=head + re.sub(alone, f"={{{temperature}}}", tail))

    def measured(self, block: Block, temperature: str, watts: str) -> None:
        """Told of each tap's power, as an expression that holds in `block`."""

    def substituting(self, card: Card) -> None:
        """Told of each card into whose expressions Tj is written."""

    def at_temperature(self, card: Card, block: Block, temperature: str) -> list[Card | str]:
        """The cards that put a resistor or a semiconductor at a temperature."""
        return [f"{card.text} temp={temperature}"]


def edit(block: Block, name: str, change: Callable[[Card], Sequence[Card | str]]) -> None:
    """Replace each card of a name; the branches of an .if can have one each."""
    block.cards[:] = [new for x in block.cards for new in (_cards(x, change(x)) if x.name == name else [x])]


def _cards(origin: Card, found: Sequence[Card | str]) -> list[Card]:
    return [replace(origin, text=x) if isinstance(x, str) else x for x in found]


def _copied(block: Block, outer: Block, header: Card | None) -> Block:
    copy = Block(header, outer, list(block.cards))
    copy.definitions.update({name: _copied(x, copy, x.header) for name, x in block.definitions.items()})
    return copy
