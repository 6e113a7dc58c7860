"""A netlist as ngspice itself expands it: no subcircuits, parameters or functions are left.

Its `listing` command cuts long cards short and blanks expressions of temperature, so the deck is taken from the file
that it writes in debug mode.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import Card
from spicetherm.spice.runner import Ngspice

DEBUG_FILE = "debug-out2.txt"
DEBUG_FLAGS = ("-D", "ngdebug")
_ORIGIN = Path("the expanded netlist")
# A row has two line numbers before its card. Later versions put the name of the file before those.
_ROW = re.compile(r"(?m)^\s*(?:\S+\s+)??\d+\s+\d+  (\S.*)$")
_DROPPED = (".param", ".func", ".temp", ".end")
_IGNORED = re.compile(r"(?m)^\s*\.model\s+(\S+)|unrecognized parameter \(([^)\s]*)\) - ignored")


@dataclass(frozen=True)
class FlatNetlist:
    """Elements are named as in `r.x1.r2`, and nodes as in `x1.gate`. `temper` stands for the circuit's temperature.

    `ignored` holds, for each model in use, the parameters that ngspice does not know.
    """

    cards: tuple[Card, ...]
    ignored: Mapping[str, tuple[str, ...]]


def flatten(lines: Sequence[str], flags: Sequence[str], ngspice: Ngspice) -> FlatNetlist:
    """Have ngspice expand a circuit, which is given without a title. Its .options are not among the cards."""
    netlist = "\n".join(["spicetherm: a circuit to expand", *lines, ".control", "quit", ".endc", ".end", ""])
    text, log = ngspice.load(netlist, flags=[*DEBUG_FLAGS, *flags], written=DEBUG_FILE)
    return FlatNetlist(expanded_cards(text), _ignored_parameters(log))


def expanded_cards(text: str) -> tuple[Card, ...]:
    """The circuit's cards in the file that ngspice writes in debug mode."""
    listing = text.partition("* complete deck *")[0].rpartition("* uncommented deck *")[2]
    texts = [_readable(x) for x in _ROW.findall(listing)[1:]]
    cards = [Card(x, _ORIGIN, row) for row, x in enumerate(texts, start=1)]
    return tuple(x for x in _active(cards) if x.name not in _DROPPED)


def flat_flags(flags: Sequence[str]) -> tuple[str, ...]:
    """The flags for running an expanded netlist: the dialect's arithmetic, without translating it again."""
    return tuple(x.removesuffix("a") for x in flags)


def _readable(text: str) -> str:
    """A card that can be read in again. ngspice parts a function from its bracket, and hangs on its own `vdmosn`."""
    text = " ".join(text.split())
    if text.startswith("b"):
        head, equals, expression = text.partition("=")
        return head + equals + re.sub(r"(?<=\w) \(", "(", expression)
    return re.sub(r"^(\.model \S+) vdmos([np]) ?\(", r"\1 vdmos (\2chan", text)


def _active(cards: Iterable[Card]) -> Iterator[Card]:
    """The cards outside the false branches of every .if, whose conditions are numbers by now."""
    branches: list[tuple[bool, bool]] = []  # whether this branch is taken, and whether any so far was
    for card in cards:
        keyword = re.match(r"\.(if|elseif|else|endif)\b[\s(+-]*([^\s)]*)", card.text)
        if keyword is None:
            if all(taken for taken, _ in branches):
                yield card
            continue
        before = keyword[1] != "if" and bool(branches) and branches.pop()[1]
        if keyword[1] != "endif":
            taken = not before and (keyword[1] == "else" or bool(spice_number(keyword[2])))
            branches.append((taken, taken or before))


def _ignored_parameters(log: str) -> dict[str, tuple[str, ...]]:
    """ngspice quotes the model, and then lists its unknown words. It lists their values as well."""
    found: dict[str, dict[str, None]] = {}
    model = "a model"
    for quoted, word in _IGNORED.findall(log):
        if quoted:
            model = quoted
        elif word[:1].isalpha():
            found.setdefault(model, {})[word] = None
    return {name: tuple(words) for name, words in found.items()}
