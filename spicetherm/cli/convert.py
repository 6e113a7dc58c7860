"""`spicetherm convert`."""

from pathlib import Path
from typing import Annotated

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def convert(
    model: o.ModelFile,
    to: Annotated[o.Topology | None, o.named("foster|cauer", "The form to show and to write.")] = None,
    output: Annotated[
        Path | None, o.named("FILE", "Save it, in the format of the extension.", "--output", "-o")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Show a model in its other topology.

    Example: spicetherm convert model.json --to cauer
    """
    result = spicetherm.read_model(model)
    finish(
        result,
        as_json,
        files={output: lambda path: spicetherm.export(result, path, topology=to)},
    )
