"""A data sheet's graphs and thermal ratings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.core.terms import command, option
from spicetherm.formats.datasheets.graphs import ON_RESISTANCE, THERMAL, Ends, SheetGraph, graphs_on
from spicetherm.formats.datasheets.grids import grids_of
from spicetherm.formats.datasheets.pdf import MAX_BYTES, Page, pages_of
from spicetherm.formats.datasheets.ratings import Rating, ratings_on, reference_in
from spicetherm.formats.files import FileName, read_bytes
from spicetherm.networks.model import Source

MATCHES = 0.05  # the share by which a curve's end may differ from the table's Rth, which is rounded
_GRAPH_WORDS = re.compile(r"thermal(impedance|response)|transientthermal|thermaltransient|z(th|θ|q)|r\(t\)|singlepulse")
_CAPTION = re.compile(r"thermal(impedance|response)|transientthermal|thermaltransient|z(th|θ)|rth(\(chc\))?tw")
_FIGURE = re.compile(r"pulse(width|duration|time)|fig|=f\(|diagram|typical")
_LEAST_PICTURE = 80.0  # points, each way
DIGITISE = (
    f"Click along its single-pulse curve in a digitiser such as WebPlotDigitizer; {command('fit')} reads that CSV file."
)


@dataclass(frozen=True, eq=False)
class DataSheet(Result):
    """What was read from the PDF of a data sheet.

    Attributes:
        name: The file's name.
        graphs: Its graphs of Zth, and then those of on-resistance. They are numbered from 1.
        ratings: The thermal resistances in its tables, each with its `rth` in K/W, what it leads `to`, and its `page`.
        pictures: The pages that seem to show Zth as a picture or in outlines, which can't be read.
        warnings: What was assumed or left out.
        sources: The file, with its checksum.

    Example:
        >>> [x.kind for x in st.inspect("measurements/data_sheet.pdf").graphs]
        ['zth', 'rds_on']
    """

    name: str
    graphs: tuple[SheetGraph, ...]
    ratings: tuple[Rating, ...]
    pictures: tuple[int, ...]
    warnings: tuple[Diagnostic, ...]
    sources: tuple[Source, ...]

    def graph(self, number: int) -> SheetGraph:
        """One of its graphs, which can be read.

        Args:
            number: Its place among `graphs`, from 1.

        Returns:
            The graph.

        Raises:
            InputError: There is no such graph, or it can't be read.

        Example:
            >>> st.inspect("measurements/data_sheet.pdf").graph(1).to
            'case'
        """
        if not 1 <= number <= len(self.graphs):
            raise InputError(f"It has no graph {number}. {command('inspect')} lists them.", parameter="graph")
        graph = self.graphs[number - 1]
        if graph.problem:
            ends = f"Give the ends of its axes with {option('time_axis')} and {option('zth_axis')}. Or: "
            remedy = ends * ("labels" in graph.problem and graph.kind == "zth") + DIGITISE
            raise InputError(
                f"The graph on page {graph.page} can't be read: {graph.problem}. {remedy}", kind="no_answer"
            )
        return graph


def graph_table(graph: SheetGraph) -> dict[str, Array]:
    """A graph's points, under headings that a design or a fit can read."""
    if graph.kind == "zth":
        return {"Time (s)": graph.x, "Zth (normalised)" if graph.normalised else "Zth (K/W)": graph.y}
    # Few points, so that the steps in a drawn line don't enter the slope on which runaway depends.
    celsius = np.unique(
        np.round([*graph.x[[0, -1]], *np.arange(25 * np.ceil((graph.x[0] + 5) / 25), graph.x[-1] - 5, 25)])
    )
    return {
        "Temperature (degC)": celsius,
        "Ratio": np.interp(celsius, graph.x, graph.y),
    }


def read_sheet(
    path: FileName, ends: tuple[Ends | None, Ends | None] = (None, None), *, only_zth: bool = False
) -> tuple[DataSheet, list[Page]]:
    """A sheet, and its pages. The `ends` of time and of Zth stand in for missing labels."""
    data, source = read_bytes(path, MAX_BYTES)
    graphs: list[SheetGraph] = []
    ratings: list[Rating] = []
    with error_context(path):
        pages = pages_of(data)
        for page in pages:
            own = list(graphs_on(page, grids_of(page), ends)) if _may_have_graph(page, only_zth=only_zth) else []
            graphs += own
            if reference_in(page.letters):
                ratings += ratings_on(page, [x.frame for x in own])
        read = {x.page for x in graphs if x.kind == "zth"}
        pictures = tuple(x.number for x in pages if x.number not in read and _has_unread_graph(x))
    ratings = list({(x.rth, x.to, x.die): x for x in reversed(ratings)}.values())[::-1]
    graphs = [_named_by_rating(x, ratings) for x in sorted(graphs, key=lambda x: x.kind != "zth")]
    return DataSheet(source.name, tuple(graphs), tuple(ratings), pictures, (), (source,)), pages


def _may_have_graph(page: Page, *, only_zth: bool) -> bool:
    """Its lines take far longer to read than its text."""
    subjects = (THERMAL,) if only_zth else (THERMAL, ON_RESISTANCE)
    is_named = any(x.search(page.letters) for x in subjects)
    return bool(_GRAPH_WORDS.search(page.letters) or (is_named and _FIGURE.search(page.letters)))


def _has_unread_graph(page: Page) -> bool:
    if not _CAPTION.search(page.letters):
        return False
    strokes, pictures = page.drawing
    is_large = (min(x.right - x.left, x.top - x.bottom) > _LEAST_PICTURE for x in pictures)
    return any(is_large) or (len(strokes) > 500 and "fig" in page.letters)


def _named_by_rating(graph: SheetGraph, ratings: Sequence[Rating]) -> SheetGraph:
    """A curve in K/W that ends at a rating leads where that does."""
    if graph.kind != "zth" or graph.problem or graph.normalised:
        return graph
    end = float(np.max(graph.y))
    same = [x for x in ratings if abs(end / x.rth - 1) < MATCHES and graph.to in (None, x.to)]
    in_thousandths = any(abs(1e-3 * end / x.rth - 1) < MATCHES and graph.to in (None, x.to) for x in ratings)
    if not same and in_thousandths and graph.normalised is None and graph.axes and end > 1 + MATCHES:
        # The axis's title is drawn in outlines, and the table shows that it says K/kW.
        axes = graph.axes[0], graph.axes[1].times(1e-3)
        return _named_by_rating(replace(graph, y=1e-3 * graph.y, axes=axes, normalised=False), ratings)
    if len({(x.to, x.die) for x in same}) != 1:
        return graph
    return replace(graph, to=same[0].to, die=graph.die or same[0].die)
