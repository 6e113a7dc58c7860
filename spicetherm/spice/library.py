"""The part of a netlist and its libraries that the circuit uses. What is wrong with the rest stops nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from spicetherm.errors import InputError
from spicetherm.spice.numbers import Scope
from spicetherm.spice.parser import Blemish, Block, Card

_MODEL_NAME = re.compile(r"(?i)\.model\s+([^\s(,]+)")
_NAME = re.compile(r"(?<![\w.])[a-z_]\w*")
_VALUE = re.compile(r"[-+]?\.?\d|[{']")
# ngspice takes a line that starts with one of these for a comment.
_COMMENT_LIKE = '=[]?()&%$"!:,'
_NEEDS_MODEL = "dqmjzsw"


class _Usage:
    """The definitions and the models that the top level leads to."""

    def __init__(self, top: Block) -> None:
        self.blocks = [top]
        self.models: set[int] = set()
        self._index: dict[Block, dict[str, list[Card]]] = {}
        words: set[str] = set()
        seen = {top}
        for block in self.blocks:
            for card in block.cards:
                if card.text[0] == "." or not card.words:
                    continue
                inner = block.find(card.words[-1]) if card.name[0] == "x" else None
                if inner and inner not in seen:
                    seen.add(inner)
                    self.blocks.append(inner)
                elif card.name[0] != "x":
                    words.update(x for x in card.words[2:] if not self._use(block, x))
        # A subcircuit may rely on a model of the one that calls it.
        for block in self.blocks[1:]:
            for name in words & self.index(block).keys():
                self._use(block, name)

    def index(self, block: Block) -> dict[str, list[Card]]:
        """A block's own .model cards by name. The bins NAME.1, NAME.2 are also found under NAME."""
        if block not in self._index:
            index = self._index[block] = {}
            for card in block.cards:
                if found := _MODEL_NAME.match(card.text):
                    name = found[1].lower()
                    index.setdefault(name, []).append(card)
                    if "." in name:
                        index.setdefault(name.rpartition(".")[0], []).append(card)
        return self._index[block]

    def find(self, block: Block | None, name: str) -> tuple[Block, list[Card]] | None:
        """The .model cards that a block means by `name`, and where they stand."""
        while block and name not in self.index(block):
            block = block.outer
        return (block, self.index(block)[name]) if block else None

    def _use(self, block: Block, name: str) -> bool:
        pending = [found] if (found := self.find(block, name)) else []
        for home, cards in pending:
            for card in (x for x in cards if id(x) not in self.models):
                self.models.add(id(card))
                # A PSpice model can be "a kind of" another.
                parents = re.findall(r"ako\s*:\s*([^\s(]+)", card.text.lower())
                pending.extend(filter(None, (self.find(home, x) for x in parents)))
        return bool(pending)

    def cards(self, block: Block) -> Iterator[Card]:
        """The cards in use of a block, followed by its definitions in use."""
        yield from (x for x in block.cards if id(x) in self.models or x.text[:6].lower() != ".model")
        used = set(self.blocks) if block.definitions else ()
        for inner in block.definitions.values():
            if inner in used and inner.header:
                yield from (inner.header, *self.cards(inner), replace(inner.header, text=".ends"))


def cards_in_use(top: Block) -> Iterator[Card]:
    """The cards in order, without the subcircuits and models that nothing names, which a library is full of."""
    return _Usage(top).cards(top)


def part_in_use(top: Block, own: Path | None, is_command: Callable[[Card], bool]) -> tuple[list[Card], list[str]]:
    """As `cards_in_use`, without the blemishes of the libraries; and notes on those that may matter.

    Args:
        top: The netlist with all that it includes.
        own: The user's own file, in which nothing is passed over; None if every file is to be taken so.
        is_command: Whether a card that starts with a dot is one that SPICE knows.
    """
    strays = _strays(top, own, is_command)
    whole, top = top, replace(top, cards=[x for x in top.cards if id(x) not in strays])
    usage = _Usage(top)
    notes = list(_stray_notes(whole, strays, usage))
    skipped: set[int] = set()
    for block in usage.blocks:
        block.require_readable()
        _require_defined(block, usage)
        notes += duplicate_notes(block)
        for card, note in _passed_over(block, usage, own):
            skipped.add(id(card))
            notes += filter(None, [note])
    return [x for x in usage.cards(top) if id(x) not in skipped], list(dict.fromkeys(notes))


