"""A design's circuit as it is to be run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.cosim.circuit.heated_elements import HeatedElement, definition_of, inside, resolve_element
from spicetherm.cosim.circuit.lone_pulses import with_lone_pulses
from spicetherm.cosim.circuit.timing import Timing, timing
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.design.schema import Design
from spicetherm.spice.dialect import FLAGS, run_hint
from spicetherm.spice.flatten import flatten
from spicetherm.spice.parser import MAX_CARDS, MAX_DEPTH, Block, Card
from spicetherm.spice.respelling import without_exp_clamp
from spicetherm.spice.runner import Ngspice

SPICE_TEMPERATURE = 27.0
_DIALECT_HINT = 'If it is written for another simulator, set circuit.compatibility to "pspice" or "ltspice".'
_NEAR_AMBIENT = 10.0  # K; unheated parts this near the ambient change a loss too little to warn of


@dataclass(frozen=True, eq=False)
class CircuitSetup:
    """`elements` heat the devices at `ports`. Every other element stays at `temperature`, in °C."""

    netlist: UserNetlist
    elements: tuple[HeatedElement, ...]
    ports: tuple[int, ...]
    timing: Timing
    flags: tuple[str, ...]
    temperature: float
    flat: tuple[Card, ...]  # the circuit as ngspice expands it
    ignored: Mapping[str, Sequence[str]]  # the parameters of each model that ngspice does not know

    @classmethod
    def of(cls, design: Design, ngspice: Ngspice) -> CircuitSetup:
        """The setup of a design that has a circuit."""
        circuit = design.circuit
        assert circuit
        netlist, temperature, remarks = _as_it_is_run(design)
        heated = {k: x for k, x in enumerate(design.device.values()) if x.element}
        elements = tuple(resolve_element(netlist.top, x.element or "", x.pins, x.parameter) for x in heated.values())
        for k, element in enumerate(elements):
            for other in elements[:k]:
                if all(a == b for a, b in zip(other.path, element.path, strict=False)):
                    raise InputError(f"Two devices name {other.name} and {element.name}, whose heat would count twice.")
        flags = FLAGS[circuit.compatibility]
        _expanded_size(netlist.top, {}, 0)
        try:
            flat = flatten([x.text for x in netlist.cards], flags, ngspice)
        except SpiceError as error:
            raise explained(error, netlist.name, flags) from None
        times = timing(flat.cards, netlist, circuit.period)
        times = replace(times, warnings=(*times.warnings, *remarks))
        return cls(netlist, elements, tuple(heated), times, flags, temperature, flat.cards, flat.ignored)

    def with_numbers_of(self, design: Design) -> CircuitSetup:
        """The same DC circuit with another design's parameters, without a run. `flat` keeps the old numbers."""
        netlist, temperature, _ = _as_it_is_run(design)
        return replace(self, netlist=netlist, temperature=temperature)

    @property
    def settings(self) -> list[str]:
        """Cards that go after the user's, and so overrule them."""
        return [f".temp {self.temperature!r}"]

    @property
    def notes(self) -> list[str]:
        """Comments for whoever runs a netlist by hand."""
        return run_hint(self.flags)

    def validity_warnings(self, ambient: float) -> Iterator[Diagnostic]:
        """What a user may not expect of the coupling."""
        yield from self.timing.warnings
        for model, names in self.ignored.items():
            listed = ", ".join(x.capitalize() for x in names[:12])
            remedy = "Check whether the loss depends on that." if self.flags else _DIALECT_HINT
            yield Diagnostic(
                "model_parameter_ignored", f"ngspice ignores {listed} in the model {model.upper()[:60]}. {remedy}"
            )
        cards = self.netlist.top.cards
        heated = {element.path[0] for element in self.elements}
        rest = [x.name.upper() for x in cards if x.name[0] in "dqmjx" and x.name not in heated]
        rest = [x for x in rest if not self._is_only_sources(x.lower())]
        if rest and abs(ambient - self.temperature) > _NEAR_AMBIENT:
            yield (
                Diagnostic(
                    "unheated_elements",
                    f"No device names {', '.join(rest[:8])}, so that stays at {self.temperature:g} °C and not at the "
                    "ambient. Set circuit.temperature if it matters.",
                )
            )
        shared = {word for x in cards if x.name == ".global" for word in x.words[1:]} - {"0", "gnd"}
        for element in self.elements:
            if element.definition and (
                found := [x for card in inside(element.definition) for x in card.words if x in shared]
            ):
                yield Diagnostic(
                    "global_node_power",
                    f"{element.name} is on the global node {found[0]}, whose power is not counted. Make that a pin.",
                )
            if element.kind != "x" and element.card.assignments.keys() & {"temp", "dtemp"}:
                yield Diagnostic(
                    "instance_temperature_unused",
                    f"The `temp` or `dtemp` of {element.name} is not used, as it takes its junction's temperature.",
                )
            if element.kind in "qm" and element.model and element.model.assignments.keys() & {"rth", "rth0"}:
                yield Diagnostic(
                    "model_thermal_resistance",
                    f"The model of {element.name} has a thermal resistance, which may add to the design's. Remove it.",
                )

    def _is_only_sources(self, instance: str) -> bool:
        """Whether a subcircuit holds nothing but sources that ignore the temperature, as a clock or a drive does."""
        inner = [x for x in self.flat if x.name[1:].startswith(f".{instance}.")]
        return bool(inner) and all(x.name[0] in "viebg" and not re.search("temp|tc[12]", x.text) for x in inner)


def _as_it_is_run(design: Design) -> tuple[UserNetlist, float, tuple[Diagnostic, ...]]:
    """The netlist with the design's parameters, the °C of the elements that no device names, and what was assumed."""
    circuit = design.circuit
    assert circuit and isinstance(circuit.netlist, UserNetlist)
    own = circuit.netlist
    netlist, remarks = (own, ()) if circuit.period else with_lone_pulses(own)
    netlist = netlist.with_values({name: x for name, x in circuit.param.items() if x != own.values[name]})
    if FLAGS[circuit.compatibility]:
        netlist = replace(netlist, cards=tuple(map(without_exp_clamp, netlist.cards)))
    temperature = netlist.option("temp", SPICE_TEMPERATURE) if circuit.temperature is None else circuit.temperature
    return netlist, temperature, remarks


def explained(error: SpiceError, place: str, flags: Sequence[str]) -> SpiceError:
    """A failure of ngspice with its place, and with a hint if the netlist may be in another dialect."""
    hint = f"{_DIALECT_HINT} " if error.kind == "dialect" and not flags else ""
    return SpiceError(hint + error.template, error.kept, error.kind, place=place)


def _expanded_size(block: Block, known: dict[Block, int], depth: int) -> int:
    """The number of cards that a block expands to. ngspice would take any number, until the memory is full."""
    if block not in known:
        size = len(block.cards)
        for card in block.cards:
            if inner := definition_of(card, block):
                if depth >= MAX_DEPTH:
                    raise InputError(
                        f"A subcircuit holds itself, or nests over {MAX_DEPTH} deep.",
                        kind="too_large",
                        place=card.place,
                    )
                size += _expanded_size(inner, known, depth + 1)
            if size > MAX_CARDS:
                raise InputError(
                    f"The circuit expands to over {MAX_CARDS} cards. Simplify it.", kind="too_large", place=card.place
                )
        known[block] = size
    return known[block]
