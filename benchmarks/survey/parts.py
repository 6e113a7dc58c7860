"""Finds what look like power parts in a folder of libraries, and orders them for a stratified sample."""

import itertools
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.survey.library import WORD, Definition, Library

# How many of each kind one round of the draw takes.
SHARES = {
    "MOSFET": 5,
    "MOSFET, Tj pin": 1,
    "MOSFET, BSIM": 1,
    "VDMOS model": 1,
    "diode model": 2,
    "diode subcircuit": 2,
    "BJT model": 2,
    "BJT subcircuit": 1,
    "Darlington": 1,
    "IGBT": 2,
    "SiC MOSFET": 1,
    "SiC diode": 1,
    "GaN": 2,
}
# What a pin's name says of it. The roles are those of a MOSFET; a diode conducts from drain to source.
ROLES = {
    "junction": r"tj|tjunc\w*",
    "case": r"tc|tcase",
    "ambient": r"ta|tamb",
    "kelvin": r"source_s|ks|kelvin\w*",
    "tab": r"case|tab",
    "drain": r"n?d|drain\w*|c|coll\w*|a|ano\w*",
    "gate": r"n?g|gate\w*|b|base",
    "source": r"n?s|source\w*|e|emit\w*|k|[ck]at\w*",
}
THERMAL = ("junction", "case", "ambient")
OTHER_PARTS = re.compile(
    r"zener|tvs|\bleds?\b|leddrv|tunnel|varact|varicap|suppress|transil|triac|thyrist|sidac|\bscr|opto|regulator"
    r"|^(hp)?rf\b"
)
MAKERS = re.compile(
    r"\b(infineon|siemens|international rectifier|fairchild|on ?semi|motorola|philips|nxp|nexperia|zetex|diodes inc"
    r"|vishay|siliconix|general semi|stmicro|sgs|toshiba|rohm|cree|wolfspeed|gan systems|efficient power|transphorm"
    r"|texas instr|harris|intersil|ixys|microsemi|advanced power|hitachi|renesas|sanyo|fuji|supertex|united ?si"
    r"|alpha (?:&|and) omega|central semi|sanken|panasonic|powerex|mitsubishi|shindengen)"
)
SUFFIXES = {"meg": 1e6, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "": 1.0}
MOST_TRANSISTORS = 10  # more than this makes an integrated circuit


@dataclass(frozen=True)
class Part:
    library: Library
    index: int
    name: str
    kind: str
    letter: str  # of its element in a netlist
    roles: tuple[str, ...]  # of its pins, as far as their names or the custom tell
    polarity: int  # the likelier one
    parameter: str = ""  # the subcircuit's parameter for its junction temperature

    @property
    def maker(self) -> str:
        """As the text names it, if it does."""
        definition = self.library.definitions[self.index]
        for text in (definition.cards[0], definition.comments, self.library.path.name.lower(), self.library.heading):
            if match := MAKERS.search(text):
                return match[1].replace(" ", "")
        return "unknown"


def find_parts(folder: Path) -> list[Part]:
    parts = []
    for path in sorted(folder.resolve().rglob("*")):
        if path.is_file():
            parts += _parts_of(Library(path))
    return parts


def draw(parts: list[Part], seed: int) -> Iterator[Part]:
    """Every name once: the kinds by their shares, and within a kind the files in turn."""
    queues = {kind: _files_in_turn([part for part in parts if part.kind == kind], f"{seed} {kind}") for kind in SHARES}
    seen = set()
    while any(queues.values()):
        for kind, share in SHARES.items():
            taken = 0
            while queues[kind] and taken < share:
                part = queues[kind].pop(0)
                if part.name not in seen:
                    seen.add(part.name)
                    taken += 1
                    yield part


def _files_in_turn(parts: list[Part], seed: str) -> list[Part]:
    # A folder's files of one part each count as one file, or a maker who ships them so would swamp the rest.
    sizes = Counter(part.library.path for part in parts)
    groups = defaultdict(list)
    for part in parts:
        path = part.library.path
        groups[path if sizes[path] > 1 else (path.parent, part.maker)].append(part)
    generator = random.Random(seed)
    shuffled = [generator.sample(group, len(group)) for group in groups.values()]
    generator.shuffle(shuffled)
    return [part for turn in itertools.zip_longest(*shuffled) for part in turn if part]


def _parts_of(library: Library) -> Iterator[Part]:
    inner = {
        word
        for definition in library.definitions
        for card in definition.cards[1:]
        if card[0] in "xdqm"
        for word in card.split()[3:]
    }
    for index, definition in enumerate(library.definitions):
        if definition.keyword not in (".model", ".subckt") or not definition.names:
            continue
        name = definition.names[0]
        if name in inner or library.by_name[name][0] != index:
            continue
        if OTHER_PARTS.search(f"{library.path.stem.lower()} {definition.comments} {definition.cards[0]}"):
            continue
        read = _model if definition.keyword == ".model" else _subcircuit
        if part := read(library, index, name):
            yield part


