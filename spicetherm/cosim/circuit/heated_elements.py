"""Which element heats a junction, through which terminals, and by what it feels its temperature."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spicetherm.core.errors import InputError, suggest
from spicetherm.networks.graph import reachable
from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import MAX_DEPTH, Block, Card
from spicetherm.spice.respelling import parasitic_name

# Names such as j and ref are left out: in a circuit they are as likely to be electrical.
_JUNCTION_PIN = r"t_?v?j(?:unc(?:tion)?|ct)?|junction|temp(?:erature)?"
_CASE_PIN = r"t_?c|t?_?case|t_?ref|t_?mb|t_?top|t_?bot(?:tom)?"
_AMBIENT_PIN = r"t_?a|t_?amb(?:ient)?"
_PARAMETER = r"t_?v?j(?:unc(?:tion)?)?|temp(?:erature)?|t_?dev(?:ice)?"
# No junction is at this many °C by default, and none at fewer kelvin.
_LEAST_KELVIN = 250
# How many of an element's first nodes carry current between them at DC, whatever thermal nodes follow.
_CONDUCTING = {"r": 2, "l": 2, "v": 2, "d": 2, "q": 3, "j": 3, "m": 3, "z": 3}


@dataclass(frozen=True, eq=False)
class HeatedElement:
    """An element by its `path` of instances. Of its first `nodes` nodes, those at `thermal` carry temperatures.

    In a subcircuit, `junction` and `case` are its own names for those nodes, and `parameter` is that for its Tj.
    `ambient` holds its other thermal pins, which are thermal ground to its ladder.
    """

    path: tuple[str, ...]
    card: Card
    block: Block
    nodes: int
    thermal: tuple[int, ...] = ()
    junction: str | None = None
    case: str | None = None
    parameter: str | None = None
    ambient: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """For a message."""
        return ".".join(self.path).upper()

    @property
    def kind(self) -> str:
        """The first letter of its name."""
        return self.card.name[0]

    @property
    def is_mosfet(self) -> bool:
        """Whether it is one, or a model with three electrical pins that has one or names a gate."""
        block = self.definition
        if block is None:
            return self.kind == "m"
        has_gate = any(x.startswith("g") and x != "gnd" for x in block.pins) or any(
            x.name[0] == "m" for x in inside(block)
        )
        return has_gate and self.nodes - len(self.thermal) in (3, 4)  # a fourth is the source's Kelvin pin

    @property
    def definition(self) -> Block | None:
        """The subcircuit that it is an instance of."""
        return definition_of(self.card, self.block)

    @property
    def parasitics(self) -> list[Card] | None:
        """The resistors that alone make its heat; None if all that flows into it does.

        A winding passes power on, and an inductor or a capacitor stores it.
        """
        if self.kind not in "lcv":
            return None
        names = [parasitic_name(key, self.card.name) for key in ("rser", "rpar")]
        found = [x for x in self.block.cards if x.name in names]
        is_coupled = any(x.name[0] == "k" and self.card.name in x.words for x in self.block.cards)
        return found if found or is_coupled else None

    @property
    def model(self) -> Card | None:
        """Its .model card."""
        return next(filter(None, (model_card(self.block, x) for x in self.card.words[self.nodes + 1 :])), None)


def definition_of(card: Card, block: Block) -> Block | None:
    """The subcircuit that a card is an instance of; None for any other element."""
    if card.name[0] != "x":
        return None
    found = block.find(card.words[-1])
    if found is None:
        raise InputError(
            f"The subcircuit {card.words[-1][:60]} is not defined. Include its file.", kind="missing", place=card.place
        )
    if len(found.pins) != len(card.words) - 2:
        raise InputError(f"This instance needs {len(found.pins)} nodes. Correct it.", place=card.place)
    return found


def model_card(block: Block | None, name: str) -> Card | None:
    """The .model that a block means by `name`, or the first of its bins."""
    if block is None:
        return None
    cards = (x for x in block.cards if x.name == ".model" and x.words[1:])
    found = next((x for x in cards if name in (x.words[1], x.words[1].rpartition(".")[0])), None)
    return found or model_card(block.outer, name)


def inside(block: Block, depth: int = 0, seen: set[Block] | None = None) -> Iterator[Card]:
    """The cards of a subcircuit and, once each, of those that it uses."""
    seen = set() if seen is None else seen
    if depth > MAX_DEPTH:
        raise InputError(f"Subcircuits nest over {MAX_DEPTH} deep. Flatten them.", kind="too_large")
    for card in block.cards:
        yield card
        if (inner := definition_of(card, block)) and inner not in seen:
            seen.add(inner)
            yield from inside(inner, depth + 1, seen)


def resolve_element(
    top: Block, name: str, pins: Sequence[str] | None = None, parameter: str | None = None
) -> HeatedElement:
    """The element of a name such as M1, or X1.M1 for one inside an instance."""
    path: list[str] = []
    block = top
    rest = name.strip().lower()
    while True:
        cards = {x.name: x for x in block.cards if x.name[0] not in ".ka"}
        step = rest if rest in cards else rest.partition(".")[0]
        if step not in cards or (step != rest and step[0] != "x"):
            names = [".".join([*path, x]).upper() for x in sorted(cards, key=lambda x: x[0] not in "mqdxjr")]
            raise InputError(f"The netlist has no element {name[:60]}. {suggest('', names)}", kind="missing")
        path.append(step)
        if step == rest:
            break
        block = definition_of(cards[step], block) or block
        rest = rest[len(step) + 1 :]
    element = HeatedElement(tuple(path), cards[step], block, _node_count(cards[step], block))
    element = _with_pins(element, pins) if element.kind == "x" else _with_own_nodes(element, pins)
    return element if element.junction and not parameter else replace(element, parameter=_parameter(element, parameter))


def _node_count(card: Card, block: Block) -> int:
    if definition := definition_of(card, block):
        return len(definition.pins)
    if card.name[0] in "rlcvibefghsw" and len(card.words) > 2:
        return 2
    first = 3 if card.name[0] == "d" else 4
    count = next((k - 1 for k, x in enumerate(card.words) if k >= first and model_card(block, x)), None)
    if count is None:
        raise InputError(
            f"{card.name.upper()[:40]} names no .model that is defined. Include its file.",
            kind="missing",
            place=card.place,
        )
    return count


def _with_own_nodes(element: HeatedElement, pins: Sequence[str] | None) -> HeatedElement:
    """ngspice's self-heating devices have their thermal nodes last."""
    if pins:
        raise InputError(f"{element.name} is no subcircuit, so it has no pins to choose. Leave out `pins`.")
    vdmos = element.model is not None and any(x.startswith("vdmos") for x in element.model.words[2:3])
    electrical = {"d": 2, "m": 3 if vdmos else element.nodes, "q": 4}.get(element.kind, element.nodes)
    return replace(element, thermal=tuple(range(electrical, element.nodes)) if element.nodes != 4 or not vdmos else ())


