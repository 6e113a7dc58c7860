"""`spicetherm inspect`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output, text_writer, with_unused
from spicetherm.core.errors import InputError


def inspect(
    *,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A capture, a curve, a profile, a matrix, a part, a netlist, a data sheet or a design."
        ),
    ],
    reading: o.CaptureReading,
    variables: Annotated[
        list[str] | None,
        o.named("NAME=VALUE", "A part's variable or a netlist's parameter, such as Rgon=10; may be repeated.", "--set"),
    ] = None,
    output: Annotated[
        Path | None,
        o.named("DESIGN.toml", "For a netlist, save a draft of its design.", "-o", "--output"),
        o.Saves("design"),
    ] = None,
    graph: Annotated[int | None, o.named("N", "With --points, which graph of a data sheet.")] = None,
    points: Annotated[Path | None, o.named("FILE.csv", "Save that graph's points."), o.Saves("table")] = None,
    display: o.Display,
    simulator: o.Simulator,
) -> Output:
    """Show how a file is read: a capture, a part, a design, a data sheet's graphs or a netlist's losses.

    Example: spicetherm inspect cooling.csv
    """
    from spicetherm.formats.inspection import holds_circuit
    from spicetherm.formats.models.matrix import holds_matrix
    from spicetherm.report.inspection import view
    from spicetherm.report.registry import view_of

    if output and not holds_circuit(file):
        raise InputError("Only a netlist gives a draft of a design. Leave out -o.", kind="unsupported", place=file)
    if (graph is None) != (points is None) or (points and file.suffix.lower() != ".pdf"):
        raise InputError("--graph and --points go together, to save a graph of a data sheet's PDF.")
    if file.suffix.lower() not in (".pdf", ".toml") and holds_matrix(file):
        unused = asdict(reading) | {"variables": variables}
        return Output(with_unused(view_of(spicetherm.read_matrix(file)), unused, "on a matrix"), display)
    values = {name.strip(): value for name, _, value in (pair.partition("=") for pair in variables or [])}
    ngspice = simulator.ngspice() if holds_circuit(file) else None
    result = spicetherm.inspect(file, **reading.arguments(1)[0], variables=values, ngspice=ngspice)
    if graph is not None and isinstance(result, spicetherm.DataSheet):
        from spicetherm.formats.csv import csv_numbers
        from spicetherm.formats.datasheets.sheet import graph_table

        columns = graph_table(result.graph(graph))
        table = partial(csv_numbers, list(columns), list(columns.values()))
        return Output(view_of(result), display, files={points: text_writer(table)})
    if output and isinstance(result, spicetherm.CircuitInspection):
        return Output(view_of(result), display, files={output: text_writer(partial(result.draft, output.parent))})
    return Output(view(result) if isinstance(result, spicetherm.Inspection) else view_of(result), display)