def _value(card: str, name: str, default: float) -> float:
    match = re.search(rf"\b{name}\s*=\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[kmunpf]|)", card)
    return float(match[1]) * SUFFIXES[match[2]] if match else default


def _is_power_diode(card: str) -> bool:
    rated = _value(card, "iave", 0) >= 1 or 0 < _value(card, "rs", 0) <= 0.06
    return rated and _value(card, "bv", 100) >= 30


def _is_power_bjt(card: str) -> bool:
    if "icrating" in card:
        return _value(card, "icrating", 0) >= 2
    return _value(card, "ikf", 0) >= 1 and _value(card, "cje", 0) >= 150e-12


def _model(library: Library, index: int, name: str) -> Part | None:
    card = library.definitions[index].cards[0]
    device = "".join(WORD.findall(card)[2:3])
    terminals = ("drain", "gate", "source")
    if device == "vdmos":
        return Part(library, index, name, "VDMOS model", "M", terminals, -1 if "pchan" in card else 1)
    if device == "d" and _is_power_diode(card):
        kind = "SiC diode" if re.search(r"type\s*=\s*sic", card) else "diode model"
        return Part(library, index, name, kind, "D", ("drain", "source"), 1)
    if device in ("npn", "pnp") and _is_power_bjt(card):
        return Part(library, index, name, "BJT model", "Q", terminals, -1 if device == "pnp" else 1)
    return None


def _roles(definition: Definition) -> tuple[str, ...] | None:
    pins = re.split(r"params:|optional:|\w+\s*=", definition.cards[0])[0].split()[2:]
    roles = [next((role for role, names in ROLES.items() if re.fullmatch(names, pin)), "") for pin in pins]
    places = [place for place, role in enumerate(roles) if role in ("", "drain", "gate", "source")]
    customary = {2: ["drain", "source"], 3: ["drain", "gate", "source"]}.get(len(places))
    if not customary or (set(roles) & set(THERMAL) and "junction" not in roles):
        return None
    if sorted(roles[place] for place in places) != customary:
        for place, role in zip(places, customary, strict=True):
            roles[place] = role
    return tuple(roles)


def _subcircuit(library: Library, index: int, name: str) -> Part | None:
    definition = library.definitions[index]
    roles = _roles(definition)
    if not roles:
        return None
    cards = [card for used in library.used_by(index) for card in used.cards]
    about = f"{library.path.stem.lower()} {definition.comments}"
    if len(library.definitions) < 200:  # the heading of a larger file speaks of all sorts of parts
        about += library.heading
    kind = _transistor_kind(cards, about, roles) if "gate" in roles else _diode_kind(cards, about)
    if not kind:
        return None
    first = re.search(r"\b(?:([np])mos|vdmos.*(p)chan)\b", " ".join(cards))
    if kind in ("BJT subcircuit", "Darlington"):
        polarity = -1 if any(re.search(r"\bpnp\b", card) for card in cards) else 1
    else:
        polarity = -1 if first and "p" in first.groups() else 1
    parameter = re.search(r"\b(tj|temp)\s*=", definition.cards[0])
    return Part(library, index, name, kind, "X", roles, polarity, parameter[1] if parameter else "")


def _is_sic(about: str) -> bool:
    return bool(re.search(r"(?<![a-z])sic(?![a-z])|silicon carbide", about))


def _diode_kind(cards: list[str], about: str) -> str | None:
    letters = Counter(card[0] for card in cards)
    if not letters["d"] or any(letters[letter] for letter in "mqjzs"):
        return None
    return "SiC diode" if _is_sic(about) else "diode subcircuit"


def _transistor_kind(cards: list[str], about: str, roles: tuple[str, ...]) -> str | None:
    letters = Counter(card[0] for card in cards)
    models = " ".join(card for card in cards if card.startswith(".model"))
    if letters["m"] + letters["q"] > MOST_TRANSISTORS:
        return None
    if re.search(r"(?<![a-z])e?gan(?![a-z])|ganlib|gallium nitride", about):
        return "GaN"
    if _is_sic(about):
        return "SiC MOSFET"
    if (letters["m"] and letters["q"] and "pnp" in models) or "igbt" in about:
        return "IGBT"
    if "junction" in roles:
        return "MOSFET, Tj pin"
    if letters["m"]:
        return "MOSFET, BSIM" if re.search(r"level\s*=\s*(7|8|14|49|54)\b", models) else "MOSFET"
    if letters["q"] and not ("npn" in models and "pnp" in models):
        if letters["q"] in (2, 3):
            return "Darlington"
        if letters["q"] == 1 and _is_power_bjt(models):
            return "BJT subcircuit"
    if "mosfet" in about and letters["g"] + letters["b"]:
        return "MOSFET"
    return None
