"""Users' text, made safe to stand in a netlist."""

import re
import unicodedata
from collections.abc import Iterable


def _ascii(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.replace("°", "deg").replace("µ", "u"))
    return "".join(x if " " <= x <= "~" else "?" if x > "\x9f" else " " for x in text if not unicodedata.combining(x))


def comment(text: str) -> str:
    """One comment line. A backslash would join the next line to it."""
    return f"* {_ascii(text).replace(chr(92), '/')[:300]}".rstrip()


def identifier(text: str) -> str:
    """Letters, digits and underscores."""
    return re.sub(r"[^A-Za-z0-9]+", "_", _ascii(text)).strip("_")[:60]


def identifiers(names: Iterable[str], prefix: str) -> dict[str, str]:
    """A distinct identifier for each name, although SPICE ignores case. The prefix keeps off reserved words."""
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        candidate = stem = prefix + identifier(name).lower()
        while candidate in taken:
            candidate = f"{stem}_{len(taken)}" if candidate == stem else candidate + "x"
        chosen[name] = candidate
        taken.add(candidate)
    return chosen
