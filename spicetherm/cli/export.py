"""`spicetherm export`."""

from pathlib import Path
from typing import Annotated

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.convert import From, Pins, Subcircuit
from spicetherm.cli.output import finish


def export(
    model: o.ModelFile,
    output: Annotated[
        Path, o.named("FILE", "By extension: .lib, .sub, .cir, .asy, .xml, .csv or .json.", "--output", "-o")
    ],
    name: Annotated[str | None, o.named("NAME", "The subcircuit's name; by default the file's.", "--name")] = None,
    topology: Annotated[o.Topology | None, o.named("foster|cauer", "Cauer by default, which can be chained.")] = None,
    form: From = None,
    subcircuit: Subcircuit = None,
    pins: Pins = None,
    sheet: o.Sheet = None,
    as_json: o.Json = False,
) -> None:
    """Write a model for a simulator.

    Example: spicetherm export model.json -o mosfet.lib
    """
    result = spicetherm.read_model(model, topology=form, subcircuit=subcircuit, pins=pins, sheet=sheet)
    finish(
        result,
        as_json,
        files={output: lambda path: spicetherm.export(result, path, name=name, topology=topology)},
    )
