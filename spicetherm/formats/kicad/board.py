"""A .kicad_pcb file as an outline, a stack of layers, vias and footprints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import shapely

from spicetherm.cooling.board.artwork import Artwork, Land
from spicetherm.cooling.board.layout import Copper, Layer, Shape, Slab, Via, barrel
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.formats.files import FileName, read_bytes
from spicetherm.formats.kicad import shapes
from spicetherm.formats.kicad.syntax import MAX_BYTES, Item, parsed
from spicetherm.networks.model import Source

_MM = 1e-3
_FIRST_VERSION = 20210925  # the format of KiCad 6, whose arcs have three points
_OUTER, _INNER = 0.035, 0.0175  # mm of copper where a file has no stack-up; makers' usual inner layers are that thin
_LEAST_AREA = 4.0  # mm²; a smaller outline is a hole's
_NAMED = 4  # zones in one message


def read_kicad(path: FileName) -> Artwork:
    """A board's file. A study that reads its design many times parses it once."""
    data, source = read_bytes(path, MAX_BYTES)
    with error_context(path):
        return _artwork(data, source)


@lru_cache(maxsize=2)
def _artwork(data: bytes, source: Source) -> Artwork:
    root = parsed(data.decode("utf-8-sig", errors="replace"))
    if not (version := root.get("version").word).isdecimal() or int(version) < _FIRST_VERSION:
        raise InputError("It is from before KiCad 6. Open it in KiCad 6 or later, and save it.", kind="unsupported")
    names = [x.word for _, x in root.get("layers").children()]
    inner = sorted((x for x in names if x.startswith("In") and x[2:-3].isdecimal()), key=lambda x: int(x[2:-3]))
    reader = _Reader(["F.Cu", *inner, "B.Cu"])
    for keyword, item in root.children():
        try:
            reader.add(keyword, item, Item([]))
        except (ValueError, IndexError, shapely.errors.ShapelyError) as error:
            where = " ".join([keyword, *_reference(item), *item.get("uuid").words, *item.get("tstamp").words])
            text = f"Its {where[:80]} can't be read: {error}. Correct it, or save the board again in KiCad."
            raise InputError(text, kind="unreadable") from None
    if (outline := shapes.enclosed(reader.edges)).area < _LEAST_AREA:
        raise InputError("It has no closed outline on Edge.Cuts. Draw one, or close its gaps.", kind="missing")
    stated = _stack_up(root, reader.layers)
    stack = stated or _usual_stack(root, len(reader.layers))
    copper = iter(reader.copper[name] for name in reader.layers)
    return Artwork(
        outline=_in_metres(outline),
        stack=tuple(replace(x, copper=tuple(next(copper))) if isinstance(x, Layer) else x for x in stack),
        vias=tuple(reader.vias),
        footprints=dict(reader.footprints),
        has_stack_up=bool(stated),
        warnings=tuple(about(source.name, x) for x in reader.zone_warnings()),
        source=source,
    )


def _in_metres(shape: Shape) -> Shape:
    return shapely.transform(shape, lambda x: x * _MM)


def _reference(footprint: Item) -> list[str]:
    fields = (x.words for x in (*footprint.all("property"), *footprint.all("fp_text")))
    return [x[1] for x in fields if len(x) > 1 and x[0].lower() == "reference"][:1]


def _stack_up(root: Item, layers: list[str]) -> list[Layer | Slab]:
    """Empty if the file has none that fits its layers. A dielectric may list several plies."""
    stack: list[Layer | Slab] = []
    for layer in root.get("setup").get("stackup").all("layer"):
        thickness = _MM * sum(x for ply in layer.all("thickness") for x in ply.values[:1] if isinstance(x, int | float))
        if layer.word in layers:
            stack.append(Layer(thickness, ()))
        elif layer.word.startswith("dielectric"):
            stack.append(Slab(thickness))
    is_whole = [type(x) for x in stack] == ([Layer, Slab] * len(layers))[:-1]
    return stack if is_whole and all(0 < x.thickness < 10 * _MM for x in stack) else []


def _usual_stack(root: Item, count: int) -> list[Layer | Slab]:
    given = next((x for x in root.get("general").get("thickness").values if isinstance(x, int | float)), 0)
    slab = Slab(_MM * (given if 0 < given < 10 else 1.6) / (count - 1))
    layers = [Layer(_MM * x, ()) for x in (_OUTER, *[_INNER] * (count - 2), _OUTER)]
    return [x for layer in layers for x in (layer, slab)][:-1]


