"""`spicetherm inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output


def inspect(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture, a curve or a profile.")],
    reading: o.CaptureReading,
    as_json: o.Json = False,
) -> Output:
    """Show how a file is read.

    Example: spicetherm inspect cooling.csv
    """
    from spicetherm.report.inspection import view

    return Output(view(spicetherm.inspect(file, **asdict(reading))), o.Display(as_json=as_json))
