"""`spicetherm inspect`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture, a curve or a profile.")],
    column: o.Column = None,
    unit: o.Unit = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    sample_interval: o.Interval = None,
    run: o.Run = None,
    sheet: o.Sheet = None,
    as_json: o.Json = False,
) -> None:
    """Show how a file is read.

    Example: spicetherm inspect cooling.csv
    """
    finish(spicetherm.inspect(file, **o.reading(locals())), as_json)
