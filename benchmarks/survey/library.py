"""Reads a vendor's library just far enough to list its definitions and to cut one out, unedited."""

import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path

WORD = re.compile(r"[^\s(){}=,'\"]+")
IDENTIFIER = re.compile(r"[a-z_]\w*")
# ngspice would run these as commands, so a file that has them is not read at all.
COMMANDS = re.compile(r"^\s*(\.control|\*#|\*ng_script)", re.IGNORECASE | re.MULTILINE)
INCLUDES = re.compile(r"^\s*\.(inc|lib)", re.IGNORECASE | re.MULTILINE)
COMMENT_LINES = 12  # as many as a part's heading usually has


@dataclass
class Definition:
    """A top-level .subckt, .model, .param or .func."""

    keyword: str
    comments: str
    lines: list[str] = field(default_factory=list)  # as the vendor wrote them
    cards: list[str] = field(default_factory=list)  # in lower case, with their continuations joined

    @property
    def names(self) -> list[str]:
        if self.keyword == ".param":
            return re.findall(r"(\w+)\s*(?:\([^)=]*\))?\s*=(?!=)", self.cards[0])
        return WORD.findall(self.cards[0])[1:2]

    @property
    def words(self) -> set[str]:
        text = " ".join(self.cards)
        return {*WORD.findall(text), *IDENTIFIER.findall(text)}


class Library:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = path.read_bytes()
        text = data.decode("latin-1")
        self.checksum = zlib.crc32(data)
        self.heading = text[:1500].lower()
        self.has_includes = bool(INCLUDES.search(text))
        self.definitions = [] if COMMANDS.search(text) else _definitions(text)
        self.by_name: dict[str, list[int]] = {}
        for index, definition in enumerate(self.definitions):
            for name in definition.names:
                self.by_name.setdefault(name, []).append(index)

    def used_by(self, index: int) -> list[Definition]:
        """A definition with all that it uses, in the file's order. Of two with one name, the first counts."""
        found, pending = {index}, [index]
        while pending:
            definition = self.definitions[pending.pop()]
            for word in definition.words & self.by_name.keys():
                first = {self.definitions[other].keyword: other for other in reversed(self.by_name[word])}
                for keyword, other in first.items():
                    if other not in found and _may_use(definition, keyword, word):
                        found.add(other)
                        pending.append(other)
        return [self.definitions[other] for other in sorted(found)]

    def cut(self, index: int) -> str:
        return "\n".join(line for definition in self.used_by(index) for line in definition.lines) + "\n"


def _may_use(definition: Definition, keyword: str, name: str) -> bool:
    if keyword == ".subckt":
        return any(card.startswith("x") and name in WORD.findall(card) for card in definition.cards)
    if keyword == ".model" and definition.keyword == ".subckt":
        return not any(card.startswith(".model") and WORD.findall(card)[1:2] == [name] for card in definition.cards)
    if keyword == ".model":
        return "ako:" in definition.cards[0]
    return True


def _definitions(text: str) -> list[Definition]:
    definitions: list[Definition] = []
    comments: list[str] = []
    current, depth = None, 0
    for line in re.split(r"\r\n|\n|\r", text):
        card = line.partition(";")[0].strip().lower()
        if not card:
            continue
        if card[0] == "*":
            comments.append(card)
            continue
        if card[0] == "+":
            if current:
                current.lines.append(line)
                current.cards[-1] += " " + card[1:]
            continue
        keyword = card.split(None, 1)[0]
        if depth == 0:
            current = None
            if keyword in (".subckt", ".model", ".param", ".func"):
                current = Definition(keyword, " ".join(comments[-COMMENT_LINES:]))
                definitions.append(current)
        elif comments and len(current.cards) == 1:
            current.comments += " " + " ".join(comments[:COMMENT_LINES])
        comments = []
        if current:
            current.lines.append(line)
            current.cards.append(card)
        if keyword == ".subckt":
            depth += 1
        elif keyword.startswith(".ends") and depth:
            depth -= 1
    return definitions
