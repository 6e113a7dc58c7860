"""Which of a page's grids show Zth or on-resistance, what each says of itself, and its curve."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array, Frozen
from spicetherm.core.errors import InputError
from spicetherm.formats.datasheets.axes import Axis, between, calibrated, labels_of, looks_logarithmic, number
from spicetherm.formats.datasheets.grids import Grid
from spicetherm.formats.datasheets.pdf import Box, Page, Word
from spicetherm.formats.datasheets.ratings import (
    Die,
    Reference,
    base_in,
    die_in,
    letters_of,
    rc_table,
    reference_in,
    rows_of,
)
from spicetherm.formats.datasheets.traces import columns_of, rising_curves

Kind = Literal["zth", "rds_on"]
Ends = tuple[float, float]
THERMAL = re.compile(
    r"thermal(impedance|resistance|response)|transientthermal|thermaltransient|effectivetransient|z(th|θ|q)|r\(t\)|wärmewiderstand"
)
ON_RESISTANCE = re.compile(r"r\(?ds\(?on|on(state)?resistance|resistanceon")
_OTHER_AXIS = re.compile(r"[\[(/](m?a|m?j|k?w|v|pf|°c)[\])]?$|current|energy|power|voltage|v\(br")
_TEMPERATURE = re.compile(r"temperature|(tv?j|tch)(?!=)")
_ELECTRICAL = re.compile(r"current|voltage|[\[(][av][\])]")
_CAPTION = re.compile(r"fig|diagram")
_OTHER_CAPTION = re.compile(r"avalanche|safeoperating|power(rating|dissipation)|peakcurrent|currentcapab")
_TITLE_REACH = 34.0  # points below a frame
_SIDE_REACH = 62.0  # points to its left
_CAPTION_REACH = 75.0  # points above or below it
_UNDER_AXIS = 25.0  # points below a frame that its labels and the axis's title take
_LINES_APART = 1.9  # of the font's size, within one caption
_LETTER = re.compile("[A-DF-Za-z]")
_RISE = (1.1, 4.0)  # times its value at 25 °C, which an on-resistance reaches when hot
_SAME_END = 0.035  # of the frame's height; the curves of one family end so close together
_JOINS = 0.012  # likewise, where the single pulse's curve ends on another


@dataclass(frozen=True, eq=False)
class SheetGraph(Frozen):
    """One curve of a data sheet.

    Attributes:
        page: Its page, from 1.
        kind: "zth" against time, or "rds_on" against temperature.
        to: What a Zth leads to: "case", "ambient", "board" or "sink"; None if the sheet does not say.
        die: "switch" or "diode"; None if the sheet does not say.
        normalised: Whether it is a ratio; None if the sheet's words leave that open.
        typical: Whether it is typical and not a maximum; None if the sheet does not say.
        x: The times in s or the temperatures in °C of its points. Empty if it can't be read.
        y: The K/W or the ratio at each. An on-resistance is a ratio to its value at 25 °C.
        problem: Why it can't be read, or None.
        frame: Its place on the page.
        axes: The scales of `x` and of `y`, or None.
        table: The R and the τ that are printed on it, or None.
        base: The Rth in K/W that is printed on it, or None.
    """

    page: int
    kind: Kind
    to: Reference | None
    die: Die | None
    normalised: bool | None
    typical: bool | None
    x: Array
    y: Array
    problem: str | None
    frame: Box
    axes: tuple[Axis, Axis] | None = None
    table: tuple[list[float], list[float]] | None = None
    base: float | None = None


@dataclass(frozen=True)
class _Texts:
    """The squeezed words of a graph."""

    x: str
    y: str
    inside: str
    caption: str


def graphs_on(page: Page, grids: Sequence[Grid], ends: tuple[Ends | None, Ends | None]) -> Iterator[SheetGraph]:
    """The graphs of a page. The user's `ends` take the place of the labels on a graph of Zth."""
    for grid in grids:
        texts = _texts(grid.frame, page.words, [x.frame for x in grids if x is not grid])
        if (kind := _kind(texts)) is None:
            continue
        graph = _described(page.number, kind, texts, grid.frame)
        try:
            axes = _axes(grid, page.words, texts, kind, ends)
        except InputError as error:
            # A table or a drawing beside such a caption is no graph.
            labels = [x for _, x in labels_of(grid.frame, page.words)[0] if kind == "rds_on" or "1" in x]
            if looks_logarithmic(grid.x) or len(labels) > 3:
                yield replace(graph, problem=error.template)
            continue
        if axes[0].is_log == (kind == "zth"):
            yield from _with_curves(replace(graph, axes=axes), page, grid)


