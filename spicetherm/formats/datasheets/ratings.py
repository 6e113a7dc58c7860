"""The thermal resistances that a sheet's tables state, and the RC table that some print beside their graph."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from spicetherm.formats.datasheets.axes import number, numbers_among
from spicetherm.formats.datasheets.pdf import Box, Page, Word, squeezed

Reference = Literal["case", "ambient", "board", "sink"]
Die = Literal["switch", "diode"]
_R = r"[rz]\(?(?:th|θ|ϴ|ө|q)?\)?\(?"
_REFERENCES: dict[Reference, re.Pattern[str]] = {
    "case": re.compile(rf"junc(?:tion|\.)?(?:to)?\(?(?:case|mountingbase)|{_R}j(?:c|mb)"),
    "ambient": re.compile(rf"junction(?:to)?amb|{_R}ja"),
    "board": re.compile(rf"junction(?:to)?(?:board|pcb|solder|foot|lead)|{_R}j(?:b|sp|pcb|f|l)(?![a-z])"),
    "sink": re.compile(rf"junction(?:to)?(?:heat)?sink|{_R}j(?:h|s)(?!p)"),
}
_CHANNEL = re.compile(r"channel(?:to)?|(?<=[h(θ])ch(?=[ca])")
_UNIT = re.compile(r"[k°oc˚º]/k?w")
_ROW = 0.6  # of the font's size; subscripts lie within this of a row
_HEADER_REACH = 160.0  # points above a row, within which its table's heading lies
_SANE = (1e-3, 1e3)  # K/W
_MOST_OVER_TYPICAL = 2.5


@dataclass(frozen=True)
class Rating:
    """A table's K/W from the junction to something: its maximum, unless it gives only the typical value."""

    rth: float
    to: Reference
    die: Die | None
    page: int
    is_typical: bool = False


def reference_in(letters: str) -> Reference | None:
    """What the first thermal resistance that a squeezed text names leads to."""
    letters = _CHANNEL.sub(lambda x: "j" if x[0] == "ch" else "junction", letters)
    found = {name: x.start() for name, pattern in _REFERENCES.items() if (x := pattern.search(letters))}
    return min(found, key=found.__getitem__, default=None)


def die_in(letters: str) -> Die | None:
    """The die that a squeezed text names, if it names just one."""
    is_diode = bool(re.search("diode|fwd|frd", letters))
    is_switch = bool(re.search("igbt|mosfet|switch|transistor", letters))
    return None if is_diode == is_switch else "diode" if is_diode else "switch"


def rows_of(words: Sequence[Word]) -> list[list[Word]]:
    """The level words in rows from the top, each from the left."""
    rows: list[list[Word]] = []
    for word in sorted((x for x in words if x.level), key=lambda x: -x.baseline):
        if rows and rows[-1][0].baseline - word.baseline < _ROW * max(word.size, rows[-1][0].size):
            rows[-1].append(word)
        else:
            rows.append([word])
    return [sorted(x, key=lambda word: word.box.left) for x in rows]


def letters_of(words: Sequence[Word]) -> str:
    """Their squeezed text."""
    return squeezed("".join(x.text for x in words))


def ratings_on(page: Page, graphs: Sequence[Box]) -> Iterator[Rating]:
    """Those in the tables of a page. The `graphs` and their captions are no tables."""
    words = [x for x in page.words if not any(box.grown(45, 45, 10, 45).holds(x.box) for box in graphs)]
    rows = rows_of(words)
    for k, row in enumerate(rows):
        letters = letters_of(row)
        to = reference_in(letters)
        if to is None or re.search(r"=[\d.]+[k°oc˚]+/w|current|dissipation|^fig", letters):
            continue
        around = letters_of([x for near in rows[max(k - 4, 0) : k + 5] for x in near])
        numbers = _values(row) or _beside(row, rows[max(k - 1, 0) : k + 2])
        if numbers and _UNIT.search(around):
            factor = 1e-3 if "/kw" in around else 1.0
            for rth, is_typical in _stated(
                numbers, [x for x in words if 0 < x.baseline - row[0].baseline < _HEADER_REACH]
            ):
                if _SANE[0] <= rth * factor <= _SANE[1]:
                    yield Rating(rth * factor, to, die_in(letters), page.number, is_typical)


