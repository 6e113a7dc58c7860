"""The table `[board]`: a printed board from a few numbers or from a file, whose pads are nodes of the design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from spicetherm.cooling.board.artwork import Artwork, Land
from spicetherm.cooling.board.cache import solved
from spicetherm.cooling.board.layout import Faces, Layer, Layout, Slab
from spicetherm.cooling.board.network import BoardNetwork
from spicetherm.cooling.geometry import MATERIALS
from spicetherm.core.design_fields import DesignModel
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity, show
from spicetherm.design.devices import AMBIENT, INNER, Name
from spicetherm.losses.context import Quantity, context_of

MAX_PADS = 32
MAX_LAYERS = 32
MAX_SIDE = 0.6  # m
_SAME_THICKNESS = 0.1  # the share by which the `spacing` may miss the `thickness`, which may count the copper


def _ranged(unit: str, low: float, high: float) -> Callable[[Any], float]:
    def value(raw: Any) -> float:
        if not low <= (found := quantity(raw, unit)) <= high:
            bare = f" A bare number is in {unit}." if unit in ("m", "m2") else ""
            raise InputError(
                f"{show(found, unit)} is out of range. Give {show(low, unit)} to {show(high, unit)}.{bare}"
            )
        return found

    return value


def _several(each: Callable[[Any], float], example: str, count: int | None = None) -> PlainValidator:
    def values(raw: Any) -> tuple[float, ...]:
        if not isinstance(raw, list | tuple) or not (len(raw) == count if count else 0 < len(raw) <= MAX_LAYERS):
            raise InputError(f"Give a list such as {example}.")
        return tuple(map(each, raw))

    return PlainValidator(values)


def _numbers(raw: Any) -> tuple[str, ...]:
    listed = raw if isinstance(raw, list | tuple) else [raw]
    if not listed or not all(isinstance(x, str | int | float) for x in listed):
        raise InputError('Give the number of a pad, or a list such as ["5", "6"].')
    return tuple(f"{x:g}" if isinstance(x, float) else str(x) for x in listed)


def _file(raw: Any, info: ValidationInfo) -> Artwork:
    if not isinstance(raw, str):
        raise InputError("Give the name of a .kicad_pcb file.")
    found: Artwork = context_of(info).files.board(raw)
    return found


Size = Annotated[tuple[float, ...], _several(_ranged("m", 1e-4, MAX_SIDE), '["50 mm", "40 mm"]', 2)]
Place = Annotated[tuple[float, ...], _several(_ranged("m", 0, MAX_SIDE), '["20 mm", "10 mm"]', 2)]
Thickness = Annotated[float, PlainValidator(_ranged("m", 1e-5, 0.02))]
if TYPE_CHECKING:
    BoardFile = Artwork
else:  # pydantic must not look into its shapes
    BoardFile = Annotated[Any, PlainValidator(_file)]


class Pad(DesignModel):
    """Where a part is soldered: a rectangle on a square of top copper, or a footprint of the board's file."""

    units: ClassVar[dict[str, str]] = {"area": "m2", "drill": "m"}

    size: Size | None = None
    area: Annotated[float, PlainValidator(_ranged("m2", 0, MAX_SIDE**2))] = 0.0
    vias: Annotated[float, PlainValidator(_ranged("", 0, 1e4))] = 0.0
    drill: Annotated[float, PlainValidator(_ranged("m", 1e-4, 2e-3))] = 3e-4
    at: Place | None = None
    footprint: Name | None = None
    number: Annotated[tuple[str, ...], PlainValidator(_numbers)] = ()


