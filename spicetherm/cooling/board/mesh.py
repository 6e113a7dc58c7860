"""A board in pixels that resolve its copper, and in cells of several pixels, which are finest where the heat enters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from spicetherm.cooling.board.layout import Layout, Shape
from spicetherm.core.arrays import Array, Mask

Labels = NDArray[np.int32]  # a number for each pixel, as (n_rows, n_columns); -1 for none
# The pixels before and after each joint: along x, and along y.
NEIGHBOURS: tuple[tuple[Any, Any], ...] = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))

_PITCH = 1e-4  # m; about the narrowest track and clearance of a usual board
_MOST_PIXELS = 3e6  # on a larger board the pitch grows
_AT_EDGES = 0.8e-4  # m; the cells of a graded grid at an edge of copper, where the gradient is singular
_GROWTH = 0.3  # of its distance from an edge, by which such a cell is larger
_LEAST_ACROSS = 24  # cells across a board
_MOST_GRADED = 18_000  # cells; a board with more edges gets square cells instead
_AT_PADS = 4e-4  # m; the square cells at a pad
SMALL_PAD = 5e-6  # m²; one that is smaller gets finer cells
_SQUARE_GROWTH = 0.45
_ALONG_EDGES = 0.04  # of their distance from the pads, by which those at the edges of the pads' copper are larger
_LARGEST = 3.2e-3  # m
_SAME_LINE = 1e-6  # m


@dataclass(frozen=True, eq=False)
class Pixels:
    """A grid with lines at `x` and `y`."""

    x: Array
    y: Array

    @cached_property
    def area(self) -> Array:
        """That of each."""
        return np.outer(np.diff(self.y), np.diff(self.x))

    @cached_property
    def centres(self) -> tuple[Array, Array]:
        """Of the columns and of the rows."""
        return (self.x[1:] + self.x[:-1]) / 2, (self.y[1:] + self.y[:-1]) / 2

    def within(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of those whose centres lie in a shape; or the nearest, if it lies between."""
        x, y = self.centres
        left, bottom, right, top = shape.bounds
        columns = np.arange(*np.searchsorted(x, [left, right]))
        rows = np.arange(*np.searchsorted(y, [bottom, top]))
        if not (left < self.x[-1] and right > self.x[0] and bottom < self.y[-1] and top > self.y[0]):
            return rows[:0], columns[:0]
        shapely.prepare(shape)
        row, column = np.nonzero(shapely.intersects_xy(shape, x[columns], y[rows, None]))
        if len(row):
            return rows[row], columns[column]
        return np.abs(y - (bottom + top) / 2).argmin(keepdims=True), np.abs(x - (left + right) / 2).argmin(
            keepdims=True
        )

    def mask(self, shape: Shape) -> Mask:
        """The same as a picture."""
        found = np.zeros(self.area.shape, dtype=bool)
        found[self.within(shape)] = True
        return found


@dataclass(frozen=True, eq=False)
class Raster:
    """A layout in pixels. For each layer, `fill` has their share of copper and `net` their net."""

    layout: Layout
    pixels: Pixels
    inside: Mask
    fill: tuple[NDArray[np.float32], ...]
    net: tuple[Labels, ...]

    @classmethod
    def of(cls, layout: Layout, pixels: Pixels) -> Raster:
        """Draw a layout."""
        inside = pixels.mask(layout.outline)
        fills = tuple(np.zeros(inside.shape, np.float32) for _ in layout.layers)
        nets = tuple(np.zeros(inside.shape, np.int32) for _ in layout.layers)
        for layer, fill, net in zip(layout.layers, fills, nets, strict=True):
            for copper in layer.copper:
                place = pixels.within(copper.shape)
                fill[place] = np.maximum(fill[place], copper.fill)
                net[place] = copper.net or net[place]
            fill *= inside
        return cls(layout, pixels, inside, fills, nets)


def meshes(layout: Layout) -> list[tuple[Raster, Labels]]:
    """The board with its cells, and then with cells of twice the size."""
    edges = _edges(layout)
    if layout.ruled:
        grids = [Pixels(*(_graded(x, scale) for x in edges)) for scale in (1, 2)]
        if grids[0].area.size <= _MOST_GRADED:
            return [(Raster.of(layout, x), np.arange(x.area.size, dtype=np.int32).reshape(x.area.shape)) for x in grids]
    pitch = max(_PITCH, float(np.sqrt(np.ptp(edges[0]) * np.ptp(edges[1]) / _MOST_PIXELS)))
    raster = Raster.of(layout, Pixels(*(_even(x, pitch) for x in edges)))
    size = _wanted_size(raster, pitch) / pitch
    return [(raster, _squares(scale * size, raster.inside)) for scale in (1, 2)]


def _edges(layout: Layout) -> list[Array]:
    """The x and the y of the lines that a grid must have."""
    shapes = [layout.outline]
    if layout.ruled:
        shapes += [x.shape for x in layout.pads] + [x.shape for layer in layout.layers for x in layer.copper]
    bounds = shapely.bounds(shapes)
    places = (np.unique(bounds[:, k::2].clip(*bounds[0, k::2])) for k in (0, 1))
    return [x[np.append(True, np.diff(x) > _SAME_LINE)] for x in places]


