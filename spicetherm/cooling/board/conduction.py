"""A board's finite volumes: a node for each cell of each slice of laminate, and for each piece of copper in a cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from spicetherm.cooling.board.layout import COPPER, COPPER_CAPACITY, Layer, Layout, Slab
from spicetherm.cooling.board.mesh import NEIGHBOURS, SMALL_PAD, Labels, Pixels, Raster, islands
from spicetherm.core.arrays import Array, Mask

Links = tuple[np.ndarray, np.ndarray, Array]  # two nodes, and the conductance between them
_FIRST_SLICE = 0.6e-4  # m of laminate under a pad's copper, on a graded grid
_THICKER = 1.75  # times, from each slice to the next
_SLICE_OF_SQUARES = 2.0e-4  # the same under square cells, which are coarser, unless a pad is small


@dataclass(frozen=True, eq=False)
class Conduction:
    """The nodes within the board come first. Then come its pads, any node at its back, and last the air.

    Attributes:
        laplacian: The W/K between them all, as a sparse nodal matrix.
        capacity: The J/K of each node within the board.
        to_air: The W/K from each of those to the air, through the top and through the back, as (2, n_inner).
        surfaces: The node at each pixel of the top and of the back.
    """

    laplacian: Any
    capacity: Array
    to_air: Array
    surfaces: tuple[Labels, Labels]


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Groups of pixels, each of which is one node of a level."""

    labels: Labels
    pixels: Pixels

    def sum(self, values: Array) -> Array:
        """Over the pixels of each."""
        return np.asarray(np.bincount(self.labels.ravel() + 1, values.ravel())[1:])

    @cached_property
    def area(self) -> Array:
        return self.sum(self.pixels.area)

    def mean(self, values: np.ndarray) -> Array:
        return self.sum(self.pixels.area * values) / self.area

    def lateral(self, conducts: tuple[Mask, Mask] | None, fill: Array, is_whole: Mask) -> Links:
        """The links of a sheet of 1 W/K a square. Between parts of cells, heat flows from one centroid to the other."""
        x, y = self.pixels.centres
        centroids = self.mean(x), self.mean(y[:, None])
        lines = self.pixels.x, self.pixels.y
        found = []
        for k, (before, after) in enumerate(NEIGHBOURS):
            first = self.labels[before]
            second = self.labels[after]
            places = np.nonzero((first != second) & (conducts[k] if conducts else (first >= 0) & (second >= 0)))
            a = first[places]
            b = second[places]
            face = lines[k][places[1 - k] + 1]
            least = np.diff(lines[k]).min() / 2
            near, far = (np.maximum(np.abs(centroids[k][node] - face), least) for node in (a, b))
            aside = (centroids[1 - k][a] - centroids[1 - k][b]) * ~(is_whole[a] & is_whole[b])
            width = np.diff(lines[1 - k])[places[k]]
            found.append((a, b, width / (near / fill[a] + far / fill[b]) / (1 + (aside / (near + far)) ** 2)))
        links = sparse.coo_array((_joined(found)[2], _joined(found)[:2]), (len(fill), len(fill)))
        links.sum_duplicates()
        return links.row, links.col, links.data


def _joined(links: list[Links]) -> Links:
    a, b, conductance = (np.concatenate(x) for x in zip(*links, strict=True))
    return a, b, conductance


@dataclass(frozen=True, eq=False)
class _Level:
    """A layer of copper or a slice of laminate. Its nodes begin at `first`, and lie `depth` K·m²/W under its faces."""

    pieces: _Pieces
    first: int
    depth: float
    cell: np.ndarray  # that each node is in

    @property
    def nodes(self) -> np.ndarray:
        return self.first + np.arange(len(self.cell))

    def at(self, place: Any) -> np.ndarray:
        """The node of each of some pixels, or -1."""
        labels = self.pieces.labels[place]
        return np.where(labels < 0, -1, self.first + labels)


def conduction_of(raster: Raster, cells: Labels, coarseness: int) -> Conduction:
    """The finite volumes on these cells. The slices are `coarseness` times as thick as usual."""
    layout = raster.layout
    levels, links, capacity = _levels(raster, _Pieces(cells, raster.pixels), coarseness)
    layers = [x for x in levels if not x.depth]
    slices = [x for x in levels if x.depth]
    count = len(capacity)
    links += [*_vertical(levels), *_vias(raster, layers)]
    surfaces = [_surface(levels[0], slices[0]), _surface(levels[-1], slices[-1])]
    exposed = [raster.inside.copy(), raster.inside.copy()]
    for k, pad in enumerate(layout.pads):
        place = raster.pixels.within(pad.shape)
        nodes = layers[-1 if pad.on_back else 0].at(place)
        links.append((nodes, np.full(len(nodes), count + k), raster.pixels.area[place] / pad.solder))
        exposed[pad.on_back][place] = False
    depth = np.concatenate([np.full(len(x.cell), x.depth) for x in levels])
    faces = [
        np.bincount(x[is_open], raster.pixels.area[is_open], count)
        for x, is_open in zip(surfaces, exposed, strict=True)
    ]
    to_air = np.array([area * h / (1 + h * depth) for area, h in zip(faces, layout.typical, strict=True)])
    outward = [to_air.sum(axis=0)]
    if layout.faces.interface is not None:
        outward.insert(0, faces[1] / (layout.faces.interface * faces[1].sum() + depth))
    for k, conductance in enumerate(outward, count + len(layout.pads)):
        links.append((np.arange(count), np.full(count, k), conductance))
    laplacian = _laplacian(_joined(links), count + len(layout.pads) + len(outward))
    return Conduction(laplacian, capacity, to_air, (surfaces[0], surfaces[1]))