class Board(DesignModel):
    """A laminate with layers of copper, from the top. Its back may lie on a metal `core`, and on the node `back`."""

    units: ClassVar[dict[str, str]] = {
        "thickness": "m",
        "core": "m",
        "h": "W/m2K",
        "air_speed": "m/s",
        "conductivity": "W/mK",
    }

    file: BoardFile | None = None
    size: Size | None = None
    thickness: Thickness | None = None
    copper: Annotated[tuple[float, ...], _several(_ranged("m", 1e-7, 3e-3), '["35 um", "35 um"]')] = ()
    pour: Annotated[tuple[float, ...], _several(_ranged("", 0, 1), "[0, 1]")] = ()
    spacing: Annotated[tuple[float, ...], _several(_ranged("m", 1e-5, 0.02), '["0.2 mm", "1.2 mm", "0.2 mm"]')] = ()
    conductivity: Annotated[float, PlainValidator(_ranged("W/mK", 0.05, 2000))] | None = None
    core: Thickness | None = None
    h: Annotated[float, PlainValidator(_ranged("W/m2K", 0.01, 1e5))] | None = None
    air_speed: Annotated[float, PlainValidator(_ranged("m/s", 0, 30))] = 0.0
    back: Name | None = None
    interface: Quantity | None = None
    pad: Annotated[dict[Name, Pad], Field(max_length=MAX_PADS)]

    @model_validator(mode="after")
    def _keys_go_together(self) -> Board:
        if not self.pad:
            raise InputError('It has no pad. Add one, such as pad.tab = { size = ["5 mm", "5 mm"] }.', kind="missing")
        typed = {"size", "area", "vias", "drill", "at", "pour"}
        needed, idle = (
            ({"footprint"}, typed) if self.file else ({"size", "thickness", "copper"}, {"footprint", "number"})
        )
        for place, table in [(None, self), *((f"pad.{name}", x) for name, x in self.pad.items())]:
            for key in sorted(idle & table.model_fields_set):
                cause = "The board's `file` has that" if self.file else "That needs the board's `file`"
                raise InputError(f"It has `{key}`. {cause}; leave it out.", kind="ambiguous", place=place)
            for key in sorted(x for x in needed if x in type(table).model_fields and not getattr(table, x)):
                raise InputError(f"The key `{key}` is missing. Add it.", kind="missing", place=place)
        if (self.back is None) != (not self.interface):
            raise InputError(
                "`back` names a node, and `interface` the K/W to it, above zero. Give both.", kind="missing"
            )
        if self.h is not None and self.air_speed:
            raise InputError("`h` stands for the air, so `air_speed` has no effect. Keep one.", kind="ambiguous")
        self.layout()
        return self

    @property
    def nodes(self) -> tuple[str, ...]:
        """Its pads, and then any node at its back."""
        return (*self.pad, *filter(None, [self.back]))

    def lands(self) -> dict[str, list[Land]]:
        """The pads of its file that each of its own stands for."""
        found = {}
        for name, pad in self.pad.items():
            if self.file and pad.footprint:
                with error_context(f"pad.{name}"):
                    found[name] = self.file.lands(pad.footprint, pad.number)
        return found

    def layout(self) -> Layout:
        """What is solved."""
        from spicetherm.design import board_layouts  # imported late for speed alone

        faces = Faces(None if self.h is None else (self.h, self.h), self.air_speed, self.interface)
        if self.file:
            return board_layouts.drawn(self.file, self._stack(), self.lands(), faces)
        assert self.size
        if self.pour and len(self.pour) != len(self.copper):
            raise InputError(f"Give a share for each of its {len(self.copper)} layers.", place="pour")
        pads = {
            name: board_layouts.TypedPad(x.size or (), x.area, x.vias, x.drill, x.at) for name, x in self.pad.items()
        }
        return board_layouts.typed(self.size, self._stack(), self.pour, pads, faces)

    def _stack(self) -> tuple[Layer | Slab, ...]:
        """The file's, with whatever is typed in its place. Typed layers are evenly spaced unless it says otherwise."""
        own = self.file.stack if self.file else ()
        layers = [x for x in own if isinstance(x, Layer)] or [Layer(x, ()) for x in self.copper]
        gaps = len(layers) if self.core else max(len(layers) - 1, 1)  # copper can't lie on the metal itself
        for key, count in (("copper", len(layers)), ("spacing", gaps)):
            if len(getattr(self, key)) not in (0, count):
                raise InputError(f"The board has {len(layers)} layers, so give {count} values.", place=key)
        drawn = [x.thickness for x in own if isinstance(x, Slab)]
        spacing = self.spacing or (drawn + drawn[-1:])[:gaps] or [1.0] * gaps
        scale = self.thickness / sum(spacing) if self.thickness else 1.0
        if self.spacing and abs(scale - 1) > _SAME_THICKNESS:
            raise InputError(
                f"It adds up to {show(sum(spacing), 'm')}, unlike the `thickness`. Correct one.", place="spacing"
            )
        given = dict.fromkeys(("along", "through"), self.conductivity) if self.conductivity else {}
        stack: list[Layer | Slab] = []
        for k, layer in enumerate(layers):
            stack.append(replace(layer, thickness=self.copper[k]) if self.copper else layer)
            stack += [Slab(scale * x, **given) for x in spacing[k : k + 1]]
        conductivity, capacity = MATERIALS["aluminium"]
        return (*stack, *([Slab(self.core, conductivity, conductivity, capacity)] if self.core else []))


def require_own_pads(boards: Mapping[str, Board]) -> None:
    """Refuse a pad whose name is that of another, of the air, or of its board's back."""
    taken = {AMBIENT}
    for name, board in boards.items():
        for pad in board.pad:
            if pad in taken or pad == board.back:
                raise InputError(
                    "A pad is a node, and this name is taken. Rename it.",
                    kind="ambiguous",
                    place=f"board.{name}.pad.{pad}",
                )
            taken.add(pad)


def network_of(name: str, board: Board) -> BoardNetwork:
    """A board, solved. That is done once for all the designs that have the same."""
    return _network(name, _Same(board))


@dataclass(frozen=True)
class _Same:
    """A board that equals any other with the same keys."""

    board: Board

    def __hash__(self) -> int:
        return hash(self.board.nodes)


@lru_cache(maxsize=16)
def _network(name: str, same: _Same) -> BoardNetwork:
    board = same.board
    with error_context(f"board.{name}"):
        layout = board.layout()
        return BoardNetwork(layout, solved(layout), board.nodes, AMBIENT, f"{name}{INNER}b")
