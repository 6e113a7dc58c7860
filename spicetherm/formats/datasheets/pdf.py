"""What a PDF's pages show: text, lines and pictures, in points from the lower left. Nothing in the file is run."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterator
from ctypes import c_double, c_float, c_uint
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pypdfium2
from pypdfium2 import raw

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError

MAX_BYTES = 50_000_000
MAX_PAGES = 100
MAX_POINTS = 500_000  # in the paths of one page; a dotted grid can have 100,000
MAX_CHARACTERS = 50_000  # on one page
_MAX_DEPTH = 12  # of forms within forms
_MAX_PIXELS = 1200  # along the longer side of a picture
_PIXELS_PER_POINT = 4
_WORD_GAP = 0.3  # of the font's size
_SAME_BASELINE = 0.12  # likewise
_BEZIER = np.array([[math.comb(3, k) * t**k * (1 - t) ** (3 - k) for k in range(4)] for t in np.linspace(0, 1, 9)[1:]])
# Dashes, and the letters of the Symbol font, which often keeps its own codes.
_PLAIN = str.maketrans(
    {**dict.fromkeys("−–—‐‑\xad\uf02d", "-"), "\uf071": "θ", "\uf074": "τ", "\uf057": "Ω", "\uf0b0": "°", "\uf06d": "μ"}
)


class Box(NamedTuple):
    """A rectangle on a page."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def x(self) -> float:
        """Its middle."""
        return (self.left + self.right) / 2

    @property
    def y(self) -> float:
        """Its middle."""
        return (self.bottom + self.top) / 2

    def grown(self, left: float, bottom: float, right: float, top: float) -> Box:
        """With each side moved outward by so much."""
        return Box(self.left - left, self.bottom - bottom, self.right + right, self.top + top)

    def holds(self, other: Box) -> bool:
        """Whether the middle of another lies in it."""
        return self.left <= other.x <= self.right and self.bottom <= other.y <= self.top

    def joined(self, other: Box) -> Box:
        """The least that holds both."""
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