def _levels(raster: Raster, cells: _Pieces, coarseness: int) -> tuple[list[_Level], list[Links], Array]:
    """Each level from the top, with the links along it, and the capacity of every node."""
    levels: list[_Level] = []
    links = []
    capacities: list[Array] = []
    every_cell = np.arange(len(cells.area))
    in_laminate = cells.lateral(None, np.ones(len(every_cell)), every_cell >= 0)
    is_fine = len(every_cell) == raster.inside.size or any(x.shape.area < SMALL_PAD for x in raster.layout.pads)
    first_slice = coarseness * (_FIRST_SLICE if is_fine else _SLICE_OF_SQUARES)

    def add(pieces: _Pieces, cell: np.ndarray, depth: float, along: Links, per_square: float, per_area: Any) -> None:
        first = sum(map(len, capacities))
        levels.append(_Level(pieces, first, depth, cell))
        links.append((first + along[0], first + along[1], per_square * along[2]))
        capacities.append(per_area * pieces.area)

    for k, item in enumerate(raster.layout.stack):
        if isinstance(item, Slab):
            for thickness in _slices(raster.layout, k, first_slice):
                depth = thickness / 2 / item.through
                add(cells, every_cell, depth, in_laminate, thickness * item.along, thickness * item.capacity)
            continue
        layer = sum(isinstance(x, Layer) for x in raster.layout.stack[:k])
        labels, conducts = islands(raster, layer, cells.labels)
        pieces = _Pieces(labels, raster.pixels)
        cell = pieces.mean(cells.labels).round().astype(int)
        fill = pieces.mean(raster.fill[layer])
        along = pieces.lateral(conducts, fill, pieces.area > 0.99 * cells.area[cell])
        add(pieces, cell, 0.0, along, item.thickness * COPPER, item.thickness * COPPER_CAPACITY * fill)
    return levels, links, np.concatenate(capacities)


def _slices(layout: Layout, index: int, first: float) -> Array:
    """The thicknesses into which a slab is cut. They grow with its depth under the faces that have pads."""
    depths = np.cumsum([0, *(x.thickness * isinstance(x, Slab) for x in layout.stack)])
    depth = np.linspace(depths[index], depths[index + 1], 200)
    under = np.min([depths[-1] - depth if x.on_back else depth for x in layout.pads], axis=0)
    slices = np.cumsum(np.gradient(depth) / (first / (_THICKER - 1) + under)) / np.log(_THICKER)
    slices -= slices[0]
    return np.diff(np.interp(np.linspace(0, slices[-1], max(round(slices[-1]), 1) + 1), slices, depth))


def _vertical(levels: list[_Level]) -> list[Links]:
    """Copper joins the slices on both its sides. Those meet each other where there is none."""
    links = []
    for upper, lower in pairwise(levels):
        own, other = sorted((upper, lower), key=lambda x: x.depth)
        links.append((own.nodes, other.first + own.cell, own.pieces.area / (own.depth + other.depth)))
    for upper, copper, lower in zip(levels, levels[1:], levels[2:], strict=False):
        if not copper.depth:
            bare = upper.pieces.area - np.bincount(copper.cell, copper.pieces.area, len(upper.cell))
            links.append(
                (upper.nodes, lower.nodes, bare * (bare > 1e-6 * upper.pieces.area) / (upper.depth + lower.depth))
            )
    return links


def _vias(raster: Raster, layers: list[_Level]) -> list[Links]:
    stack = raster.layout.stack
    depths = np.cumsum([x.thickness * isinstance(x, Slab) for x in stack])[[isinstance(x, Layer) for x in stack]]
    links = []
    for via in raster.layout.vias:
        place = raster.pixels.within(via.shape)
        area = via.area * raster.pixels.area[place] / raster.pixels.area[place].sum()
        for k in range(via.first, via.last):
            links.append((layers[k].at(place), layers[k + 1].at(place), COPPER * area / (depths[k + 1] - depths[k])))
    return links


def _surface(outermost: _Level, laminate: _Level) -> Labels:
    own = outermost.at(np.s_[:])
    return np.where(own < 0, laminate.at(np.s_[:]), own).astype(np.int32)


def _laplacian(links: Links, size: int) -> Any:
    a, b, conductance = links
    kept = (a >= 0) & (b >= 0) & (conductance > 0)
    one_way = sparse.csr_array((conductance[kept], (a[kept].astype(np.int32), b[kept].astype(np.int32))), (size, size))
    both = one_way + one_way.T
    return (sparse.diags_array(both.sum(axis=1)) - both).tocsr()