def _with_pins(element: HeatedElement, given: Sequence[str] | None) -> HeatedElement:
    definition = element.definition
    assert definition
    pins = definition.pins
    inner = [x for card in definition.cards if card.name[0] in "rc" for x in card.words[1:3] if x not in pins]
    junctions, case, ambient = _thermal_pins(definition)
    if given is not None:
        for name in given:
            if name.lower() not in (*pins, *inner):
                raise InputError(f"{element.name} has no pin {name[:40]}. {suggest('', pins)}", kind="missing")
        junctions, case, ambient = ([x.lower() for x in part] for part in (given[:1], given[1:2], given[2:]))
    elif not junctions and case + ambient:
        junctions = list(dict.fromkeys(x for x in inner if re.fullmatch(_JUNCTION_PIN, x)))
    if given is None and (len(junctions) > 1 or (not junctions and case + ambient)):
        raise InputError(
            f"The thermal pins of {element.name} are not obvious among {', '.join(pins[:20])}. Name the junction, the "
            'case and any others, as in pins = ["TJ", "TC"], or say with pins = [] that all are electrical.',
            kind="ambiguous",
        )
    if not junctions:
        return element
    _require_input(element, definition, junctions[0])
    thermal = tuple(k for k, x in enumerate(pins) if x in junctions + case + ambient)
    reference = next(iter(case + ambient), None)
    others = tuple(x for x in ambient if x != reference)
    return replace(element, thermal=thermal, junction=junctions[0], case=reference, ambient=others)


