"""The part of a netlist and its libraries that the circuit uses. What is wrong with the rest stops nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError
from spicetherm.spice.parser import Block, Card, UnreadableText
from spicetherm.spice.strays import leftover_circuits, stray_lines, stray_notes
from spicetherm.spice.usage import NEEDS_MODEL, Usage

# ngspice takes a line that starts with one of these for a comment.
_COMMENT_LIKE = '=[]?()&%$"!:,'


def part_in_use(
    top: Block, own: Path | None, is_command: Callable[[Card], bool]
) -> tuple[list[Card], list[Diagnostic]]:
    """As `cards_in_use`, without the unreadable text of the libraries; and notes on those that may matter.

    Args:
        top: The netlist with all that it includes.
        own: The user's own file, in which nothing is passed over; None if every file is to be taken so.
        is_command: Whether a card that starts with a dot is one that SPICE knows.
    """
    strays = stray_lines(top, own, is_command)
    circuit = replace(top, cards=[x for x in top.cards if id(x) not in strays])
    leftovers, notes = leftover_circuits(circuit, own, {x.file for x in top.cards if id(x) in strays})
    circuit = replace(circuit, cards=[x for x in circuit.cards if id(x) not in leftovers])
    usage = Usage(circuit)
    notes += stray_notes(top, strays, usage)
    skipped: set[int] = set()
    for block in usage.blocks:
        block.require_readable()
        _require_defined(block, usage)
        notes += duplicate_notes(block)
        for card, note in _passed_over(block, usage, own):
            skipped.add(id(card))
            if note:
                notes.append(note)
    return [x for x in usage.cards(circuit) if id(x) not in skipped], list(dict.fromkeys(notes))


def _require_defined(block: Block, usage: Usage) -> None:
    """Name the encrypted or missing text as the cause, where an element needs something that is not defined."""
    if not (unread := usage.blocks[0].unread()):
        return
    for card in (x for x in block.cards if len(x.words) > 2):
        if card.name[0] == "x" and not block.find(card.words[-1]):
            raise InputError(
                f"The subcircuit {card.words[-1][:60]} is not defined. {unread}", kind="missing", place=card.place
            )
        if card.name[0] in NEEDS_MODEL and not any(usage.find(b, x) for b in usage.blocks for x in card.words[2:]):
            raise InputError(
                f"{card.name.upper()[:40]} names no .model that is defined. {unread}", kind="missing", place=card.place
            )


def _same(cards: Sequence[Card | None]) -> list[list[str]]:
    """Cards in a form in which case, spacing and brackets make no difference."""
    return [re.findall(r"[^\s(),=]+", card.text.lower()) for card in cards if card]


def duplicate_notes(block: Block) -> Iterator[Diagnostic]:
    """A note if a subcircuit is defined again in another way."""
    for other in block.duplicates:
        if block.header and other.header and _same([block.header, *block.cards]) != _same([other.header, *other.cards]):
            yield _duplicate_note("subcircuit", block.header, other.header)
            return


def _duplicate_note(kind: str, first: Card, other: Card) -> Diagnostic:
    return about(
        first.place,
        Diagnostic(
            "defined_twice",
            f"The {kind} {first.words[1][:60]} is defined again, and differently, in line {other.line} "
            f"of {other.file.name}. The first is used, as in ngspice. Remove it if you mean the other.",
        ),
    )


def _passed_over(block: Block, usage: Usage, own: Path | None) -> Iterator[tuple[Card, Diagnostic | None]]:
    """The cards of a block in use that ngspice is not to get, each with a note or none."""
    conditional = any(x.text[:3].lower() == ".if" for x in block.cards)
    models: dict[str, Card] = {}
    for card in block.cards:
        if isinstance(card, UnreadableText):
            # Encrypted text in a library is nothing to warn of, as long as all that is used is defined.
            matters = card.kind in ("missing", "orphans") or (card.kind == "encrypted" and card.file == own)
            note = about(
                card.place, Diagnostic("library_text_unread", f"{card.problem} The circuit is run without that.")
            )
            yield card, note if matters else None
        elif id(card) in usage.models and not conditional:
            if (first := models.setdefault(card.words[1], card)) is not card:
                yield card, _duplicate_note("model", first, card) if _same([first]) != _same([card]) else None
        elif card.text[0] in _COMMENT_LIKE and own and card.file != own:
            problem = f"{card.text[:40]!r} is no element, and is left out as ngspice leaves it out."
            yield card, about(card.place, Diagnostic("line_left_out", problem))
