"""A board's temperature over its copper."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.cooling.board.network import BoardNetwork
from spicetherm.core.arrays import Array
from spicetherm.design.boards import network_of
from spicetherm.design.groups import shown
from spicetherm.report.figures import label
from spicetherm.report.view import celsius
from spicetherm.studies.check import CheckResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MM = 1e3
_BARE = 0.72  # times the brightness of copper
_TAG_WIDTH = 0.22  # of a panel's width
_TAG_HEIGHT = 0.05
_MAX_BOARDS = 3
_TAG: dict[str, Any] = {
    "size": 7,
    "ha": "center",
    "va": "center",
    "bbox": {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.8, "lw": 0},
}


def board_facts(result: CheckResult) -> Iterator[tuple[str, str]]:
    """How closely each board was solved."""
    for name, x in result.boards.items():
        yield (
            f"Board {name}",
            f"{x.cells:,} cells as {x.nodes} nodes; the grid's error is up to about {max(x.grid_error, 0.001):.1%}",
        )


def board_panels(result: CheckResult) -> list[tuple[Callable[[Figure], None], float]]:
    """A drawing of each board that has temperatures, with its height in inches."""
    if None in result.nodes.values():
        return []
    panels: list[tuple[Callable[[Figure], None], float]] = []
    for name, faces in list(result._faces().items())[:_MAX_BOARDS]:
        network = network_of(name, result.design.board[name])
        aspect = np.ptp(network.reduced.y) / np.ptp(network.reduced.x)
        panels.append((partial(_draw, result, name, network, faces), 1.1 + 3.7 * float(np.clip(aspect, 0.3, 1.6))))
    return panels


def _draw(result: CheckResult, name: str, network: BoardNetwork, faces: Array, figure: Figure) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    reduced = network.reduced
    colours = ScalarMappable(Normalize(np.nanmin(faces), np.nanmax(faces)), "turbo")
    panels = figure.subplots(1, 2)
    # An image has even pixels, and a graded grid does not.
    columns, rows = (np.searchsorted(x[1:-1], np.linspace(x[0], x[-1], 1000)) for x in (reduced.x, reduced.y))
    extent = _MM * np.array([0, np.ptp(reduced.x), np.ptp(reduced.y), 0])
    for axes, face, copper, side in zip(
        panels, faces, reduced.copper, ("top", "back, seen through the board"), strict=True
    ):
        picture = colours.to_rgba(np.ma.masked_invalid(face))
        picture[..., :3] = np.where(copper[..., None], picture[..., :3], _BARE * picture[..., :3])
        axes.imshow(picture[np.ix_(rows, columns)], extent=extent)
        axes.set(title=f"{label(name)}: {side}", xlabel="mm")
        axes.grid(visible=False)
    _name_parts(result, network, panels)
    settled = ", as if settled at its pads' peaks" if result.duration else ""
    figure.colorbar(colours, ax=panels, label=f"Board (°C){settled}", shrink=0.85)
    figure.supxlabel("Bare laminate is shaded darker than copper. Each part has its Tj.", size=9)


def _name_parts(result: CheckResult, network: BoardNetwork, panels: Any) -> None:
    """Each tag goes to the nearest free place above or below its pad."""
    devices = shown(result.design).device
    reduced = network.reduced
    span = _MM * max(np.ptp(reduced.x), np.ptp(reduced.y) / 1.6)
    taken: list[tuple[bool, float, float]] = []
    for node, pad in zip(network.ports, network.layout.pads, strict=False):
        own = [f"{label(key)} {celsius(x.tj)}" for key, x in result.devices.items() if node in (key, devices[key].case)]
        x = _MM * (pad.shape.centroid.x - reduced.x[0])
        y = _MM * (pad.shape.centroid.y - reduced.y[0])
        near = [other for side, at, other in taken if side == pad.on_back and abs(at - x) < _TAG_WIDTH * span]
        places = [y + sign * k * _TAG_HEIGHT * span for k in range(1, 12) for sign in (-1, 1)]
        free = (at for at in places if at > 0 and all(abs(at - other) > 0.95 * _TAG_HEIGHT * span for other in near))
        taken.append((pad.on_back, x, next(free, y)))
        line = {"arrowstyle": "-", "lw": 0.6, "color": "white", "shrinkB": 0}
        panels[int(pad.on_back)].annotate(", ".join(own) or label(node), (x, y), taken[-1][1:], arrowprops=line, **_TAG)
