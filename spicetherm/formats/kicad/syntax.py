"""The S-expressions of a KiCad file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sexpdata

from spicetherm.core.errors import InputError

MAX_BYTES = 60_000_000
MAX_DEPTH = 40
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_FARTHEST = 1e4  # mm or degrees; KiCad itself ends at about 2 m


@dataclass(frozen=True)
class Item:
    """A list such as (at 1 2), without its keyword."""

    values: list[Any]

    def children(self) -> Iterator[tuple[str, Item]]:
        """The lists within it, each with its keyword."""
        return ((str(x[0]), Item(x[1:])) for x in self.values if isinstance(x, list) and x)

    def all(self, keyword: str) -> list[Item]:
        """Those with a keyword."""
        return [x for key, x in self.children() if key == keyword]

    def get(self, keyword: str) -> Item:
        """The first of them, or an empty one."""
        return next((x for key, x in self.children() if key == keyword), Item([]))

    @property
    def words(self) -> list[str]:
        """All that is no list, as text."""
        return [str(x) for x in self.values if not isinstance(x, list)]

    @property
    def word(self) -> str:
        """The first of those, or nothing."""
        return next(iter(self.words), "")

    @property
    def numbers(self) -> list[float]:
        """Its numbers."""
        found = [x for x in self.values if isinstance(x, int | float)]
        if any(not abs(x) < _FARTHEST for x in found):
            raise ValueError("a number is out of range")
        return [float(x) for x in found]

    def number(self, keyword: str, default: float = math.nan) -> float:
        """The first number of a list within it. Raises ValueError if there is neither that nor a default."""
        if math.isnan(found := next(iter(self.get(keyword).numbers), default)):
            raise ValueError(f"its ({keyword}) is missing")
        return found

    def point(self, keyword: str) -> tuple[float, float]:
        """Likewise the first two."""
        if len(found := self.get(keyword).numbers) < 2:
            raise ValueError(f"its ({keyword}) needs two numbers")
        return found[0], found[1]

    def flag(self, keyword: str) -> bool:
        """Whether it has a bare keyword, or a list of it that does not say no."""
        return keyword in self.words or any(x.word not in ("no", "none") for x in self.all(keyword))


def parsed(text: str) -> Item:
    """The content of a board's file."""
    if not re.match(r"\s*\(\s*kicad_pcb\s", text):
        raise InputError("It is no KiCad board. Give the project's .kicad_pcb file.", kind="unreadable")
    bare = np.frombuffer(_STRING.sub("", text).encode(), dtype=np.uint8)
    steps = np.isin(bare, list(b"([")).view(np.int8) - np.isin(bare, list(b")]")).view(np.int8)
    depth = np.cumsum(steps[steps != 0], dtype=np.int32)
    if depth.max() > MAX_DEPTH:
        raise InputError(
            f"It is nested over {MAX_DEPTH} deep, as no board is. Save it again in KiCad.", kind="too_large"
        )
    damaged = InputError(
        "It is cut short or damaged: its brackets don't match. Save it again in KiCad.", kind="unreadable"
    )
    if depth[-1] or not depth[:-1].all():
        raise damaged
    try:
        return Item(sexpdata.parse(text, nil=None, true=None, line_comment="\0")[0][1:])
    except Exception:  # sexpdata's errors share no base class
        raise damaged from None