def _values(row: Sequence[Word]) -> list[Word]:
    """The numbers that stand in cells of their own, and so are no conditions or footnotes."""
    size = max(x.size for x in row if any(map(str.isalnum, x.text))) if letters_of(row).strip("()./") else 0.0
    found = []
    for k, word in enumerate(row):
        before = row[k - 1] if k else None
        after = row[k + 1] if k + 1 < len(row) else None
        is_apart = before is None or word.box.left - before.box.right > 0.9 * size or before.text[-1] in "<≤:"
        has_unit = bool(_UNIT.search(letters_of(row[k + 1 : k + 4])[:5]))
        is_ended = after is None or after.box.left - word.box.right > 0.6 * size or has_unit
        if value := re.fullmatch(r"([\d.]+)[°º˚]?[CK]/W", word.text):
            word, is_ended = replace(word, text=value[1]), True
        is_note = after is not None and before is None and re.match("[A-Z][a-z]", after.text)
        if (
            is_apart
            and is_ended
            and not is_note
            and word.size > 0.8 * size
            and re.fullmatch(r"\d+([.,]\d+)?", word.text)
        ):
            found.append(word)
    return found


def _beside(row: Sequence[Word], near: Sequence[Sequence[Word]]) -> list[Word]:
    """Where a cell has two lines, its row's numbers lie between them or beside the other."""
    others = [x for x in near if x is not row and abs(x[0].baseline - row[0].baseline) < 1.25 * row[0].size]
    found = [_values(x) for x in others if reference_in(letters_of(x)) in (None, reference_in(letters_of(row)))]
    return [x for values in found for x in values if x.box.left > row[0].box.right]


def _stated(numbers: Sequence[Word], above: Sequence[Word]) -> list[tuple[float, bool]]:
    """The maximum of a row. Without such a column, its numbers may be those of several packages."""
    values = [float(x.text.replace(",", ".")) for x in numbers]
    heads = [x for x in above if re.match(r"typ|max", squeezed(x.text)) and x.box.right > numbers[0].box.left - 60]
    lowest = min((x.baseline for x in heads), default=0.0)
    heads = [x for x in heads if x.baseline < lowest + 2]
    kinds = [squeezed(min(heads, key=lambda x: abs(x.box.x - y.box.x)).text)[:3] if heads else "" for y in numbers]
    if "max" in kinds and "typ" in kinds and max(values) < _MOST_OVER_TYPICAL * min(values):
        return [(x, False) for x, kind in zip(values, kinds, strict=True) if kind == "max"]
    return [(x, kind == "typ") for x, kind in zip(values, kinds, strict=True)]


def base_in(letters: str) -> float | None:
    """The K/W by which a normalised graph says that it is to be multiplied."""
    found = re.search(rf"(?:{_R}j[ac]\)?|θchc)=(\d+\.?\d*)[°oº˚]?[ck]/w", letters)
    return float(found[1]) or None if found else None


def rc_table(words: Sequence[Word]) -> tuple[list[float], list[float]] | None:
    """The R in K/W and the τ in s that are printed among these words, in two rows or in two columns."""
    rows = rows_of(words)
    found = {}
    for key, pattern in (("r", r"r(th)?[ij]?[\[(](k|°c|oc)/k?w"), ("tau", r"[τt]?[ιij]?[\[(](s|sec|ms)[\])]")):
        for row in rows:
            for k in range(len(row)):
                head = next(
                    (row[k : k + n] for n in range(1, 5) if re.match(pattern, letters_of(row[k : k + n]))), None
                )
                if head and key not in found and len(values := _under_or_after(head, row, words)) > 1:
                    found[key] = [x * (1e-3 if re.search("/kw|ms", letters_of(head)) else 1) for x in values]
    is_whole = len(found) == 2 and len(found["r"]) == len(found["tau"]) and min(*found["r"], *found["tau"]) > 0
    return (found["r"], found["tau"]) if is_whole else None


def _under_or_after(head: Sequence[Word], row: Sequence[Word], words: Sequence[Word]) -> list[float]:
    box = head[0].box.joined(head[-1].box)
    found = [x for x in numbers_among(row) if x.box.left > box.right]
    if len(found) < 2:
        column = Box(box.left - 4, box.bottom - 14 * head[0].size, box.right + 4, box.bottom)
        found = sorted(numbers_among([x for x in words if column.holds(x.box)]), key=lambda x: -x.baseline)
    return [number(x.text) or 0.0 for x in found]
