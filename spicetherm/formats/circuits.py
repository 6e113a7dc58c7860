"""A design's netlist from its files, and the thermal ladders that its elements carry."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from spicetherm.cosim.devices import HeatedElement
from spicetherm.cosim.user_circuit import UserNetlist
from spicetherm.errors import InputError, located
from spicetherm.formats.files import read_library, read_text, unfenced
from spicetherm.formats.models.circuits import between_pins
from spicetherm.formats.models.elements import flatten
from spicetherm.networks.model import Model, Source
from spicetherm.networks.rc import Cauer
from spicetherm.spice.parser import read_cards

_TITLE_LIKE_A_CARD = r"(?i)\.(?!title)[a-z]+\s|[a-z]+\d+\s+\S+\s+\S+\s+(?:\S+|dc\s.*|\w+\s*\(.*)$"


def read_netlist(source: object, folder: Path, given: Mapping[str, object]) -> tuple[UserNetlist, list[Source]]:
    """A netlist file in `folder`, or a PySpice `Circuit`, with the parameters `given`; and the files that were read."""
    texts: dict[Path, str] = {}
    if isinstance(source, str | os.PathLike):
        path = folder / os.fspath(source).replace("\\", "/")
    elif type(source).__module__.startswith("PySpice") or hasattr(source, "element_names"):
        path = folder / "PySpice circuit"
        texts[path] = str(source).replace("\r", "")
    else:
        raise InputError('`netlist` is the name of a file, such as "buck.cir", or from Python a PySpice Circuit.')
    sources = []

    def read(file: Path) -> str:
        if file not in texts:
            text, found = read_text(file) if file == path else read_library(file)
            texts[file] = unfenced(text)
            sources.append(found)
        return texts[file]

    netlist = UserNetlist.of(path.name, read_cards(path, read, title=True), own=path)
    if re.match(_TITLE_LIKE_A_CARD, first := texts[path].partition("\n")[0].strip()):
        note = f"{path.name}: A netlist's first line is its title, so {first[:40]!r} is not part of the circuit."
        netlist = replace(netlist, warnings=(*netlist.warnings, note))
    return netlist.with_values(given), sources


def own_ladder(netlist: UserNetlist, tap: HeatedElement) -> Model | None:
    """The network from junction to case that an element carries within it."""
    with located(f"The thermal network in {tap.name}"):
        if tap.definition and tap.junction and tap.case:
            elements = flatten(tap.definition, tap.card)
            joined = any(x.kind == "r" and tap.case in x.nodes and "0" not in x.nodes for x in elements)
            return between_pins(elements, tap.junction, tap.case, tap.definition.pins) if joined else None
        if tap.kind == "m" and tap.thermal and tap.model and "rthjc" in tap.model.assignments:
            given = {"cthj": "10u", **tap.model.assignments}  # ngspice's default
            r, c = (netlist.scope.value(given[key].split()[0].rstrip(")")) for key in ("rthjc", "cthj"))
            return Model.of(Cauer([r], [c]))
    return None