def _strays(top: Block, own: Path | None, is_command: Callable[[Card], bool]) -> set[int]:
    """The lines of libraries, outside any subcircuit, that are no SPICE: mostly prose that lost its asterisk."""
    usage, found = _Usage(Block()), set()
    for card in top.cards:
        if own is None or _MODEL_NAME.match(card.text) or card.file == own or isinstance(card, Blemish):
            continue
        if not (is_command(card) if card.text[0] == "." else _is_element(card, top, usage)):
            found.add(id(card))
    return found


def _is_element(card: Card, top: Block, usage: _Usage) -> bool:
    """Whether a line has an element's form. One that is named like D1 counts even if its model is not defined."""
    words, kind = card.words, card.name[0]
    if not re.fullmatch(r"[a-z][\w.$#:+-]*", card.name, re.ASCII) or len(words) < 3:
        return kind == "x" and len(words) == 2 and top.find(words[1]) is not None
    if kind == "x" or kind in _NEEDS_MODEL + "aouyp":
        defined = top.find(words[-1]) if kind == "x" else any(usage.find(top, x) for x in words[2:])
        return bool(defined or (kind in "x" + _NEEDS_MODEL and re.fullmatch(r"[a-z]\d{1,3}|[a-z]_\w+", card.name)))
    if kind in "vi" and len(words) == 3:
        return bool(card.assignments or re.search(r"\d", card.name))
    place = {"e": 5, "g": 5, "f": 4, "h": 4}.get(kind, 3)
    keyword = words[3:4] and words[3] in ("dc", "ac", "pulse", "sin", "sine", "pwl", "exp", "sffm", "am")
    behavioural = words[3:4] and words[3] in ("value", "poly", "table", "laplace")
    modelled = kind in "rcl" and any(usage.find(top, x) for x in words[3:4])
    valued = any(_VALUE.match(x) or x in top.parameters for x in words[place : place + 1])
    return bool(keyword or behavioural or modelled or valued or card.assignments)


def _stray_notes(top: Block, strays: set[int], usage: _Usage) -> Iterator[str]:
    """A stray line is worth a note if it could be a mistyped element, and a refusal if it is part of a model in use."""
    doubtful: dict[Path, list[Card]] = {}
    for before, card in zip([None, *top.cards], top.cards, strict=False):
        if id(card) not in strays:
            continue
        if before and id(before) in usage.models and before.file == card.file and re.match(r"\w+\s*=", card.text):
            raise InputError(
                f"{card.place}: {card.text[:40]!r} seems to belong to the model {before.words[1][:60]} above it. "
                "Start the line with +, or make it a comment."
            )
        if card.text[0] == "." or (card.text[0].isalpha() and len(card.words) > 2):
            doubtful.setdefault(card.file, []).append(card)
    for first, *more in doubtful.values():
        others = f", as are {len(more)} more lines of that file" if more else ""
        yield f"{first.place}: {first.text[:40]!r} is no element or known card, and is left out{others}."


def _require_defined(block: Block, usage: _Usage) -> None:
    """Name the encrypted or missing text as the cause, where an element needs something that is not defined."""
    if not (unread := usage.blocks[0].unread()):
        return
    for card in (x for x in block.cards if len(x.words) > 2):
        if card.name[0] == "x" and not block.find(card.words[-1]):
            raise InputError(f"{card.place}: The subcircuit {card.words[-1][:60]} is not defined. {unread}")
        if card.name[0] in _NEEDS_MODEL and not any(usage.find(b, x) for b in usage.blocks for x in card.words[2:]):
            raise InputError(f"{card.place}: {card.name.upper()[:40]} names no .model that is defined. {unread}")