def _texts(frame: Box, words: Sequence[Word], others: Sequence[Box]) -> _Texts:
    def within(box: Box) -> list[Word]:
        apart = [x for x in others if not x.holds(frame) and not frame.holds(x)]
        return [x for x in words if box.holds(x.box) and not any(other.holds(x.box) for other in apart)]

    def worded(box: Box) -> list[list[Word]]:
        """The rows with words, and not with labels alone."""
        return [x for x in rows_of(within(box)) if any(_LETTER.search(y.text) and number(y.text) is None for y in x)]

    def rows(box: Box) -> list[str]:
        return list(map(letters_of, worded(box)))

    beside = within(Box(frame.left - _SIDE_REACH, frame.bottom, frame.left, frame.top + 4))
    upright = sorted(
        (x for x in beside if not x.level), key=lambda x: (round((frame.left - x.baseline) / -9), x.box.bottom)
    )
    y = letters_of(upright) or "".join(rows(Box(frame.left - _SIDE_REACH, frame.bottom, frame.left, frame.top + 14)))
    wide = frame.grown(_SIDE_REACH / 2 + 10, 0, 12, 0)
    under = rows(wide._replace(bottom=frame.bottom - _TITLE_REACH, top=frame.bottom))
    below = worded(wide._replace(bottom=frame.bottom - _CAPTION_REACH, top=frame.bottom))
    above = worded(wide._replace(bottom=frame.top, top=frame.top + _CAPTION_REACH))
    x = "".join(x for x in under if not _CAPTION.match(x) and re.search("[a-z]", x))
    return _Texts(x, y, "".join(rows(frame)), _caption(frame, above[::-1], below))


def _caption(frame: Box, above: list[list[Word]], below: list[list[Word]]) -> str:
    """The nearest row that names such a graph, with those next to it. The rows of each side run outward."""
    found = []
    for rows, edge in ((above, frame.top), (below, frame.bottom - _UNDER_AXIS)):
        for k, row in enumerate(rows):
            near = [x for x in rows if abs(x[0].baseline - row[0].baseline) < _LINES_APART * row[0].size]
            text = "".join(map(letters_of, sorted(near, key=lambda x: -x[0].baseline)))
            if any(x.search(letters_of(row)) for x in (THERMAL, ON_RESISTANCE)):
                # Beyond another graph's axis or another caption, it is not this graph's.
                passed = sum(bool(_CAPTION.match(letters_of(x))) for x in rows[:k] if x not in near)
                found.append((abs(row[0].baseline - edge) + _CAPTION_REACH * passed, text))
    distance, text = min(found, default=(0.0, ""))
    return text if distance < _CAPTION_REACH else ""


def _kind(texts: _Texts) -> Kind | None:
    if ON_RESISTANCE.search(texts.y if _OTHER_AXIS.search(texts.y) else texts.y + texts.caption):
        if _TEMPERATURE.search(texts.x) and not _ELECTRICAL.search(texts.x):
            return "rds_on"
        if ON_RESISTANCE.search(texts.y):
            return None
    if THERMAL.search(texts.y) or re.search(r"[k°c]/k?w|r(th|θ)", texts.y):
        return "zth"
    is_other = _OTHER_AXIS.search(texts.y) or (not texts.y and _OTHER_CAPTION.search(texts.inside))
    return "zth" if THERMAL.search(texts.caption) and not is_other and not _TEMPERATURE.search(texts.x) else None


def _described(page: int, kind: Kind, texts: _Texts, frame: Box) -> SheetGraph:
    to = reference_in(texts.caption) if re.search("junction|channel", texts.caption) else None
    to = reference_in(texts.y) or to or reference_in(texts.caption) or reference_in(texts.inside)
    has_unit = re.search(r"/k?w|[ωΩ]|ohm", texts.y)
    says_ratio = re.search(r"normali[sz]|norm\.|/r(th|θ)", texts.y + texts.caption)
    normalised = None if bool(has_unit) == bool(says_ratio) else bool(says_ratio)
    is_typical, is_maximum = (bool(re.search(x, texts.caption)) for x in ("typ", "max"))
    typical = None if is_typical == is_maximum else is_typical
    die = die_in(texts.caption) or die_in(texts.inside)
    none = np.empty(0)
    to = to if kind == "zth" else None
    return SheetGraph(page, kind, to, die, normalised, typical, none, none, None, frame, base=base_in(texts.inside))


