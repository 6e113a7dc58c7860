"""`spicetherm export`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output, with_unused


def export(
    *,
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model in any format, a part, a matrix, or a design (.toml).")
    ],
    output: Annotated[
        Path, o.named("FILE", "By extension: .lib, .sub, .cir, .asy, .xml, .csv or .json.", "--output", "-o"), o.MODEL
    ],
    name: Annotated[
        str | None, o.named("NAME", "The subcircuit's name, by default the file's; or a design's part.", "--name")
    ] = None,
    topology: Annotated[o.Topology | None, o.named("foster|cauer", "Cauer by default, which can be chained.")] = None,
    device_type: Annotated[
        Literal["mosfet", "mosfet-with-diode", "igbt", "igbt-with-diode", "diode"] | None,
        o.named("TYPE", "For PLECS: mosfet (the default), igbt, diode, mosfet-with-diode or igbt-with-diode."),
    ] = None,
    reading: o.ModelReading,
    as_json: o.Json = False,
) -> Output:
    """Write a model, a matrix or a design's network for a simulator, or a part for PLECS.

    Example: spicetherm export model.json -o mosfet.lib
    """
    from spicetherm.formats.models.registry import part_to_write
    from spicetherm.formats.parts.registry import with_losses
    from spicetherm.report import models, multiports, parts

    result: spicetherm.Design | spicetherm.Model | spicetherm.ZthMatrix | spicetherm.Part
    result = spicetherm.read_design(model) if model.suffix.lower() == ".toml" else reading.read(model)
    if output.suffix.lower() == ".xml" and isinstance(result, spicetherm.Model):
        result = with_losses(result, model, device_type)
    if part := part_to_write(result, output, name, device_type):
        view = parts.export_view(part, output)
    elif isinstance(result, spicetherm.Model):
        view = models.export_view(result, output, name, topology)
    else:
        unused = {"from": reading.form, "subcircuit": reading.subcircuit, "pins": reading.pins, "sheet": reading.sheet}
        assert not isinstance(result, spicetherm.Part)
        view = with_unused(multiports.export_view(result, output, name), unused, "on a matrix or a design")
    save = partial(spicetherm.export, result, name=name, topology=topology, device_type=device_type)
    return Output(view, o.Display(as_json=as_json), files={output: save})
