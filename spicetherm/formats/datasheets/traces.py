"""The whole curves within a grid, however they were drawn: in one path, in pieces or dashes, or as filled outlines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.formats.datasheets.grids import Grid
from spicetherm.formats.datasheets.pdf import Box, Stroke

COLUMNS = 240
_EDGE = 0.6  # points beyond the frame
_THICKEST = 4.0  # points; a filled shape that is thicker across is no line
_GAP = 7.0  # points between the dashes of a curve
_ASIDE = 0.9  # points by which the next piece may lie off the way that a curve was going
_WHOLE = 0.22  # of the frame's width; a legend's line or an arrow is shorter
_LEAST_RISE = 0.06  # of the frame's height
_ON_GRID = 0.3  # points
_BACKWARD = 3.0  # points; a path that goes back by more begins another curve


def columns_of(frame: Box) -> Array:
    """The places at which curves are read."""
    return np.linspace(frame.left, frame.right, COLUMNS)


def rising_curves(strokes: list[Stroke], grid: Grid) -> Array:
    """The height of each curve that rises, as (n_curves, n_columns). It is NaN where the curve is not seen."""
    frame = grid.frame
    by_style: dict[tuple[float, ...], list[Array]] = defaultdict(list)
    clips: dict[tuple[float, ...], Box] = {}
    for stroke in _within(strokes, frame):
        pieces = [x for x in _pieces(stroke) if not _is_grid(x, grid)]
        by_style[stroke.style] += pieces
        if pieces:
            clips[stroke.style] = stroke.clip.joined(clips.get(stroke.style, stroke.clip))
    x = columns_of(frame)
    curves = [np.empty((0, COLUMNS))]
    for style, pieces in by_style.items():
        for chain in _chains(pieces):
            y = np.interp(x.clip(chain[0, 0], chain[-1, 0]), np.maximum.accumulate(chain[:, 0]), chain[:, 1])
            clip = clips[style]
            is_seen = (x >= max(chain[0, 0], clip.left) - _EDGE / 3) & (x <= min(chain[-1, 0], clip.right) + _EDGE)
            # A curve that leaves the frame may be drawn along its edge.
            is_seen &= (y > max(frame.bottom + _ON_GRID, clip.bottom)) & (y <= frame.top + _EDGE)
            if _is_whole(y[is_seen], frame):
                curves.append(np.where(is_seen, y, np.nan)[None])
    return np.concatenate(curves)


def _is_whole(y: Array, frame: Box) -> bool:
    if len(y) < _WHOLE * COLUMNS:
        return False
    height = frame.top - frame.bottom
    fall = np.max(np.maximum.accumulate(y) - y)
    return bool(y[-1] - y[0] > _LEAST_RISE * height and fall < 0.03 * height and np.diff(y).max() < 0.06 * height)


def _within(strokes: list[Stroke], frame: Box) -> Iterator[Stroke]:
    for stroke in strokes:
        (x0, y0), (x1, y1) = stroke.points[0], stroke.points[len(stroke.points) // 2]
        if len(stroke.points) == 2 and (x0 == x1 or max(y0, y1) < frame.bottom or min(y0, y1) > frame.top):
            continue
        low, high = stroke.points.min(axis=0), stroke.points.max(axis=0)
        if low[0] < frame.right and high[0] > frame.left and low[1] < frame.top + _EDGE and high[1] > frame.bottom:
            yield stroke


def _runs(points: Array) -> list[Array]:
    """The stretches that go one way along x, each from left to right."""
    runs = []
    start = extreme = 0
    way = 0.0
    x = points[:, 0].tolist()
    for k, place in enumerate(x):
        if not way and abs(place - x[0]) > 1e-3:
            way = np.sign(place - x[0])
        if way * (place - x[extreme]) >= 0:
            extreme = k
        elif way * (x[extreme] - place) > min(_BACKWARD, abs(x[extreme] - x[start]) / 2):
            runs.append(points[start : extreme + 1][:: int(way)])
            start, extreme, way = extreme, k, -way
    return [*runs, points[start : extreme + 1][:: int(way)]] if way else []


def _pieces(stroke: Stroke) -> list[Array]:
    """A stroke's runs; or, of a filled outline, the middle between each side and the one that faces it."""
    points = stroke.points
    if not stroke.is_filled:
        return _runs(points)
    runs = _runs(np.roll(np.vstack([points]), -int(points[:, 0].argmin()), axis=0)[[*range(len(points)), 0]])
    if len(runs) < 2:
        return []
    x = np.unique(np.append(points[:, 0], np.arange(points[:, 0].min(), points[:, 0].max(), 1.0)[:2000]))
    sides = np.sort([np.interp(x, np.maximum.accumulate(r[:, 0]), r[:, 1], np.nan, np.nan) for r in runs], axis=0)
    # Where several curves are one shape, only the lowest is needed.
    is_line = sides[1] - sides[0] < _THICKEST
    if is_line.mean() < 0.5:
        return []
    half = np.median((sides[1] - sides[0])[is_line]) / 2
    return [np.column_stack([x, np.minimum((sides[0] + sides[1]) / 2, sides[0] + 1.5 * half)])[np.isfinite(sides[1])]]


def _is_grid(piece: Array, grid: Grid) -> bool:
    if len(piece) < 2 or piece[-1, 0] - piece[0, 0] < 0.02:
        return True
    low, high = piece[:, 1].min(), piece[:, 1].max()
    return bool(high - low < 0.05 and np.abs(grid.y - low).min(initial=np.inf) < _ON_GRID)


def _slope(piece: Array) -> float:
    """That of its last few points of length."""
    first = piece[min(np.searchsorted(piece[:, 0], piece[-1, 0] - 4.0), len(piece) - 2)]
    return float(np.clip((piece[-1, 1] - first[1]) / max(piece[-1, 0] - first[0], 1e-6), -3, 3))


def _chains(pieces: list[Array]) -> Iterator[Array]:
    """Join each piece to the one that goes on from its end, in much the same direction."""
    pieces = sorted(pieces, key=lambda x: x[0, 0])
    starts = np.array([x[0] for x in pieces]).reshape(-1, 2)
    slopes = np.array([-_slope(x[::-1] * [-1, 1]) for x in pieces])
    is_free = np.ones(len(pieces), dtype=bool)
    for first in range(len(pieces)):
        chain = [pieces[first]] if is_free[first] else []
        is_free[first] = False
        while chain:
            tail = np.concatenate(chain[-6:])
            end, slope = tail[-1], _slope(tail)
            near = np.arange(*np.searchsorted(starts[:, 0], [end[0] - 1.5, end[0] + _GAP]))
            near = near[is_free[near]]
            ahead = starts[near, 0] - end[0]
            aside = np.abs(starts[near, 1] - end[1] - ahead * (slope + slopes[near]) / 2)
            turn = np.abs(np.arctan(slopes[near]) - np.arctan(slope))
            is_touching = np.hypot(ahead, starts[near, 1] - end[1]) < 0.05
            cost = np.where((aside < _ASIDE) & ((turn < 0.5) | is_touching), aside + turn + np.abs(ahead) / 5, np.inf)
            if not np.isfinite(cost).any():
                yield np.concatenate(chain)
                break
            chain.append(pieces[near[cost.argmin()]])
            is_free[near[cost.argmin()]] = False
