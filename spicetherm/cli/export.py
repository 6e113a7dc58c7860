"""`spicetherm export`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output


def export(
    *,
    model: o.ModelFile,
    output: Annotated[
        Path, o.named("FILE", "By extension: .lib, .sub, .cir, .asy, .xml, .csv or .json.", "--output", "-o"), o.MODEL
    ],
    name: Annotated[str | None, o.named("NAME", "The subcircuit's name; by default the file's.", "--name")] = None,
    topology: Annotated[o.Topology | None, o.named("foster|cauer", "Cauer by default, which can be chained.")] = None,
    reading: o.ModelReading,
    as_json: o.Json = False,
) -> Output:
    """Write a model for a simulator.

    Example: spicetherm export model.json -o mosfet.lib
    """
    from spicetherm.report.models import export_view

    result = reading.read(model)
    save = partial(spicetherm.export, result, name=name, topology=topology)
    return Output(export_view(result, output, name, topology), o.Display(as_json=as_json), files={output: save})
