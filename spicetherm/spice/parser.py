"""SPICE text as cards and subcircuit definitions. Nothing in it is ever run."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from pathlib import Path, PureWindowsPath

from spicetherm.errors import InputError, located

MAX_DEPTH = 20
MAX_INCLUDES = 1000
MAX_CARDS = 500_000
Reader = Callable[[Path], str]
_COMMENT = re.compile(r";|(?:^|\s)(?:\$(?!\w+_)|//)")
_ASSIGNMENT = re.compile(r"(?<![^\s,:(])([a-z_]\w*)\s*=(?!=)")
_STANDARD = r"(?i)\bstandard\.(?:dio|mos|bjt|jft)$"
_WORD = re.compile(r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|[^\s,()]+")


@dataclass(frozen=True)
class Card:
    """One statement. `text` is on one line without comments."""

    text: str
    file: Path
    line: int

    @property
    def place(self) -> str:
        """Where it starts, for a message."""
        return f"Line {self.line} of {self.file.name}"

    @property
    def name(self) -> str:
        """The element's name or the dot command, in lower case."""
        return self.text.split(None, 1)[0].lower()

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The lower-case words before the first assignment; an expression in braces is one word."""
        head = _ASSIGNMENT.split(self.text.lower(), 1)[0]
        return tuple(_WORD.findall(re.split(r"\s(?:params?|optional):", head)[0]))

    @cached_property
    def assignments(self) -> dict[str, str]:
        """The text of each `name=value`, in lower case."""
        parts = _ASSIGNMENT.split(self.text.lower())
        return {name: value.strip(" \t,") for name, value in zip(parts[1::2], parts[2::2], strict=True)}

    def with_words(self, changes: Mapping[int, str]) -> Card:
        """The card with some of its `words` replaced, by their place."""
        places = count()
        return replace(self, text=_WORD.sub(lambda word: changes.get(next(places), word[0]), self.text))

    def split_at_values(self) -> tuple[str, str]:
        """The lower-case text before its first expression or assignment, where words are nodes; and the rest."""
        text = self.text.lower()
        found = re.search(r"[={']", text)
        return (text[: found.start()], text[found.start() :]) if found else (text, "")


@dataclass(frozen=True, eq=False)
class Block:
    """A subcircuit's definition, or the top level of a netlist, whose `header` is None."""

    header: Card | None = None
    outer: Block | None = field(default=None, repr=False)
    cards: list[Card] = field(default_factory=list)
    definitions: dict[str, Block] = field(default_factory=dict)

    @property
    def pins(self) -> tuple[str, ...]:
        """In order, in lower case."""
        return self.header.words[2:] if self.header else ()

    @cached_property
    def parameters(self) -> dict[str, str]:
        """The defaults on the header, and every .param."""
        cards = [*filter(None, [self.header]), *(x for x in self.cards if x.name in (".param", ".params"))]
        return {name: text for card in cards for name, text in card.assignments.items()}

    def find(self, name: str) -> Block | None:
        """The definition that an instance in this block means by `name`."""
        return self.definitions.get(name) or (self.outer.find(name) if self.outer else None)


def split_cards(text: str, file: Path, *, title: bool = False) -> list[Card]:
    """The cards of one file. A whole .control block is one card, named .control. `title` skips the first line."""
    found: list[tuple[int, list[str]]] = []
    control = False
    for row, line in enumerate(text.split("\n")):
        bare = _COMMENT.split(line, 1)[0].strip()
        if (title and row == 0) or not bare or bare[0] in "*#":
            continue
        if found and (control or bare[0] == "+"):
            found[-1][1].extend([] if control else [bare[1:]])
            control = control and not bare.lower().startswith(".endc")
        else:
            found.append((row, [bare]))
            control = bare.lower().split()[0] == ".control"
    if control:
        raise InputError(f"Line {found[-1][0] + 1} of {file.name}: This .control has no .endc. Add one.")
    return [Card(" ".join(parts), file, row + 1) for row, parts in found]


