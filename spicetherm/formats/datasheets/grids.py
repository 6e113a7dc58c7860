"""The grids on a page: sets of level and upright lines that cross."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.formats.datasheets.pdf import Box, Page, Stroke

_STRAIGHT = 0.15  # points by which the ends of a level line may differ
_THIN = 2.5  # points; a filled shape or a picture that is no thicker is a line
_SAME_LINE = 0.35  # points
_DOT_GAP = 5.0  # points between the dots or dashes of one line
_LEAST_LINE = 30.0  # points
_LEAST_FRAME = 60.0  # points
_TOUCH = 1.5  # points
_MOST_LINES = 3000  # each way; a page with more is a picture made of lines
_GRID_SHARE = 0.45  # of the frame; a legend may hide the rest of a line


@dataclass(frozen=True, eq=False)
class Grid:
    """A frame, and the places of its upright lines `x` and its level lines `y`, or else of its tick marks."""

    frame: Box
    x: Array
    y: Array


def grids_of(page: Page) -> list[Grid]:
    """Its grids, from the top left."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = _segments(*page.drawing)
    level, upright = (_merged(x) for x in (_level(ends), _level(ends[:, :, ::-1])))
    h, v = (x[x[:, 2] - x[:, 1] >= _LEAST_LINE][:_MOST_LINES] for x in (level, upright))
    rows, columns = np.nonzero(_spans(h, v[:, 0]) & _spans(v, h[:, 0]).T)
    size = len(h) + len(v)
    if not rows.size:
        return []
    groups = connected_components(coo_array((rows * 0 + 1, (rows, columns + len(h))), (size, size)), directed=False)[1]
    found = []
    for group in np.unique(groups[rows]):
        frame = _frame(h[groups[: len(h)] == group], v[groups[len(h) :] == group])
        if min(frame.right - frame.left, frame.top - frame.bottom) >= _LEAST_FRAME:
            x = _places(upright, (frame.left, frame.right), (frame.bottom, frame.top))
            found.append(Grid(frame, x, _places(level, (frame.bottom, frame.top), (frame.left, frame.right))))
    # A box that holds a grid is a figure's border.
    found = [x for x in found if not any(_surrounds(x.frame, other) for other in found)]
    return sorted(found, key=lambda x: (-round(x.frame.y / _LEAST_FRAME / 2), x.frame.x))


def _surrounds(frame: Box, other: Grid) -> bool:
    inner = other.frame
    return len(other.x) > 10 and frame.left < inner.left - 20 and frame.right > inner.right and frame.holds(inner)


def _segments(strokes: list[Stroke], pictures: list[Box]) -> Array:
    """The two ends of every straight piece, as (n_pieces, 2, 2). A thin shape counts by its middle line."""
    pieces = [np.empty((0, 2, 2))]
    shapes = [np.reshape(x, (2, 2)) for x in pictures]
    for stroke in strokes:
        points = stroke.points
        if stroke.is_filled and min(np.ptp(points, axis=0)) <= _THIN:
            shapes.append(np.array([points.min(axis=0), points.max(axis=0)]))
        elif len(points) == 2:
            pieces.append(points[None])
        elif _is_ruled(points):
            pieces.append(np.stack([points[:-1], points[1:]], axis=1))
    if shapes:
        corners = np.array(shapes)
        extent = corners[:, 1] - corners[:, 0]
        is_across = (extent <= _THIN) & (extent == extent.min(axis=1, keepdims=True))
        pieces.append(np.where(is_across[:, None], corners.mean(axis=1, keepdims=True), corners))
    return np.concatenate(pieces)


def _is_ruled(points: Array) -> bool:
    """Whether most of its length is level or upright, as a curve's is not."""
    steps = np.abs(np.diff(points, axis=0))
    lengths = steps.max(axis=1)
    return bool(lengths[steps.min(axis=1) <= np.minimum(_STRAIGHT, 0.01 * lengths)].sum() > 0.8 * lengths.sum())


def _level(ends: Array) -> Array:
    """The pieces that are level, as rows of their height, their start and their end."""
    extent = np.abs(ends[:, 1] - ends[:, 0])
    ends = ends[(extent[:, 1] <= np.maximum(_STRAIGHT * (extent[:, 0] > 5), 0.003 * extent[:, 0])) & (extent[:, 0] > 0)]
    return np.column_stack([ends[..., 1].mean(axis=1), np.sort(ends[..., 0], axis=1)])


def _merged(pieces: Array) -> Array:
    """The same with the dashes of each line joined."""
    pieces = pieces[np.argsort(pieces[:, 0])]
    lines = [np.empty((0, 3))]
    for row in np.split(pieces, np.flatnonzero(np.diff(pieces[:, 0]) > _SAME_LINE / 3) + 1) if len(pieces) else ():
        row = row[np.argsort(row[:, 1])]
        reach = np.maximum.accumulate(row[:, 2])
        starts = np.append(0, np.flatnonzero(row[1:, 1] - reach[:-1] > _DOT_GAP) + 1)
        heights = np.add.reduceat(row[:, 0], starts) / np.diff(starts, append=len(row))
        lines.append(np.column_stack([heights, row[starts, 1], np.maximum.reduceat(row[:, 2], starts)]))
    return np.concatenate(lines)


def _spans(lines: Array, places: Array) -> np.ndarray:
    return np.asarray((lines[:, 1:2] - _TOUCH <= places) & (places <= lines[:, 2:] + _TOUCH))


def _frame(level: Array, upright: Array) -> Box:
    """The outermost lines, or where most lines end if that is further out. Tick marks may stick out a little."""

    def extent(along: Array, across: Array) -> tuple[float, float]:
        low, high = across[:, 0].min(), across[:, 0].max()
        start, end = np.median(along[:, 1:], axis=0)
        return float(start if start < low - _DOT_GAP else low), float(end if end > high + _DOT_GAP else high)

    (left, right), (bottom, top) = extent(level, upright), extent(upright, level)
    return Box(left, bottom, right, top)


def _places(lines: Array, within: tuple[float, float], along: tuple[float, float]) -> Array:
    """Where the lines of a frame lie. With next to none, its tick marks serve."""
    lines = lines[(lines[:, 0] >= within[0] - _TOUCH) & (lines[:, 0] <= within[1] + _TOUCH)]
    lines = lines[(lines[:, 2] >= along[0] - _TOUCH) & (lines[:, 1] <= along[1] + _TOUCH)]
    lines = lines[np.argsort(lines[:, 0])]
    if not len(lines):
        return np.empty(0)
    starts = np.append(0, np.flatnonzero(np.diff(lines[:, 0]) > _SAME_LINE) + 1)
    lengths = np.diff(lines[:, 1:].clip(*along), axis=1)[:, 0] + 1e-9
    places = np.add.reduceat(lines[:, 0] * lengths, starts) / np.add.reduceat(lengths, starts)
    is_long = np.add.reduceat(lengths, starts) >= _GRID_SHARE * (along[1] - along[0])
    is_tick = np.logical_or.reduceat(lines[:, 1] <= along[0] + _TOUCH, starts)
    return np.asarray(places[is_long if is_long.sum() > 3 else is_long | is_tick])
