"""`spicetherm simulate`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output, text_writer
from spicetherm.core.errors import InputError
from spicetherm.core.units import quantity


def simulate(
    *,
    design: o.DesignFile,
    duration: Annotated[float, o.measured("s", "For how long.")],
    start: Annotated[str, o.named("STATE", "ambient, steady, a temperature, or NODE=90,NODE=60.")] = "ambient",
    engine: Annotated[Literal["builtin", "ngspice"], o.named("builtin|ngspice", "Which one runs it.")] = "builtin",
    output: Annotated[Path | None, o.named("TRACE.csv", "Save the trace.", "--output", "-o"), o.TABLE] = None,
    settings: o.Settings = None,
    netlist: o.Netlist = None,
    display: o.Display,
    simulator: o.Simulator,
) -> Output:
    """Follow a design's junction temperatures over time.

    Example: spicetherm simulate mosfet.toml --duration 10min --plot trace.png -o trace.csv
    """
    from spicetherm.report.simulations import view

    subject = spicetherm.read_design(design, o.parse_settings(settings))
    result = spicetherm.simulate(
        subject, duration, start=_parse_start(start), engine=engine, ngspice=simulator.ngspice()
    )
    return Output(view(result), display, files={netlist: text_writer(lambda: result.netlist)}, table=output)


def _parse_start(text: str) -> Any:
    if text in ("ambient", "steady"):
        return text
    try:
        if "=" not in text:
            return quantity(text, "°C")
        pairs = [part.rpartition("=") for part in text.split(",")]
        return {node.strip(): quantity(value, "°C") for node, _, value in pairs}
    except InputError:
        message = f"--start {text} is not ambient, steady, a temperature, or a list such as Q1=90,sink=60."
        raise InputError(message, parameter="start") from None