def _same(cards: Sequence[Card | None]) -> list[list[str]]:
    """Cards in a form in which case, spacing and brackets make no difference."""
    return [re.findall(r"[^\s(),=]+", card.text.lower()) for card in cards if card]


def duplicate_notes(block: Block) -> Iterator[str]:
    """A note if a subcircuit is defined again in another way."""
    for other in block.duplicates:
        if block.header and other.header and _same([block.header, *block.cards]) != _same([other.header, *other.cards]):
            yield _duplicate_note("subcircuit", block.header, other.header)
            return


def _duplicate_note(kind: str, first: Card, other: Card) -> str:
    return (
        f"{first.place}: The {kind} {first.words[1][:60]} is defined again, and differently, in line {other.line} "
        f"of {other.file.name}. The first is used, as in ngspice. Remove it if you mean the other."
    )


def _passed_over(block: Block, usage: _Usage, own: Path | None) -> Iterator[tuple[Card, str]]:
    """The cards of a block in use that ngspice is not to get, each with a note or none."""
    conditional = any(x.text[:3].lower() == ".if" for x in block.cards)
    models: dict[str, Card] = {}
    for card in block.cards:
        if isinstance(card, Blemish):
            # Encrypted text in a library is nothing to warn of, as long as all that is used is defined.
            matters = card.kind in ("missing", "orphans") or (card.kind == "encrypted" and card.file == own)
            yield card, f"{card.place}: {card.problem} The circuit is run without that." if matters else ""
        elif id(card) in usage.models and not conditional:
            if (first := models.setdefault(card.words[1], card)) is not card:
                yield card, _duplicate_note("model", first, card) if _same([first]) != _same([card]) else ""
        elif card.text[0] in _COMMENT_LIKE and own and card.file != own:
            yield card, f"{card.place}: {card.text[:40]!r} is no element, and is left out as ngspice leaves it out."


def without_unused_parameters(cards: Sequence[Card]) -> list[Card]:
    """The cards without each .func and .param that nothing uses, as one that ngspice can't work out would stop it.

    A top-level parameter with a plain value stays, since a design may refer to it.
    """
    definitions: dict[str, list[str]] = {}
    top: dict[str, str] = {}
    pending, depth = [], 0
    for card in cards:
        depth += (card.name == ".subckt") - (card.name == ".ends")
        defined = _defined(card)
        for name, text in defined.items():
            definitions.setdefault(name, []).append(text)
        if not defined and card.name not in (".param", ".params", ".func"):
            pending.append(card.text.lower())
        elif depth == 0 and card.name != ".func":
            top.update(defined)
    scope = Scope(top)
    for name in (x for x, text in top.items() if not re.search(r"\b(?:if|limit)\s*\(|[&|]", text)):
        with suppress(InputError):
            scope.lookup(name, 0)
            pending.append(name)
    used: set[str] = set()
    while pending:
        for name in set(_NAME.findall(pending.pop())) - used:
            used.add(name)
            pending += definitions.get(name, ())
    return [x for card in cards for x in _cut_to(card, used)]


def _defined(card: Card) -> dict[str, str]:
    """The names that a .param or a .func defines, and the text of each."""
    if card.name not in (".param", ".params", ".func"):
        return {}
    function = re.match(r"\S+\s+([a-z_]\w*)\s*(\(.*)", card.text.lower())
    return {function[1]: function[2]} if function else card.assignments


def _cut_to(card: Card, used: set[str]) -> list[Card]:
    defined = _defined(card)
    if card.name not in (".param", ".params", ".func") or (defined and defined.keys() <= used):
        return [card]
    if not defined:
        return [card] if used.intersection(card.words[1:2]) else []
    pairs = [f"{name}={text}" for name, text in defined.items() if name in used]
    return [replace(card, text=f".param {' '.join(pairs)}")] if pairs else []
