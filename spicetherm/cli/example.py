"""`spicetherm example`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output


def example(
    *, folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")], as_json: o.Json = False
) -> Output:
    """Write example captures and designs, and say what to try.

    Example: spicetherm example demo
    """
    from spicetherm.report.examples import view

    return Output(view(spicetherm.example(folder)), o.Display(as_json=as_json))
