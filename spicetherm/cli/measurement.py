"""The options that describe a measurement, for every command that takes captures."""

from pathlib import Path
from typing import Annotated, Any, Literal

import spicetherm
from spicetherm.cli.inputs import read_calibration
from spicetherm.cli.options import measured, named
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity

Power = Annotated[list[float] | None, measured("W", "The step of power: once, or once for each file.")]
Sensitivity = Annotated[float | None, measured("V/K", "The diode's slope, such as -2mV/K.")]
CalibrationFile = Annotated[Path | None, named("FILE", "A table of the diode's voltage against temperature.")]
CalibrationColumn = Annotated[str | None, named("NAME", "The diode in that table, if it has several.")]
HeatingTime = Annotated[list[float] | None, measured("s", "How long it was heated, if too briefly to settle.")]
OpticalPower = Annotated[list[float] | None, measured("W", "The part of the power that left as light.")]
Direction = Annotated[str | None, named("heating|cooling", "Say which it is; a contradiction is warned of.")]
Step = Annotated[float | None, measured("s", "When the power was switched, on the file's clock.")]
Start = Annotated[float | None, measured("s", "Discard the samples up to this long after the step.")]
Window = Annotated[str | None, named("FROM:TO|none", "Where to fit the square-root law, such as 100us:400us.")]
Jump = Annotated[str | None, named("electrical|thermal", "What an instant change at the step is.")]


def _window(text: str | None) -> tuple[float, float] | Literal[False] | None:
    if text is None or text.lower() == "none":
        return None if text is None else False
    with error_context("--sqrt-window"):
        if text.count(":") != 1:
            raise InputError("Give two times such as 100us:400us, or none.")
        start, end = (quantity(part, "s") for part in text.split(":"))
    return start, end


def conditions(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that describe the measurement, as the library takes them."""
    table, choices = (
        arguments["calibration"],
        {key: arguments[key] for key in ("direction", "step", "start", "jump")},
    )
    return {
        **{key: arguments[key] or None for key in ("power", "heating_time", "optical_power")},
        "sensitivity": arguments["sensitivity"],
        "calibration": table and read_calibration(table, column=arguments["calibration_column"]),
        "overrides": spicetherm.Overrides(**choices, sqrt_window=_window(arguments["sqrt_window"])),
    }
