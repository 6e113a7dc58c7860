"""One style for every figure, and figures as files."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, suppress_warnings
from spicetherm.formats.files import FileName, write_file
from spicetherm.report.registry import view_of
from spicetherm.report.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
    """A user's name as text that matplotlib neither parses as mathematics nor hides from a legend."""
    return ("".join(x for x in text if x.isprintable())[:70].replace("$", r"\$")).lstrip("_")


def time_axis(axes: Axes) -> None:
    """Label a linear axis of seconds in the multiple that suits its range."""
    power = int(np.clip(np.floor(np.log10(axes.get_xlim()[1] / 3) / 3), -3, 0))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / 1000.0**power:zg}")
    axes.set_xlabel(f"Time ({('s', 'ms', 'µs', 'ns')[-power]})")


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


def drawn(draw: Callable[[Figure], None]) -> Figure:
    """A new figure, filled by `draw`."""
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=(8, 5.2), layout="constrained")
        draw(figure)
    return figure


def image(figure: Figure, kind: str) -> bytes:
    """A figure as the content of a file."""
    stream = io.BytesIO()
    with _styled():
        figure.savefig(stream, format=kind, dpi=130)
    return stream.getvalue()


def picture_format(path: FileName) -> str:
    """The format that a picture's extension names."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        message = "The extension chooses the picture's format. Use .png, .svg or .pdf."
        raise InputError(message, kind="unsupported", place=path)
    return kind


def plot_view(view: View, path: FileName | None) -> Figure:
    """Draw a view, and save it if a `path` is given."""
    if view.draw is None:
        raise InputError("This result has nothing to draw.", kind="unsupported")
    figure = drawn(view.draw)
    if path is not None:
        write_file(path, image(figure, picture_format(path)), view.sources)
    return figure


def plot(result: object, path: FileName | None = None) -> Figure:
    """Draw any result.

    Args:
        result: The result of any analysis, or a network.
        path: A file to save the picture in. Its extension chooses PNG, SVG or PDF.

    Returns:
        The matplotlib figure, which you may change and save again.

    Raises:
        InputError: The result has nothing to draw, the extension is unknown, or the file can't be written.

    Example:
        >>> figure = st.plot(st.read_model("netlists/mosfet.json"), "zth.png")
        >>> figure.axes[0].get_ylabel()
        'Zth (K/W)'
    """
    return plot_view(view_of(result), path)
