"""`spicetherm inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output, with_unused


def inspect(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture, a curve, a profile or a matrix.")],
    reading: o.CaptureReading,
    as_json: o.Json = False,
) -> Output:
    """Show how a file is read.

    Example: spicetherm inspect cooling.csv
    """
    from spicetherm.formats.models.matrix import holds_matrix
    from spicetherm.report.inspection import view
    from spicetherm.report.registry import view_of

    if holds_matrix(file):
        shown = with_unused(view_of(spicetherm.read_matrix(file)), asdict(reading), "on a matrix")
        return Output(shown, o.Display(as_json=as_json))
    return Output(view(spicetherm.inspect(file, **asdict(reading))), o.Display(as_json=as_json))
