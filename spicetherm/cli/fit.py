"""`spicetherm fit`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import measurement as m
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Captures of one device, or a Zth curve.")],
    power: m.Power = None,
    sensitivity: m.Sensitivity = None,
    calibration: m.CalibrationFile = None,
    stages: Annotated[int | None, o.named("N", "The order; by default the fewest that reach the noise.")] = None,
    rth: Annotated[float | None, o.measured("K/W", "Hold the total at this value.")] = None,
    output: Annotated[Path | None, o.named("MODEL.json", "Save the model.", "--output", "-o")] = None,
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
    """Fit a thermal network to captures, or to a Zth curve.

    Example: spicetherm fit cooling.csv --power 12W --sensitivity=-2mV/K -o model.json --plot fit.png
    """
    reading, conditions = o.reading(locals()), m.conditions(locals())
    captures = [spicetherm.read_capture(file, **reading) for file in files]
    result = spicetherm.fit(captures, stages=stages, rth=rth, **conditions)
    finish(result, as_json, plot, report, {output: lambda path: spicetherm.export(result.model, path)})
