"""A data sheet's graphs."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.formats.datasheets.graphs import SheetGraph
from spicetherm.formats.datasheets.sheet import DataSheet
from spicetherm.formats.datasheets.zth import described
from spicetherm.report.view import TextTable, View, counted, view_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ("page", "kind", "to", "die", "normalised", "typical", "problem")


def _reading(graph: SheetGraph) -> str:
    if graph.problem:
        return f"can't be read: {graph.problem}"
    unit = "s" if graph.kind == "zth" else "°C"
    return f"{graph.y[0]:.3g} at {graph.x[0]:.3g} {unit} to {graph.y[-1]:.3g} at {graph.x[-1]:.3g} {unit}"


@view_for(DataSheet)
def view(sheet: DataSheet) -> View:
    """The view of a data sheet."""
    graphs = [[str(k), str(x.page), described(x), _reading(x)] for k, x in enumerate(sheet.graphs, 1)]
    ratings = [[x.to, x.die or "", f"{x.rth:g}" + " (typical)" * x.is_typical, str(x.page)] for x in sheet.ratings]
    tables = [
        TextTable("Graphs", ["Graph", "Page", "Shows", "Curve"], graphs),
        TextTable("Thermal resistances", ["Junction to", "Die", "K/W", "Page"], ratings),
    ]
    pages = ", ".join(map(str, sheet.pictures))
    return View(
        title="Data sheet",
        headline=f"{sheet.name}: {counted(len(sheet.graphs), 'graph')} of Zth or on-resistance",
        data={
            "graphs": [{key: getattr(x, key) for key in _KEYS} for x in sheet.graphs],
            "ratings": sheet.ratings,
            "pictures": sheet.pictures,
        },
        facts=[("Not read", f"Zth seems to be a picture, or in outlines, on page {pages}")] if pages else [],
        tables=[x for x in tables if x.rows],
        warnings=sheet.warnings,
        sources=sheet.sources,
        draw=partial(_draw, sheet) if any(x.axes and x.x.size for x in sheet.graphs) else None,
    )


def _draw(sheet: DataSheet, figure: Figure) -> None:
    read = [(k, x) for k, x in enumerate(sheet.graphs, 1) if x.x.size]
    figure.set_size_inches(7, 2.8 * len(read))
    for axes, (number, graph) in zip(np.ravel(figure.subplots(len(read), squeeze=False)), read, strict=True):
        (axes.loglog if graph.kind == "zth" else axes.plot)(graph.x, graph.y)
        axes.set(
            title=f"Graph {number}: {described(graph)}", ylabel="As drawn" if graph.kind == "zth" else "Ratio to 25 °C"
        )
        axes.set_xlabel("Time (s)" if graph.kind == "zth" else "Temperature (°C)")
