"""A design's thermal network, drawn from the junctions on the left to the fixed temperatures on the right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.design.devices import AMBIENT, INNER
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design, Module
from spicetherm.networks.model import Model
from spicetherm.report.figures import BLUE, GREY, RED, label, left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DEVICES = 12  # more would not be legible on a page
_BOARD = 2 * INNER


def _lines(design: Design) -> Iterator[tuple[str, str, str]]:
    """The two ends and the text of each line. A module or a board is a box, which is placed like a node."""
    for key, a, b, thermal in design.links():
        name = key.partition(".")[2]
        text = f"{thermal.rth if isinstance(thermal, Model) else thermal:.4g} K/W"
        if key.startswith("path."):
            text = f"{label(name)}\n{text}" + " at 50 K" * bool(design.path[name].heatsink)
        yield a, b, text
    for name, module in design.module.items():
        box = INNER + name
        matrix = module.matrix
        for device, rth in zip(module.devices, matrix.rth[list(matrix.junctions)].diagonal(), strict=True):
            yield device, box, f"{rth:.4g} K/W"
        yield from ((box, node, "") for node in (module.case, *module.sensors(name)))
    for name, board in design.board.items():
        yield from ((node, _BOARD + name, "") for node in (*board.nodes, AMBIENT))


def _box_text(name: str, module: Module) -> str:
    rth = module.matrix.rth[list(module.thermal.junctions)]
    mutual = rth[~np.eye(len(rth), dtype=bool)]
    ends = dict.fromkeys(f"{max(x, 0):.3g}" for x in (mutual.min(), mutual.max())) if len(mutual) else {}
    return f"module {label(name)}" + f"\nmutual {' to '.join(ends)} K/W" * bool(ends)


def _places(design: Design) -> dict[str, tuple[float, float]]:
    """A column for each step away from the junctions; the nodes of a column are spread evenly."""
    devices = list(design.device)[:MAX_DEVICES]
    held = design.held
    columns = [devices]
    seen = {*design.device, *held}
    pairs = [pair for a, b, _ in _lines(design) for pair in ((a, b), (b, a))]
    while fresh := list(dict.fromkeys(b for node in columns[-1] for a, b in pairs if a == node and b not in seen)):
        columns.append(fresh[: 2 * MAX_DEVICES])
        seen.update(fresh)
    columns.append([node for node in held if any(node == a for a, _ in pairs)])
    return {node: (x, (len(nodes) - 1) / 2 - y) for x, nodes in enumerate(columns) for y, node in enumerate(nodes)}


def draw_network(
    design: Design, temperatures: Mapping[str, float | None], figure: Figure, *, means: bool = False
) -> None:
    """Each node with its temperature, if there is one, and each path with its resistance."""
    groups = Groups(design.assembled())
    design = groups.shown
    places = _places(design)
    axes = figure.subplots()
    width = max(x for x, _ in places.values())
    height = max(y for _, y in places.values())
    drawn: list[set[str]] = []
    for a, b, text in _lines(design):
        if a in places and b in places:
            x1, y1 = places[a]
            x2, y2 = places[b]
            # A path that skips a column, or doubles another, bows out to keep clear.
            bow = 0.55 * (drawn.count({a, b}) + (abs(x2 - x1) > 1)) * (1 if y1 >= 0 else -1)
            middle = (x1 + x2) / 2, (y1 + y2) / 2 + bow
            axes.plot([x1, middle[0], x2], [y1, middle[1], y2], color=GREY, lw=1.2, zorder=1)
            box = {"boxstyle": "square,pad=0.2", "fc": "white", "ec": "none"}
            axes.text(*middle, text, ha="center", va="center", size=8, bbox=box)
            drawn.append({a, b})
    for node, place in places.items():
        colour = RED if node in design.device else BLUE if node in design.held else GREY
        dies = groups.size(node) if node in design.device else 1
        text = (
            label(node)
            + f" (each of {dies})" * (dies > 1)
            + ("" if (known := temperatures.get(node)) is None else f"\n{known:.1f} °C")
        )
        if is_module := node.startswith(INNER):
            text = f"board {label(node)}" if node.startswith(_BOARD) else _box_text(node[1:], design.module[node[1:]])
        frame = {"boxstyle": f"{'square' if is_module else 'round'},pad=0.4", "fc": "white", "ec": colour, "lw": 1.8}
        axes.text(*place, text, ha="center", va="center", size=9, bbox=frame)
    low, high = min(axes.dataLim.y0, -height) - 0.5, max(axes.dataLim.y1, height) + 0.5
    figure.set_size_inches(max(8, 1.9 * width), 0.5 + 0.95 * (high - low))
    nodes = dict.fromkeys([*design.device, *(x for pair in design.joins() for x in pair)])
    left_out(axes, "Not drawn", [x for x in nodes if x not in places])
    axes.set(xlim=(-0.35, width + 0.35), ylim=(low, high), title="Thermal network" + ", with mean temperatures" * means)
    axes.axis("off")