_EVERYWHERE = Box(-math.inf, -math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class Word:
    """Characters on one baseline, with no space. One that is not `level` runs up or down the page."""

    text: str
    box: Box
    baseline: float
    size: float
    level: bool = True


@dataclass(frozen=True, eq=False)
class Stroke:
    """One unbroken line, or the outline of a filled shape. It shows only within `clip`."""

    points: Array  # (n_points, 2)
    is_filled: bool
    style: tuple[float, ...]  # its width and its colour
    clip: Box


class Page:
    """One page, read as far as it is asked."""

    def __init__(self, page: Any, number: int) -> None:
        self.number = number
        self._page = page
        self._text = page.get_textpage()
        if self._text.count_chars() > MAX_CHARACTERS:
            raise self._too_large(f"{MAX_CHARACTERS:,} characters")
        left, bottom, right, top = page.get_bbox()
        upright = {0: [[1, 0], [0, 1], [-left, -bottom]], 90: [[0, -1], [1, 0], [-bottom, right]]}
        upright |= {180: [[-1, 0], [0, -1], [right, top]], 270: [[0, 1], [-1, 0], [top, -left]]}
        self._matrix = np.column_stack([upright[page.get_rotation()], [0, 0, 1]]).astype(float)

    def _too_large(self, limit: str) -> InputError:
        text = f"It has over {limit}, the limit. Print the pages that you need to a new PDF."
        return InputError(text, kind="too_large", place=f"Page {self.number}")

    @cached_property
    def letters(self) -> str:
        """All its text in lower case, without spaces, for a quick search."""
        return squeezed(self._text.get_text_range())

    @cached_property
    def words(self) -> list[Word]:
        """Its text."""
        words: list[Word] = []
        is_open = False
        for character in map(self._character, range(self._text.count_chars())):
            if character and is_open and _continues(words[-1], character):
                last = words[-1]
                box = last.box.joined(character.box)
                words[-1] = Word(last.text + character.text, box, last.baseline, last.size, last.level)
            elif character:
                words.append(character)
            is_open = character is not None
        return list({(x.text, round(x.box.x), round(x.box.y)): x for x in words}.values())  # bold may be drawn twice

    def _character(self, index: int) -> Word | None:
        text = self._text.raw
        letter = _plain(chr(raw.FPDFText_GetUnicode(text, index)))
        if not letter.strip() or not letter.isprintable():
            return None
        left, right, bottom, top, x, y = (c_double() for _ in range(6))
        raw.FPDFText_GetCharBox(text, index, left, right, bottom, top)
        raw.FPDFText_GetCharOrigin(text, index, x, y)
        own = raw.FS_MATRIX()
        raw.FPDFText_GetMatrix(text, index, own)
        (a, b, _), (c, d, _), (e, f, _) = self._matrix.tolist()
        xs = sorted(a * p.value + c * q.value + e for p, q in ((left, bottom), (right, top)))
        ys = sorted(b * p.value + d * q.value + f for p, q in ((left, bottom), (right, top)))
        level = abs(own.a * a + own.b * c) >= abs(own.a * b + own.b * d)
        baseline = b * x.value + d * y.value + f if level else a * x.value + c * y.value + e
        size = max(abs(raw.FPDFText_GetFontSize(text, index)) * math.hypot(own.c, own.d), ys[1] - ys[0] if level else 0)
        return Word(letter, Box(xs[0], ys[0], xs[1], ys[1]), baseline, size, level)

    @cached_property
    def drawing(self) -> tuple[list[Stroke], list[Box]]:
        """Its lines and shapes, and the places of its pictures."""
        strokes: list[Stroke] = []
        pictures = []
        points = 0
        page = self._page.raw
        objects = (raw.FPDFPage_GetObject(page, k) for k in range(raw.FPDFPage_CountObjects(page)))
        for item, kind, matrix, clip in _flattened(objects, self._matrix, _EVERYWHERE, 0):
            points += max(raw.FPDFPath_CountSegments(item), 1)
            if points > MAX_POINTS:
                raise self._too_large(f"{MAX_POINTS:,} points in its paths")
            if kind == raw.FPDF_PAGEOBJ_IMAGE:
                pictures.append(_bounds(_placed([[0, 0], [1, 1], [0, 1], [1, 0]], matrix)))
            elif kind == raw.FPDF_PAGEOBJ_PATH:
                strokes += _strokes(item, matrix, clip)
        return strokes, pictures

    def picture(self, box: Box) -> tuple[Array, Box]:
        """A part of it as rows of red, green and blue, and the part that this shows."""
        width, height = self._page.get_size()
        box = Box(max(box.left, 0), max(box.bottom, 0), min(box.right, width), min(box.top, height))
        scale = min(_PIXELS_PER_POINT, _MAX_PIXELS / max(box.right - box.left, box.top - box.bottom))
        crop = (box.left, box.bottom, width - box.right, height - box.top)
        bitmap = self._page.render(scale, crop=crop, may_draw_forms=False, rev_byteorder=True)
        return np.array(bitmap.to_numpy()[..., :3]), box


def pages_of(data: bytes) -> list[Page]:
    """The pages of a file's content."""
    try:
        document = pypdfium2.PdfDocument(data)
        if len(document) > MAX_PAGES:
            text = f"It has {len(document):,} pages; the limit is {MAX_PAGES}. Print those of the part to a new PDF."
            raise InputError(text, kind="too_large")
        return [Page(document[k], k + 1) for k in range(len(document))]
    except pypdfium2.PdfiumError as error:
        if "password" in str(error).lower() or "security" in str(error).lower():
            raise InputError("It is encrypted. Save a copy without its password.", kind="unreadable") from None
        raise InputError("It is no PDF, or a damaged one. Download it again.", kind="unreadable") from None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.translate(_PLAIN))


def squeezed(text: str) -> str:
    """In lower case, with no spaces, hyphens or commas, since a PDF may have those anywhere or nowhere."""
    return "".join(x for x in _plain(text).lower() if x.isprintable() and x not in " -_,")


