"""`spicetherm structure`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import measurement as m
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def structure(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Captures or Zth curves, to overlay.")],
    power: m.Power = None,
    sensitivity: m.Sensitivity = None,
    calibration: m.CalibrationFile = None,
    output: Annotated[Path | None, o.named("FILE.csv", "Save the curves.", "--output", "-o")] = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    heating_time: m.HeatingTime = None,
    optical_power: m.OpticalPower = None,
    direction: m.Direction = None,
    step: m.Step = None,
    start: m.Start = None,
    sqrt_window: m.Window = None,
    jump: m.Jump = None,
    calibration_column: m.CalibrationColumn = None,
    column: o.Column = None,
    unit: o.Unit = None,
    time_column: o.TimeColumn = None,
    time_unit: o.TimeUnit = None,
    sample_interval: o.Interval = None,
    run: o.Run = None,
    sheet: o.Sheet = None,
) -> None:
    """Show the time-constant spectrum and the structure functions.

    Example: spicetherm structure good.csv suspect.csv --power 20W --sensitivity=-2mV/K --plot structure.png
    """
    reading, conditions = o.reading(locals()), m.conditions(locals())
    result = spicetherm.structure([spicetherm.read_capture(file, **reading) for file in files], **conditions)
    finish(result, as_json, plot, report, table=output)
