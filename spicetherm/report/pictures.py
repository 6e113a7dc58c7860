"""A view as a picture file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from spicetherm.core.errors import InputError
from spicetherm.formats.files import FileName, write_file
from spicetherm.report.figures import drawn, image
from spicetherm.report.registry import view_of
from spicetherm.report.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
