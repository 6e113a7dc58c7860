"""`spicetherm convert`."""

from pathlib import Path
from typing import Annotated

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish

From = Annotated[o.Topology | None, o.named("foster|cauer", "What a table of R and C holds.", "--from")]
Subcircuit = Annotated[str | None, o.named("NAME", "Which subcircuit of a library.")]
Pins = Annotated[str | None, o.named("TJ,TC", "A subcircuit's junction and reference.")]


def convert(
    model: o.ModelFile,
    to: Annotated[o.Topology | None, o.named("foster|cauer", "The form to show and to write.")] = None,
    stages: Annotated[int | None, o.named("N", "Reduce it to this many stages, with the same Rth.")] = None,
    cut: Annotated[float | None, o.measured("K/W", "Keep the ladder up to this resistance.")] = None,
    output: Annotated[
        Path | None, o.named("FILE", "Save it, in the format of the extension.", "--output", "-o")
    ] = None,
    form: From = None,
    subcircuit: Subcircuit = None,
    pins: Pins = None,
    sheet: o.Sheet = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Give a model's other topology, fewer stages, or the part up to the case.

    Example: spicetherm convert model.json --to cauer
    """
    given = spicetherm.read_model(model, topology=form, subcircuit=subcircuit, pins=pins, sheet=sheet)
    result = spicetherm.convert(given, to=to, stages=stages, cut=cut)
    finish(result, as_json, plot, report, {output: lambda path: spicetherm.export(result.model, path, topology=to)})
