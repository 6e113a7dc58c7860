"""A board as its CAD file has it, and the metal by which a footprint's part is cooled."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spicetherm.cooling.board.layout import Layer, Shape, Slab, Via
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, suggest
from spicetherm.networks.model import Source

_ALIKE = 0.9  # of the largest pad's area; such pads are told apart by how much their nets have in the footprint


@dataclass(frozen=True)
class Land:
    """A pad of a footprint."""

    number: str
    shape: Shape
    net: int
    on_back: bool
    is_through: bool


@dataclass(frozen=True, eq=False)
class Artwork:
    """`footprints` has the lands of each that bears a reference. Without a stack-up, the `stack` is a usual one."""

    outline: Shape
    stack: tuple[Layer | Slab, ...]
    vias: tuple[Via, ...]
    footprints: Mapping[str, Sequence[tuple[Land, ...]]]
    has_stack_up: bool
    warnings: tuple[Diagnostic, ...]
    source: Source

    def lands(self, reference: str, numbers: Sequence[str]) -> list[Land]:
        """Those with some numbers; or else the largest, with the others of its net. The largest comes first."""
        found = self.footprints.get(reference, ())
        if len(found) != 1:
            if found:
                raise InputError(f"{len(found)} footprints are called {reference}. Rename them.", kind="ambiguous")
            hint = suggest(reference, sorted(self.footprints))
            raise InputError(f"{self.source.name} has no footprint {reference[:40]}. {hint}", kind="missing")
        lands = sorted(found[0], key=lambda x: -x.shape.area)
        if not lands:
            raise InputError(f"{reference} has no pad on its own side. Name another footprint.", kind="missing")
        known = dict.fromkeys(sorted(x.number for x in lands))
        for number in numbers:
            if number not in known:
                raise InputError(f"{reference} has no pad {number[:20]}. {suggest(number, known)}", kind="missing")
        if numbers:
            return [x for x in lands if x.number in numbers]
        lands = [x for x in lands if not x.is_through] or lands
        largest = [x for x in lands if x.shape.area > _ALIKE * lands[0].shape.area]
        groups = [[x for x in lands if x.number == one.number or x.net == one.net != 0] for one in largest]
        # Of three like leads, as a SOT-23 has, the last carries the die.
        ranked = sorted(groups, key=lambda group: group[0].number, reverse=len(lands) == 3)
        return max(ranked, key=lambda group: round(sum(x.shape.area for x in group), 9))

    def is_plain(self, reference: str) -> bool:
        """Whether a footprint has a pad, or a net of several, that is clearly its thermal one."""
        chosen = self.lands(reference, ())
        rivals: Counter[object] = Counter()
        for land in self.footprints[reference][0]:
            if land not in chosen and land.is_through == chosen[0].is_through:
                rivals[land.net or land.number] += round(land.shape.area * 1e9)
        return max(rivals.values(), default=0) < _ALIKE * sum(x.shape.area * 1e9 for x in chosen)