def _thermal_pins(definition: Block) -> tuple[list[str], list[str], list[str]]:
    """The junction, case and ambient pins by their names, but for those that are wired to the electrical ones.

    A diode's CASE may be its cathode, and a regulator's TEMP an output. A name such as Tj leaves no such ambiguity.
    """
    junctions, case, ambient = (
        [x for x in definition.pins if re.fullmatch(pattern, x)] for pattern in (_JUNCTION_PIN, _CASE_PIN, _AMBIENT_PIN)
    )
    links = [
        (card.words[1], node)
        for card in definition.cards
        for node in card.words[2 : 1 + _CONDUCTING.get(card.name[0], 0)]
        if {card.words[1], node}.isdisjoint(("0", "gnd"))
    ]
    certain = reachable([x for x in junctions if not x.startswith("temp")], links)
    wired = reachable([x for x in definition.pins if x not in junctions + case + ambient], links) - certain
    junctions, case, ambient = ([x for x in named if x not in wired] for named in (junctions, case, ambient))
    return junctions, case, ambient


def _require_input(element: HeatedElement, definition: Block, junction: str) -> None:
    """A junction node that the model drives itself can't be given a temperature."""
    for card in definition.cards:
        drives = card.name[0] in "eh" or (card.name[0] == "b" and "v" in card.assignments)
        if drives and {*card.words[1:3]} == {junction, "0"}:
            raise InputError(
                f"{card.name.upper()[:40]} drives {junction}, so {element.name} outputs a temperature "
                "and accepts none. Use the maker's model without self-heating, or give pins = [] and a `thermal`.",
                kind="unsupported",
                place=card.place,
            )


def _parameter(element: HeatedElement, given: str | None) -> str | None:
    """The parameter that stands for its temperature: a subcircuit's own, or one from outside that it uses."""
    definition = element.definition
    cards = [definition.header, *inside(definition)] if definition else [element.card, element.model]
    text = " ; ".join(x.split_at_values()[1] for x in cards if x)
    known = dict(definition.parameters if definition else {})
    block: Block | None = element.block
    while block:
        known.update({name: x for name, x in block.parameters.items() if name not in known})
        block = block.outer
    used = [x for x in known if mention(x).search(text)]
    if given is None:
        # One such as Tj={TEMP+273.15} follows the simulator's temperature already, on a scale of its own.
        names = (x for x in used if re.fullmatch(_PARAMETER, x) and not _follows_temperature(x, known))
        if (name := next(names, None)) and (value := spice_number(known[name].strip("{} "))) and value > _LEAST_KELVIN:
            raise InputError(
                f"The parameter {name} of {element.name} is {value:g}, so it seems to be in kelvin. Wrap it in a "
                f'subcircuit that takes °C; or, if it is in °C, confirm that with parameter = "{name}".',
                kind="ambiguous",
            )
        return name
    if given.lower() not in used:
        raise InputError(
            f"{element.name} uses no parameter {given[:40]}. {suggest('', used) if used else 'Leave it out.'}",
            kind="missing",
        )
    return given.lower()


def _follows_temperature(name: str, known: Mapping[str, str]) -> bool:
    """Whether a parameter is worked out from the simulator's temperature, or from another that stands for Tj."""
    links = {x: set(re.findall(r"(?<![\w.])[a-z_]\w*", text)) for x, text in known.items()}
    found = set[str]()
    pending = [name]
    while pending:
        fresh = links.get(pending.pop(), set()) - found
        found |= fresh
        pending += fresh
    return any(x == "temper" or re.fullmatch(_PARAMETER, x) for x in found - {name})


def mention(name: str) -> re.Pattern[str]:
    """Finds a name where its value is used: not where it is assigned, nor as a node's voltage."""
    return re.compile(rf"(?<![\w.])(?<!\bv\(){re.escape(name)}(?![\w(])(?!\s*=(?!=))")
