"""KiCad's drawings and pads as shapes, in its own millimetres, with y downward."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely import affinity

from spicetherm.cooling.board.layout import Shape
from spicetherm.core.arrays import Array
from spicetherm.formats.kicad.syntax import Item

KINDS = ("line", "arc", "circle", "rect", "poly", "curve")
_ARC_POINTS = 25
_ROUND = 6  # straight pieces in a quarter of a circle
_EDGE_GAP = 0.05  # mm that the ends of an outline's lines may miss each other by


def placed(shape: Shape, at: Item) -> Shape:
    """Turned and moved by an (at x y angle). Angles are anticlockwise on the screen."""
    x, y, angle = [*at.numbers, 0.0, 0.0, 0.0][:3]
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return affinity.affine_transform(shape, [cos, sin, -sin, cos, x, y])


def _arc(item: Item) -> Array:
    start, middle, end = (complex(*item.point(x)) for x in ("start", "mid", "end"))
    ratio = (end - start) / (middle - start) if middle != start else 0j
    if abs(ratio.imag) < 1e-9:
        points = np.array([start, middle, end])
    else:
        centre = start + (middle - start) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
        sense = np.sign(ratio.imag)
        sweep = sense * (sense * np.angle((end - centre) / (start - centre)) % (2 * np.pi))
        points = centre + (start - centre) * np.exp(1j * np.linspace(0, sweep, _ARC_POINTS))
    return np.column_stack([points.real, points.imag])


def points_of(item: Item) -> Array:
    """Its (pts), which may hold arcs."""
    rows = [_arc(x).tolist() if kind == "arc" else [x.numbers[:2]] for kind, x in item.get("pts").children()]
    return np.array([point for row in rows for point in row], dtype=float).reshape(-1, 2)


def line_of(kind: str, item: Item) -> Shape:
    """The middle of the line that draws it."""
    if kind == "circle":
        centre = item.point("center")
        return shapely.Point(centre).buffer(math.dist(centre, item.point("end")) or 1e-6, 4 * _ROUND).exterior
    if kind == "rect":
        return shapely.box(*item.point("start"), *item.point("end")).exterior
    if kind == "poly":
        points = points_of(item)
        return shapely.LineString(np.vstack([points, points[:1]]))
    if kind == "curve":
        t = np.linspace(0, 1, _ARC_POINTS)
        return shapely.LineString(
            np.array([math.comb(3, k) * t**k * (1 - t) ** (3 - k) for k in range(4)]).T @ points_of(item)
        )
    return shapely.LineString(_arc(item) if kind == "arc" else [item.point("start"), item.point("end")])


def area_of(kind: str, item: Item) -> Shape:
    """What a track or a drawing covers."""
    line = line_of(kind, item)
    width = item.number("width", item.get("stroke").number("width", 0.0))
    is_filled = item.flag("fill") or (kind == "poly" and not item.all("fill"))
    if is_filled and line.is_closed and len(line.coords) > 3:
        line = shapely.make_valid(shapely.Polygon(line))
    return line.buffer(width / 2, _ROUND)


def pad_shape(pad: Item, footprint: Item) -> Shape:
    """Its copper on the board. Its place is within its footprint, but its angle is the board's."""
    width, height = pad.point("size")
    form = pad.words[2]
    if form == "custom":
        form = pad.get("options").get("anchor").word
    share = {"circle": 0.5, "oval": 0.5, "roundrect": pad.number("roundrect_rratio", 0.0)}.get(form, 0.0)
    radius = min(share, 0.4999) * min(width, height)
    shape = shapely.box(radius - width / 2, radius - height / 2, width / 2 - radius, height / 2 - radius)
    drawn = [area_of(key[3:], x) for key, x in pad.get("primitives").children() if key[3:] in KINDS]
    shape = shapely.union_all([shape.buffer(radius, _ROUND), *drawn])
    return _at_pad(placed(shape, pad.get("drill").get("offset")), pad, footprint)


def hole_of(pad: Item, footprint: Item) -> Shape:
    """Its drilled hole or slot on the board."""
    sizes = pad.get("drill").numbers or [0.3]
    radius = min(sizes) / 2
    reach = np.array([sizes[0], sizes[-1]]) / 2 - radius
    return _at_pad(shapely.LineString([-reach, reach]).buffer(radius, _ROUND), pad, footprint)


def _at_pad(shape: Shape, pad: Item, footprint: Item) -> Shape:
    centre = placed(shapely.Point(pad.point("at")), footprint.get("at"))
    return placed(shape, Item([centre.x, centre.y, *pad.get("at").numbers[2:]]))


def enclosed(lines: list[Shape]) -> Shape:
    """What some lines enclose, less what lies within loops inside. A line that closes nothing has no effect."""
    found = shapely.Polygon()
    for band in shapely.get_parts(shapely.union_all(shapely.buffer(lines, _EDGE_GAP, join_style="mitre"))):
        within = shapely.Polygon(band.exterior).buffer(-2 * _EDGE_GAP, join_style="mitre")
        found = found.symmetric_difference(within.buffer(_EDGE_GAP, join_style="mitre"))
    return found
