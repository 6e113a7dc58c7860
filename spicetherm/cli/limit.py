"""`spicetherm limit`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity


def limit(
    design: o.DesignFile,
    key: Annotated[str, typer.Argument(metavar="KEY", help="A number of the design, such as path.heatsink.thermal.")],
    against: Annotated[str | None, o.named("KEY", "Also find the limit as a curve against this number.")] = None,
    span: Annotated[str | None, o.named("FROM:TO[:COUNT]", "The values of that number.", "--range")] = None,
    rated: Annotated[str | None, o.named("VALUE", "A rating that caps the curve, such as 75W.")] = None,
    output: Annotated[Path | None, o.named("FILE.csv", "Save the curve.", "--output", "-o")] = None,
    settings: o.Settings = None,
    no_spice: o.NoSpice = False,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    program: o.Program = None,
    timeout: o.Timeout = None,
) -> None:
    """Find the values of one number at which a design overheats and runs away.

    Example: spicetherm limit mosfet.toml device.Q1.loss.conduction.current --against ambient --plot derating.png
    """
    from spicetherm.design.parameters import find_parameter

    subject = spicetherm.read_design(design, o.settings_of(settings))
    values = None if span is None else _values(span, find_parameter(subject, against or key).unit)
    cap = None if rated is None else quantity(rated, find_parameter(subject, key).unit)
    ngspice = spicetherm.Ngspice(program, timeout)
    result = spicetherm.limit(
        subject, key, against=against, values=values, rated=cap, spice=not no_spice, ngspice=ngspice
    )
    finish(result, as_json, plot, report, table=output)


def _values(text: str, unit: str) -> list[float]:
    parts = [*text.split(":"), "21"]
    with error_context("--range"):
        if len(parts) not in (3, 4) or not parts[2].isdecimal() or not 2 <= int(parts[2][:9]) <= 1000:
            raise InputError("Give two values, and if you like a count from 2 to 1000, as in 25:125:11.")
        first, last, count = quantity(parts[0], unit), quantity(parts[1], unit), int(parts[2])
    return [first + (last - first) * k / (count - 1) for k in range(count)]