def _even(edges: Array, pitch: float) -> Array:
    return np.concatenate(
        [edges[:1], *(np.linspace(a, b, max(round((b - a) / pitch), 1) + 1)[1:] for a, b in pairwise(edges))]
    )


def _graded(edges: Array, scale: float) -> Array:
    """Lines that are closest at each edge within the board."""
    lines = [edges[:1]]
    for start, end in pairwise(edges):
        x = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 200))) / 2
        distance = np.abs(x[:, None] - edges[1:-1]).min(axis=1, initial=np.inf)
        size = scale * np.minimum(_AT_EDGES + _GROWTH * distance, np.ptp(edges) / _LEAST_ACROSS)
        cells = np.append(0, np.cumsum(np.diff(x) * 2 / (size[1:] + size[:-1])))
        lines.append(np.interp(np.linspace(0, cells[-1], int(np.ceil(cells[-1])) + 1)[1:], cells, x))
    return np.concatenate(lines)


def _wanted_size(raster: Raster, pitch: float) -> Array:
    """That of the cell at each pixel. It grows away from the edges of the pads, and of the copper of their nets."""

    def edge_of(region: Mask) -> Mask:
        return np.asarray(region & ~ndimage.binary_erosion(region | ~raster.inside, border_value=1))

    def distance(edge: Mask) -> Array:
        return np.asarray(pitch * ndimage.distance_transform_edt(~edge)) if edge.any() else np.full(edge.shape, np.inf)

    pads: dict[float, Mask] = {}  # by the size of their cells
    nets: set[int] = set()
    for pad in raster.layout.pads:
        place = raster.pixels.within(pad.shape)
        finest = _AT_PADS / 2 if pad.shape.area < SMALL_PAD else _AT_PADS
        pads.setdefault(finest, np.zeros(raster.inside.shape, dtype=bool))[place] = True
        nets.update(raster.net[-1 if pad.on_back else 0][place].tolist())
    own = [(fill > 0) & np.isin(net, list(nets)) for fill, net in zip(raster.fill, raster.net, strict=True)]
    from_copper = 2 * _SQUARE_GROWTH * distance(np.any([edge_of(x) for x in own], axis=0))
    size = np.full(raster.inside.shape, np.inf)
    for finest, region in pads.items():
        from_pads = distance(edge_of(region))
        at_copper = np.minimum(finest + _SQUARE_GROWTH / 4 * from_pads, _AT_PADS + _ALONG_EDGES * from_pads)
        size = np.minimum(size, np.minimum(finest + _SQUARE_GROWTH * from_pads, at_copper + from_copper))
    largest = np.clip(pitch * np.sqrt(raster.inside.sum()) / _LEAST_ACROSS, 2 * _AT_PADS, _LARGEST)
    return np.asarray(1.01 * np.minimum(size, largest))


def _squares(size: Array, inside: Mask) -> Labels:
    """Cells of 1, 2, 4 and so on pixels each way, none larger than the `size` in pixels at any of its own."""
    rows = np.arange(size.shape[0])[:, None]
    columns = np.arange(size.shape[1])
    corner = rows * size.shape[1] + columns
    for level in range(1, int(np.log2(max(size.max(), 1))) + 1):
        size = np.minimum.reduceat(size, np.arange(0, size.shape[0], 2), axis=0)
        size = np.minimum.reduceat(size, np.arange(0, size.shape[1], 2), axis=1)
        own = (rows >> level << level) * inside.shape[1] + (columns >> level << level)
        corner = np.where((size >= 2**level)[rows >> level, columns >> level], own, corner)
    return renumbered(np.where(inside, corner, -1))


def renumbered(labels: np.ndarray) -> Labels:
    """From zero, without gaps."""
    is_used = np.zeros(labels.max() + 2, dtype=bool)
    is_used[labels] = True
    numbers = np.cumsum(is_used, dtype=np.int32) - 1
    numbers[-1] = -1
    return np.asarray(numbers[labels])


def islands(raster: Raster, layer: int, cells: Labels) -> tuple[Labels, tuple[Mask, Mask]]:
    """The pieces of a layer's copper, cut by the cells; and which pixels conduct to the next column and the next row.

    With a node for each piece, no cell bridges a clearance, however large it is.
    """
    fill = raster.fill[layer]
    net = raster.net[layer]
    # Pixels at the even places, and the joints between them at the odd ones.
    joined = np.zeros(2 * np.array(fill.shape) - 1, dtype=bool)
    joined[::2, ::2] = fill > 0
    conducts = []
    for (a, b), joints in zip(NEIGHBOURS, (joined[::2, 1::2], joined[1::2, ::2]), strict=True):
        conducts.append((fill[a] > 0) & (fill[b] > 0) & ((net[a] == net[b]) | (net[a] == 0) | (net[b] == 0)))
        joints[:] = conducts[-1] & (cells[a] == cells[b]) & (fill[a] == fill[b])
    return renumbered(ndimage.label(joined)[0][::2, ::2] - 1), (conducts[0], conducts[1])
