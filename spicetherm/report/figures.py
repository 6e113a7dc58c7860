"""One style for every figure, and the helpers that draw in it."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import suppress_warnings
from spicetherm.report.canvas import draw_in_axes, fixed_size
from spicetherm.report.numbers import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#808080"
_MAX_POINTS = 4000  # about four for each pixel across a figure
_MAX_INSIDE = 6  # entries of a legend; a longer one would hide the curves
_NOTE_WIDTH = 110  # characters across a figure
_TIME_UNITS = {"days": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_LEAST_UNITS = 3  # that an axis spans of its unit of time
_POWER_OF_TEN = re.compile(r"\$\\mathdefault\{[-\d.]*(\\times)?10\^\{-?\d+\}\}\$")
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "grid.color": "#e4e4e4",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "legend.fontsize": 9,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "white",
    "lines.linewidth": 1.7,
    "svg.hashsalt": "spicetherm",
}


def label(text: str) -> str:
    """A user's name as text that fits a figure, and that matplotlib does not hide from a legend."""
    return "".join(x for x in text if x.isprintable())[:70].lstrip("_")


def left_out(axes: Axes, reason: str, names: Sequence[str]) -> None:
    """Say under the figure which `names` it does not show, if any."""
    if names:
        text = f"{reason}: {listed([label(x) for x in names])}"
        axes.figure.supxlabel(textwrap.fill(text, _NOTE_WIDTH), size=9)


def legend(axes: Axes) -> None:
    """A legend where it hides least: a long one goes beside the axes."""
    if len(axes.get_legend_handles_labels()[1]) > _MAX_INSIDE:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.legend(loc="best")


def time_axis(axes: Axes) -> None:
    """Label a linear axis of seconds in the unit that suits its range."""
    from matplotlib.ticker import AutoLocator

    end = axes.get_xlim()[1]
    unit = next((name for name, size in _TIME_UNITS.items() if end >= _LEAST_UNITS * size), "ns")
    seconds = _TIME_UNITS[unit]

    class RoundInUnit(AutoLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            return np.asarray(super().tick_values(vmin / seconds, vmax / seconds)) * seconds

    axes.xaxis.set_major_locator(RoundInUnit())
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / seconds:zg}")
    axes.set_xlabel(f"Time ({unit})")


def with_peaks(time: Array, values: Array) -> tuple[Array, Array]:
    """Few enough points to draw, among them the lowest and the highest of each stretch of time."""
    if len(time) <= _MAX_POINTS:
        return time, values
    edges = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _MAX_POINTS // 2, endpoint=False)))
    ends = np.append(edges[1:], len(time))
    picks = [a + pick(values[a:b]) for a, b in zip(edges, ends, strict=True) for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *picks, len(time) - 1])
    return time[kept], values[kept]


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib
    from cycler import cycler

    # A name in a script that the font lacks would bring a warning for each letter.
    with suppress_warnings(), matplotlib.rc_context({**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}):
        yield


def stacked(panels: Sequence[tuple[Callable[[Figure], None], float]], figure: Figure) -> None:
    """Drawings one under another, each with its height in inches. One alone keeps its own size."""
    if len(panels) == 1:
        panels[0][0](figure)
        return
    heights = [x for _, x in panels]
    figure.set_size_inches(9, sum(heights))
    rows = figure.add_gridspec(len(panels), height_ratios=heights)
    for k, (draw, _) in enumerate(panels):
        draw(fixed_size(figure.add_subfigure(rows[k])))


def drawn(draw: Callable[[Figure], None]) -> Figure:
    """A new figure, filled by `draw`."""
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=(8, 5.2), layout="constrained")
    return draw_into(draw, figure, resize=True)


def draw_into(draw: Callable[[Figure], None], target: FigureBase | Axes, *, resize: bool = False) -> Figure:
    """Fill a figure, a part of one or axes, and give the whole figure. No name is read as mathematics."""
    from matplotlib.axes import Axes
    from matplotlib.text import Text

    figure = cast("Figure", cast("FigureBase", target.figure).figure)
    callers = {x for x in figure.findobj(Text) if x.get_text()}
    with _styled():
        if isinstance(target, Axes):
            draw_in_axes(draw, target)
        else:
            draw(figure if resize else fixed_size(target))
    for text in set(figure.findobj(Text)) - callers:
        # The only mathematics in a drawing is matplotlib's own, on the ticks of a logarithmic axis.
        if "$" in text.get_text() and not _POWER_OF_TEN.fullmatch(text.get_text()):
            text.set_parse_math(False)
    return figure


def image(figure: Figure, kind: str) -> bytes:
    """A figure as the content of a file."""
    stream = io.BytesIO()
    with _styled():
        figure.savefig(stream, format=kind, dpi=130)
    return stream.getvalue()