def _axes(
    grid: Grid, words: Sequence[Word], texts: _Texts, kind: Kind, ends: tuple[Ends | None, Ends | None]
) -> tuple[Axis, Axis]:
    frame = grid.frame
    factors = _factors(texts, kind)
    axes = []
    for labels, lines, span, given, factor in zip(
        labels_of(frame, words), (grid.x, grid.y), (frame[::2], frame[1::2]), ends, factors, strict=True
    ):
        if given and kind == "zth":
            axis = between(span, *given, lines)
            against = (
                text for at, text in labels if not 0.5 < factor * (number(text) or 0) / (axis.value(at) or 1) < 2
            )
            axes.append(replace(axis, skipped=tuple(against) if axis.is_log and len(labels) > 2 else ()))
        else:
            axes.append(calibrated(labels, lines).times(factor))
    return axes[0], axes[1]


def _factors(texts: _Texts, kind: Kind) -> tuple[float, float]:
    """From the units of the axes to base units."""
    if kind == "rds_on":
        return 1.0, 1.0
    prefix = re.search(r"[\[(/]([mμu])s(ec)?(?![a-z])|\b(milli|micro)s", texts.x)
    seconds = {"m": 1e-3, "milli": 1e-3, "μ": 1e-6, "u": 1e-6, "micro": 1e-6}[prefix[1] or prefix[3]] if prefix else 1.0
    return seconds, 1e-3 if re.search("/kw|mk/w", texts.y) else 1.0


def _with_curves(graph: SheetGraph, page: Page, grid: Grid) -> Iterator[SheetGraph]:
    assert graph.axes
    across, up = graph.axes
    frame = grid.frame
    curves = rising_curves(page.drawing[0], grid)
    if not len(curves):
        is_picture = any(frame.holds(x) and x.top - x.bottom > (frame.top - frame.bottom) / 3 for x in page.drawing[1])
        yield replace(graph, problem="its curves are a picture" if is_picture else "no whole curve can be made out")
        return
    if graph.kind == "zth":
        found = [_lowest(x, frame) for x in _families(curves, frame)]
        graph = replace(
            graph, table=rc_table([x for x in page.words if frame.holds(x.box)]) if len(found) == 1 else None
        )
    else:
        found = [max(curves, key=lambda x: x[np.isfinite(x)][-1])]  # the hot side
    for heights in found:
        seen = np.isfinite(heights)
        x = across.value(columns_of(frame)[seen])
        read = replace(graph, x=x, y=up.value(heights[seen]), die=graph.die if len(found) == 1 else None)
        yield read if graph.kind == "zth" else _as_ratio(read)


def _as_ratio(graph: SheetGraph) -> SheetGraph:
    """On-resistance over its value at 25 °C. The axis's unit is often misprinted, and the table has the maximum."""
    cold = float(np.interp(25, graph.x, graph.y))
    if not (graph.x[0] < 30 and 100 < graph.x[-1] < 260 and _RISE[0] * cold < graph.y[-1] < _RISE[1] * cold):
        return replace(graph, x=np.empty(0), y=np.empty(0), problem="its curve is unlike an on-resistance's")
    return replace(graph, y=graph.y / cold)


def _families(curves: Array, frame: Box) -> list[Array]:
    """Curves that end together belong to one die. A frame may hold those of an IGBT and of its diode."""
    last = np.array([np.flatnonzero(np.isfinite(x))[-1] for x in curves])
    ends = curves[np.arange(len(curves)), last]
    reaches_end = last >= 0.93 * last.max()
    order = np.flatnonzero(reaches_end)[np.argsort(ends[reaches_end])]
    families = np.split(order, np.flatnonzero(np.diff(ends[order]) > _SAME_END * (frame.top - frame.bottom)) + 1)
    # Duty cycles that have not yet met at the frame's edge are still one family.
    is_level = [
        abs(x[k] - x[max(k - 12, 0)]) < 0.01 * (frame.top - frame.bottom) for x, k in zip(curves, last, strict=True)
    ]
    if len(families) == 1 or not all(is_level[k] for k in order):
        return [curves]
    return [curves[x] for x in families]


def _lowest(curves: Array, frame: Box) -> Array:
    """The single pulse's curve, which lies under those of every duty cycle. Where it ends on one, that goes on."""
    both = np.isfinite(curves[:, None] + curves)
    above = np.where(both, curves[:, None] - curves, 0).sum(axis=2).clip(min=0).sum(axis=1)
    heights = curves[np.lexsort((np.nanmin(curves, axis=1), above.round(0)))[0]].copy()
    while (last := np.flatnonzero(np.isfinite(heights))[-1]) < len(heights) - 1:
        apart = np.abs(np.fmin(curves[:, last], curves[:, last + 1]) - heights[last]) + 0 * curves[:, last + 1]
        if not (apart < _JOINS * (frame.top - frame.bottom)).any():
            break
        heights[last + 1 :] = curves[np.nanargmin(apart), last + 1 :]
    return np.asarray(heights)