@dataclass
class _Reader:
    """Collects the items of a board. Its `layers` are those of copper, from the top."""

    layers: list[str]
    copper: dict[str, list[Copper]] = field(default_factory=lambda: defaultdict(list))
    edges: list[Shape] = field(default_factory=list)
    vias: list[Via] = field(default_factory=list)
    footprints: dict[str, list[tuple[Land, ...]]] = field(default_factory=lambda: defaultdict(list))
    nets: dict[str, int] = field(default_factory=lambda: {"": 0, "0": 0})
    unfilled: list[str] = field(default_factory=list)
    filled: int = 0

    def add(self, keyword: str, item: Item, at: Item) -> None:
        """Take an item of the board, or of a footprint that lies `at` some place."""
        kind = {"segment": "line", "arc": "arc"}.get(keyword, keyword[3:] if keyword[:3] in ("gr_", "fp_") else "")
        if kind in shapes.KINDS:
            if item.get("layer").word == "Edge.Cuts":
                self.edges.append(shapes.placed(shapes.line_of(kind, item), at))
            elif layers := self._layers_of(item):
                self._draw(shapes.placed(shapes.area_of(kind, item), at), layers, item)
        elif keyword == "via":
            centre = shapely.Point(item.point("at"))
            ends = [self.layers.index(x) for x in self._layers_of(item)] or [0, len(self.layers) - 1]
            ring, hole = (centre.buffer(x / 2, 4) for x in (item.number("size"), item.number("drill", 0.3)))
            self._plate(ring, hole, range(min(ends), max(ends) + 1), item)
        elif keyword == "zone":
            self._zone(item)
        elif keyword == "footprint":
            for key, inner in item.children():
                self.add(key, inner, item.get("at"))
            lands = tuple(filter(None, (self._pad(x, item) for x in item.all("pad"))))
            self.footprints["".join(_reference(item))].append(lands)

    def _layers_of(self, item: Item) -> list[str]:
        named = [*item.get("layer").words, *item.get("layers").words]
        named += self.layers if "*.Cu" in named else ["F.Cu", "B.Cu"] * ("F&B.Cu" in named)
        return [x for x in self.layers if x in named]

    def _net(self, item: Item) -> int:
        return self.nets.setdefault(item.get("net").word, len(self.nets))

    def _draw(self, shape: Shape, layers: list[str], item: Item) -> None:
        if not shape.is_empty:
            copper = Copper(_in_metres(shape), self._net(item))
            for layer in layers:
                self.copper[layer].append(copper)

    def _plate(self, ring: Shape, hole: Shape, span: range, item: Item) -> None:
        """A plated hole. Where its unused rings are left out, other copper comes nearer than a ring would allow."""
        layers = [self.layers[k] for k in span]
        self._draw(hole, layers, item)
        self._draw(ring, [layers[0], layers[-1]] if item.flag("remove_unused_layers") else layers, item)
        self.vias.append(Via(_in_metres(hole), barrel(hole.length * _MM), span[0], span[-1]))

    def _pad(self, pad: Item, footprint: Item) -> Land | None:
        layers = self._layers_of(pad)
        number, kind = pad.words[:2]
        if not layers or kind == "np_thru_hole" or (shape := shapes.pad_shape(pad, footprint)).is_empty:
            return None
        if kind == "thru_hole":
            self._plate(shape, shapes.hole_of(pad, footprint), range(len(self.layers)), pad)
        else:
            self._draw(shape, layers, pad)
        side = footprint.get("layer").word
        if kind != "thru_hole" and side not in layers:
            return None  # it is copper on the other face, which the part does not touch
        return Land(number, _in_metres(shape), self._net(pad), side == "B.Cu", kind == "thru_hole")

    def _zone(self, zone: Item) -> None:
        if zone.all("keepout") or not (layers := self._layers_of(zone)):
            return
        polygons = zone.all("filled_polygon")
        for polygon in polygons:
            if len(points := shapes.points_of(polygon)) > 2:
                self._draw(shapely.Polygon(points), self._layers_of(polygon) or layers[:1], zone)
        self.filled += bool(polygons)
        if not polygons and not zone.get("attr").all("teardrop"):
            self.unfilled.append(f"{zone.get('net_name').word[:30] or 'no net'} on {layers[0]}")

    def zone_warnings(self) -> Iterator[Diagnostic]:
        """Some zones have no copper by right, where others cover them. A board on which none has any was not filled."""
        remedy = "In KiCad, fill all zones (press B) and save."
        if self.unfilled and not self.filled:
            raise InputError(f"Its zones are not filled, so their copper is not in the file. {remedy}", kind="missing")
        if self.unfilled:
            named = ", ".join(list(dict.fromkeys(self.unfilled))[:_NAMED])
            yield Diagnostic("zones_unfilled", f"Some zones are not filled, and count as bare: {named}. {remedy}")
