"""`spicetherm simulate`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish, text_writer
from spicetherm.core.errors import InputError
from spicetherm.core.units import quantity


def simulate(
    design: o.DesignFile,
    duration: Annotated[float, o.measured("s", "For how long.")],
    start: Annotated[str, o.named("STATE", "ambient, steady, a temperature, or NODE=90,NODE=60.")] = "ambient",
    engine: Annotated[Literal["builtin", "ngspice"], o.named("builtin|ngspice", "Which one runs it.")] = "builtin",
    output: Annotated[Path | None, o.named("TRACE.csv", "Save the trace.", "--output", "-o")] = None,
    settings: o.Settings = None,
    netlist: o.Netlist = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    program: o.Program = None,
    timeout: o.Timeout = None,
) -> None:
    """Follow a design's junction temperatures over time.

    Example: spicetherm simulate mosfet.toml --duration 10min --plot trace.png -o trace.csv
    """
    subject, ngspice = spicetherm.read_design(design, o.settings_of(settings)), spicetherm.Ngspice(program, timeout)
    result = spicetherm.simulate(subject, duration, start=_start(start), engine=engine, ngspice=ngspice)
    finish(result, as_json, plot, report, {netlist: text_writer(lambda: result.netlist)}, output)


def _start(text: str) -> Any:
    pairs = [part.rpartition("=") for part in text.split(",")]
    try:
        if "=" in text:
            return {node.strip(): quantity(value, "°C") for node, _, value in pairs}
        return text if text in ("ambient", "steady") else quantity(text, "°C")
    except InputError:
        raise InputError(
            f"--start {text} is not ambient, steady, a temperature, or a list such as Q1=90,sink=60."
        ) from None