def read_cards(path: Path, read: Reader, *, title: bool = False) -> list[Card]:
    """The cards of a netlist, with those of each .include and .lib in its place. `read` gives a file's text."""
    cards: list[Card] = []
    opened: list[Path] = []

    def add(file: Path, section: str, chain: tuple[tuple[str, str], ...]) -> None:
        key = os.path.realpath(file), section
        if key in chain:
            raise InputError(f"{file.name} includes itself. Take the loop of includes out.")
        opened.append(file)
        if len(chain) > MAX_DEPTH or len(opened) > MAX_INCLUDES:
            raise InputError(f"Includes may go {MAX_DEPTH} deep and number {MAX_INCLUDES}. Join the files.")
        for card in _section(split_cards(read(file), file, title=title and not chain), section, file):
            if card.name == ".end" and not chain:
                break
            if card.name in (".include", ".incl", ".inc", ".lib"):
                with located(card.place):
                    name, part = _target(card)
                    # LTspice names its own libraries in every netlist. A model that is missed for it is reported later.
                    if (target := _beside(file, name)).exists() or not re.search(_STANDARD, name):
                        add(target, part, (*chain, key))
            elif card.name != ".end":
                cards.append(card)
            if len(cards) > MAX_CARDS:
                raise InputError(f"It has over {MAX_CARDS} cards, the limit. Copy out the part that is needed.")

    add(path, "", ())
    return cards


def _beside(file: Path, name: str) -> Path:
    """The file that `file` names. One written on Windows may have it in another case, or on a drive that isn't here."""
    named = PureWindowsPath(name)
    path = file.parent / (named.name if named.drive and os.name != "nt" else name.replace("\\", "/"))
    with suppress(OSError):
        if not path.exists():
            return _in_any_case(path)
    return path


def _in_any_case(path: Path) -> Path:
    if path.exists() or path.parent == path or len(path.parts) > 100:
        return path
    folder = _in_any_case(path.parent)
    return next((x for x in sorted(folder.iterdir()) if x.name.lower() == path.name.lower()), folder / path.name)


def _target(card: Card) -> tuple[str, str]:
    words = [x.strip("\"'") for x in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", card.text)[1:]]
    if not words or "\0" in card.text:
        raise InputError(f"{card.name} names no file. Add its name.")
    return (words[0], "".join(words[1:2]).lower()) if card.name == ".lib" else (" ".join(words), "")


def _section(cards: list[Card], wanted: str, file: Path) -> Iterator[Card]:
    """The cards of one .lib section; with no name, those outside every section."""
    sectioned = any(card.name == ".endl" for card in cards)
    current, seen = "", {""}
    for card in cards:
        if sectioned and card.name == ".lib" and len(card.words) == 2 and "." not in card.words[1]:
            seen.add(current := card.words[1])
        elif card.name == ".endl":
            current = ""
        elif current == wanted:
            yield card
    if wanted not in seen:
        raise InputError(f"{file.name} has no section {wanted[:40]}. Check its name.")


def nest(cards: Iterable[Card]) -> Block:
    """The top level of a netlist, with each .subckt gathered into a definition."""
    stack = [Block()]
    for card in cards:
        if card.name == ".subckt":
            if len(card.words) < 2 or card.words[1] in stack[-1].definitions:
                raise InputError(f"{card.place}: This .subckt has no name, or that of another. Give it its own.")
            if len(stack) > MAX_DEPTH:
                raise InputError(f"{card.place}: Definitions may be nested {MAX_DEPTH} deep. Check for a lost .ends.")
            stack.append(stack[-1].definitions.setdefault(card.words[1], Block(card, stack[-1])))
        elif card.name != ".ends":
            stack[-1].cards.append(card)
        elif stack.pop().header is None:
            raise InputError(f"{card.place}: This .ends closes no .subckt. Take it out.")
    if header := stack[-1].header:
        raise InputError(f"{header.place}: This .subckt has no .ends. The file may be cut short: copy it again.")
    return stack[0]
