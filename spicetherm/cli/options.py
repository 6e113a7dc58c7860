"""Arguments and options that several commands share. Nothing heavy is imported here."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from spicetherm.core.errors import InputError
from spicetherm.core.units import quantity


def measured(base: str, text: str, *names: str, **more: Any) -> Any:
    """An option that takes a quantity in the unit `base`."""

    def parse(value: object) -> float:
        try:
            return quantity(value, base)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*names, parser=parse, metavar=base.replace("°", "deg") or "NUMBER", help=text, **more)


def named(metavar: str, text: str, *names: str, **more: Any) -> Any:
    """An option that takes a word or a file."""
    return typer.Option(*names, metavar=metavar, help=text, **more)


def flag(name: str, text: str) -> Any:
    """An option that takes no value."""
    return typer.Option(name, help=text)


Topology = Literal["foster", "cauer"]
Json = Annotated[bool, flag("--json", "Print one JSON document instead of text.")]
Plot = Annotated[Path | None, named("FILE", "Save a picture: .png, .svg or .pdf.")]
Report = Annotated[Path | None, named("FILE.html", "Save a self-contained report.")]

Column = Annotated[str | None, named("NAME", "The channel, by name or number.")]
Unit = Annotated[str | None, named("TEXT", "The unit of the readings, such as mV, degC or K/W.")]
TimeColumn = Annotated[str | None, named("NAME", "The column of time.")]
TimeUnit = Annotated[str | None, named("TEXT", "The unit of time, such as ms.")]
Interval = Annotated[float | None, measured("s", "The time between rows, for a file without times.")]
Run = Annotated[int | None, named("N", "Which of several runs in the file.")]
Sheet = Annotated[str | None, named("NAME", "The sheet of a workbook.")]

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model in any format that spicetherm reads.")]
DesignFile = Annotated[Path, typer.Argument(metavar="DESIGN", help="A design file (TOML).")]
Settings = Annotated[
    list[str] | None, named("KEY=VALUE", "Use this value instead of the file's; may be repeated.", "--set")
]
Netlist = Annotated[Path | None, named("FILE", "Save the netlist; `ngspice -b FILE` runs it.")]
NoSpice = Annotated[bool, flag("--no-spice", "Use the built-in engine alone.")]
Program = Annotated[str | None, named("PATH", "The ngspice program, if it is not on PATH.", "--ngspice")]
Timeout = Annotated[float | None, measured("s", "Stop a run of ngspice after this long.")]


def settings_of(pairs: list[str] | None) -> dict[str, Any]:
    """The values of --set: TOML where they are that, and otherwise text such as 47mOhm."""
    from spicetherm.formats.design import parse_toml

    settings = {}
    for pair in pairs or []:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise InputError(f"--set {pair} needs a key and a value, such as ambient=85.")
        try:
            settings[key] = parse_toml(f"value = {value}")["value"]
        except InputError:
            if value.startswith(("{", "[")):
                raise InputError(f"--set {pair}: The value is not valid TOML. Check its brackets and quotes.") from None
            settings[key] = value
    return settings


def reading(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that say how to read a capture."""
    names = ("column", "unit", "time_column", "time_unit", "sample_interval", "run", "sheet")
    return {name: arguments[name] for name in names}
