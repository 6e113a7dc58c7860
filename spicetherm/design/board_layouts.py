"""The shapes of a board that is typed by its numbers, or whose pads are a file's footprints."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import shapely

from spicetherm.cooling.board.artwork import Artwork, Land
from spicetherm.cooling.board.layout import Copper, Faces, Layer, Layout, Pad, Shape, Slab, Via, barrel
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import show

MAX_AREA = 0.25  # m² of the rectangle around a board
_ROUNDING = 1 + 1e-9
_LAND = 1e-3  # the share of copper that stands for the rings of vias, on a layer that has no other there


@dataclass(frozen=True)
class TypedPad:
    """Its size, its copper's area, its vias and their drill, and its middle from the board's corner."""

    size: Sequence[float]
    area: float
    vias: float
    drill: float
    at: Sequence[float] | None


def _rectangle(middle: np.ndarray, size: np.ndarray) -> Shape:
    return shapely.box(*(middle - size / 2), *(middle + size / 2))


def _pad_and_copper(pad: TypedPad, board: np.ndarray) -> tuple[Shape, Shape]:
    """A square that would pass the board's edge is moved, and then stretched, so that it keeps its area."""
    middle = np.array(pad.at or board / 2)
    size = np.array(pad.size)
    if np.any(np.abs(middle - board / 2) + size / 2 > board / 2 * _ROUNDING):
        raise InputError(
            "It reaches beyond the board. `at` is its middle, from the board's corner; check that and `size`."
        )
    if pad.area > board.prod() * _ROUNDING:
        raise InputError(
            f"Its `area` is more than the board's {show(board.prod(), 'm2')}. Give less, or a larger board."
        )
    if pad.vias * pad.drill**2 > size.prod():
        raise InputError(f"{pad.vias:g} vias of {show(pad.drill, 'm')} don't fit under it. Give fewer.")
    side = min(math.sqrt(pad.area), board.min()) or size.min()
    sides = np.minimum(np.where(board == board.min(), side, max(pad.area / side, side)), board)
    return _rectangle(middle, size), _rectangle(middle.clip(sides / 2, board - sides / 2), sides)


def typed(
    size: Sequence[float],
    stack: Sequence[Layer | Slab],
    pour: Sequence[float],
    pads: Mapping[str, TypedPad],
    faces: Faces,
) -> Layout:
    """A rectangular board. Copper that touches is joined, and vias go through to every layer."""
    outline = shapely.box(0, 0, *size)
    count = sum(isinstance(x, Layer) for x in stack)
    copper = [[Copper(outline, fill=x)] if x else [] for x in pour or [0] * count]
    vias = []
    shapes = {}
    for name, pad in pads.items():
        with error_context(f"pad.{name}"):
            shapes[name], square = _pad_and_copper(pad, np.array(size))
            if pad.vias and count == 1:
                raise InputError("Its `vias` lead nowhere on a board of one layer. Leave them out, or add a layer.")
        copper[0] += [Copper(square), Copper(shapes[name])]
        if pad.vias:
            vias.append(Via(shapes[name], pad.vias * barrel(math.pi * pad.drill), 0, count - 1))
            for layer in copper[1:]:
                layer.append(Copper(shapes[name], fill=_LAND))
    own = {name: Pad(x) for name, x in shapes.items()}
    _require_apart(own, "Give each its own `at`.")
    each = iter(copper)
    layers = tuple(replace(x, copper=tuple(next(each))) if isinstance(x, Layer) else x for x in stack)
    return Layout(outline, layers, tuple(vias), tuple(own.values()), faces, ruled=True)


def drawn(file: Artwork, stack: tuple[Layer | Slab, ...], lands: Mapping[str, Sequence[Land]], faces: Faces) -> Layout:
    """A file's board. Of a panel, only the boards that hold a pad count."""
    pads = {name: Pad(shapely.union_all([x.shape for x in own]), own[0].on_back) for name, own in lands.items()}
    _require_apart(pads, "Give their parts one pad as their `case`.")
    for name, pad in pads.items():
        if file.outline.intersection(pad.shape).area < pad.shape.area / 2:
            raise InputError("Its footprint lies outside the outline on Edge.Cuts. Check both.", place=f"pad.{name}")
        if pad.on_back and not isinstance(stack[-1], Layer):
            raise InputError("It lies on the back, which the `core` covers. Leave one out.", place=f"pad.{name}")
    boards = [x for x in shapely.get_parts(file.outline) if any(x.intersects(pad.shape) for pad in pads.values())]
    outline = shapely.union_all(boards)
    if (area := shapely.envelope(outline).area) > MAX_AREA:
        raise InputError(f"It covers {area:.3g} m²; the limit is {MAX_AREA:g}. Cut its outline down.", kind="too_large")
    return Layout(outline, stack, file.vias, tuple(pads.values()), faces)


def _require_apart(pads: Mapping[str, Pad], remedy: str) -> None:
    for (first, a), (second, b) in combinations(pads.items(), 2):
        if a.on_back == b.on_back and a.shape.intersection(b.shape).area > 1e-6 * a.shape.area:
            raise InputError(f"The pads {first} and {second} overlap. {remedy}")
