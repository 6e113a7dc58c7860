"""The thermal network between two pins of a SPICE subcircuit, found by its connections."""

import re
from collections.abc import Sequence
from dataclasses import replace

from spicetherm.errors import InputError, located, suggest
from spicetherm.formats.models.elements import ZERO, Element, flatten
from spicetherm.networks.graph import GROUND, Branch, reachable
from spicetherm.networks.model import Model
from spicetherm.networks.port import port_model
from spicetherm.spice.parser import Block

_JUNCTION = r"t?_?v?j(?:unc(?:tion)?|ct)?|th"
_REFERENCES = (r"t_?c|t?_?case|t?_?ref|tl|t_?mb", r"t_?a|t?_?amb(?:ient)?")
# A resistor to node 0 that takes less than this share of the heat is there for the simulator's sake.
_LEAK = 1e-3


def circuit_model(top: Block, name: str | None, pins: str | Sequence[str] | None) -> Model:
    """The model in the subcircuit `name`, from the first of `pins` to the second."""
    name = _choose(top, name)
    block = top.definitions[name]
    with located(f"Subcircuit {name[:60]}"):
        elements = flatten(block)
        junction, reference = _given(block, pins) if pins else _obvious(block, elements)
        return between_pins(elements, junction, reference, block.pins)


def _choose(top: Block, name: str | None) -> str:
    if name is not None:
        if name.lower() not in top.definitions:
            raise InputError(
                f"It has no subcircuit {name[:60]}. {top.unread() or suggest(name.lower(), top.definitions)}"
            )
        return name.lower()
    if not top.definitions:
        advice = top.unread() or "Put the network between .subckt NAME tj tref and .ends."
        raise InputError(f"It defines no subcircuit. {advice}")
    used = {x.words[-1] for block in top.definitions.values() for x in block.cards if x.name[0] == "x"}
    outer = [x for x in top.definitions if x not in used] or list(top.definitions)
    if len(outer) > 1:
        raise InputError(f"It holds several subcircuits. Name one with --subcircuit. {suggest('', outer)}")
    return outer[0]


def _given(block: Block, pins: str | Sequence[str]) -> tuple[str, str]:
    names = [x.lower() for x in (pins.replace(",", " ").split() if isinstance(pins, str) else pins)]
    if len(names) != 2 or names[0] in (names[1], ZERO):
        raise InputError("--pins takes the junction and then the reference, such as --pins TJ,TC.")
    nodes = [*block.pins, *(word for card in block.cards if card.name[0] in "rc" for word in card.words[1:3])]
    for name in names:
        if name not in nodes:
            raise InputError(f"It has no pin {name[:40]}. {suggest(name, dict.fromkeys(nodes))}")
    return names[0], names[1]


def _obvious(block: Block, elements: list[Element]) -> tuple[str, str]:
    junctions = [x for x in block.pins if re.fullmatch(_JUNCTION, x)]
    case, ambient = ([x for x in block.pins if re.fullmatch(pattern, x)] for pattern in _REFERENCES)
    if len(junctions) == 1 and len(ends := case or ambient) == 1:
        return junctions[0], ends[0]
    if len(block.pins) == 2 and all(x.kind in "rc" or not x.nodes for x in elements):
        starts = junctions or [x for x in block.pins if x not in case + ambient]
        if len(starts) == 2 and not any(ZERO in x.nodes for x in elements):
            starts = starts[:1]  # with nothing to ground, the impedance is the same from both ends
        elif len(starts) == 2:
            starts = [pin for pin in starts if any(x.kind == "c" and pin in x.nodes for x in elements)]
        if len(starts) == 1 and len(set(block.pins)) == 2:
            return starts[0], next(x for x in block.pins if x != starts[0])
    raise InputError(
        f"Its thermal pins are not obvious among {', '.join(block.pins[:20])}. "
        "Name the junction and the reference, such as --pins TJ,TC."
    )


def between_pins(elements: list[Element], junction: str, reference: str, pins: Sequence[str]) -> Model:
    """The model of the resistors and capacitors that lead from `junction` to `reference`."""
    held = {reference, ZERO}
    links = [x for x in elements if (x.kind in "rc" or x.is_ammeter) and len(x.nodes) == 2]
    free = reachable([junction], ((x.nodes[0], x.nodes[1]) for x in links if held.isdisjoint(x.nodes)))
    _require_passive(elements, free)
    parts = [(x, 0.0 if x.is_ammeter else x.value()) for x in links if not free.isdisjoint(x.nodes)]
    shorts = [(x.nodes[0], x.nodes[1]) for x, value in parts if x.kind != "c" and value == 0]
    same: dict[str, str] = {}
    for node in (reference, ZERO, junction, *(a for a, _ in shorts)):
        if node not in same:
            same.update(dict.fromkeys(reachable([node], shorts), node))
    resistors, capacitors, leaks = [], [], []
    for element, value in parts:
        a, b = (same.get(x, x) for x in element.nodes)
        if value == 0 or a == b or {a, b} <= held:
            continue
        if element.kind == "r" and ZERO in (a, b) and reference != ZERO:
            leaks.append((element.card, value))
        elif element.kind == "r":
            resistors.append(Branch(a, b, value))
        else:
            capacitors.append(Branch(GROUND if a in held else a, GROUND if b in held else b, value))
    model = port_model(resistors, capacitors, junction, reference)
    if leaks and sum(model.rth / value for _, value in leaks) > _LEAK:
        card = min(leaks, key=lambda leak: leak[1])[0]
        raise InputError(f"{card.place}: {card.name.upper()} leads heat to node 0, past {reference}. Take it out.")
    notes = [f"The pin {x} is on the thermal network, and was left open." for x in pins if x in free - {junction}]
    beyond = [
        x.card.name.upper() for x in links if reference != ZERO and reference in x.nodes and free.isdisjoint(x.nodes)
    ]
    if beyond:
        notes.append(f"The model ends at {reference}, so it leaves out what lies there: {', '.join(beyond[:10])}.")
    return replace(model, warnings=(*model.warnings, *notes))


def _require_passive(elements: list[Element], free: set[str]) -> None:
    """Sources may heat the network from outside it; anything else on it would change its impedance."""
    for element in elements:
        touched = free.intersection(element.nodes)
        if not touched or element.kind in "rc" or element.is_ammeter:
            continue
        card = element.card
        if not element.is_source or len(touched) > 1 or _is_conductance(element):
            raise InputError(
                f"{card.place}: {card.name.upper()[:40]} is on the thermal network, but is no constant R or C. "
                "Choose other nodes with --pins, or copy the network into a subcircuit of its own."
            )


def _is_conductance(source: Element) -> bool:
    """Whether a source depends on the voltages of its own nodes and on no others."""
    text = source.card.text.lower()
    sensed = {x for group in re.findall(r"\bv\(([^()]*)\)", text) for x in group.replace(",", " ").split()}
    if source.kind == "g" and not sensed and len(source.card.words) == 6:
        sensed = set(source.card.words[3:5])
    return bool(sensed) and sensed <= {*source.card.words[1:3], ZERO} and not re.search(r"\bi\(", text)