def _continues(word: Word, character: Word) -> bool:
    if word.level != character.level or abs(word.baseline - character.baseline) > _SAME_BASELINE * word.size:
        return False
    a, b = word.box, character.box
    gap = b.left - a.right if word.level else max(b.bottom - a.top, a.bottom - b.top)
    # A narrow digit has room on both sides.
    return -word.size < gap < word.size * _WORD_GAP * (1 + (word.text[-1] in "1." or character.text in "1.") / 2)


def _matrix(item: Any) -> Array:
    own = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(item, own)
    return np.array([[own.a, own.b, 0], [own.c, own.d, 0], [own.e, own.f, 1]])


def _placed(points: Any, matrix: Array) -> Array:
    return np.asarray(np.asarray(points) @ matrix[:2, :2] + matrix[2, :2])


def _bounds(points: Array) -> Box:
    return Box(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def _flattened(items: Iterator[Any], outer: Array, clip: Box, depth: int) -> Iterator[tuple[Any, int, Array, Box]]:
    """Every object within forms too, with its kind, the matrix that puts it on the page, and its clip."""
    for item in items:
        kind = raw.FPDFPageObj_GetType(item)
        if kind == raw.FPDF_PAGEOBJ_TEXT:
            continue
        matrix = _matrix(item) @ outer
        is_simple = kind == raw.FPDF_PAGEOBJ_PATH and raw.FPDFPath_CountSegments(item) <= 2
        own_clip = clip if is_simple else _clip(item, outer, clip)
        yield item, kind, matrix, own_clip
        if kind == raw.FPDF_PAGEOBJ_FORM and depth < _MAX_DEPTH:
            inner = (raw.FPDFFormObj_GetObject(item, k) for k in range(raw.FPDFFormObj_CountObjects(item)))
            yield from _flattened(inner, matrix, own_clip, depth + 1)


def _point(segment: Any) -> tuple[float, float]:
    x, y = c_float(), c_float()
    raw.FPDFPathSegment_GetPoint(segment, x, y)
    return x.value, y.value


def _clip(item: Any, matrix: Array, clip: Box) -> Box:
    paths = raw.FPDFPageObj_GetClipPath(item)
    for k in range(raw.FPDFClipPath_CountPaths(paths) if paths else 0):
        count = raw.FPDFClipPath_CountPathSegments(paths, k)
        if 0 < count <= 8:  # an intricate clip outlines text or a line, and not a graph
            own = _bounds(_placed([_point(raw.FPDFClipPath_GetPathSegment(paths, k, n)) for n in range(count)], matrix))
            clip = Box(*map(max, clip[:2], own[:2]), *map(min, clip[2:], own[2:]))
    return clip


def _strokes(item: Any, matrix: Array, clip: Box) -> Iterator[Stroke]:
    fill, stroke = raw.c_int(), raw.c_int()
    raw.FPDFPath_GetDrawMode(item, fill, stroke)
    colour = [c_uint() for _ in range(4)]
    (raw.FPDFPageObj_GetStrokeColor if stroke.value else raw.FPDFPageObj_GetFillColor)(item, *colour)
    *light, alpha = (x.value for x in colour)
    if not (fill.value or stroke.value) or min(light) > 250 or alpha == 0:
        return
    width = c_float()
    raw.FPDFPageObj_GetStrokeWidth(item, width)
    scale = math.sqrt(abs(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]))
    style = (round(width.value * scale, 2) if stroke.value else 0.0, *light)
    for points in _subpaths(item):
        if len(points) > 1 and np.isfinite(placed := _placed(points, matrix)).all():
            yield Stroke(placed, not stroke.value, style, clip)


def _subpaths(item: Any) -> Iterator[list[Any]]:
    points: list[Any] = []
    controls: list[tuple[float, float]] = []
    for k in range(raw.FPDFPath_CountSegments(item)):
        segment = raw.FPDFPath_GetPathSegment(item, k)
        kind = raw.FPDFPathSegment_GetType(segment)
        if kind == raw.FPDF_SEGMENT_MOVETO:
            yield points
            points = [_point(segment)]
        elif kind == raw.FPDF_SEGMENT_BEZIERTO and points:
            controls.append(_point(segment))
            if len(controls) == 3:
                points += (_BEZIER @ [points[-1], *controls]).tolist()
                controls = []
        else:
            points.append(_point(segment))
    yield points
