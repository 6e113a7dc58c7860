"""`spicetherm example`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")], as_json: o.Json = False
) -> None:
    """Write example captures and designs, and say what to try.

    Example: spicetherm example demo
    """
    finish(spicetherm.example(folder), as_json)
