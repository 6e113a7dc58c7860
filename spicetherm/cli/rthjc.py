"""`spicetherm rthjc`."""

from pathlib import Path
from typing import Annotated

import typer

import spicetherm
from spicetherm.cli import measurement as m
from spicetherm.cli import options as o
from spicetherm.cli.output import finish


def rthjc(
    greased: Annotated[Path, typer.Argument(metavar="GREASED", help="The device on a cold plate, with grease.")],
    dry: Annotated[Path, typer.Argument(metavar="DRY", help="The same without grease. Either order will do.")],
    power: m.Power = None,
    sensitivity: m.Sensitivity = None,
    calibration: m.CalibrationFile = None,
    stages: Annotated[int | None, o.named("N", "The most stages of the saved model; 8 by default.")] = None,
    output: Annotated[Path | None, o.named("MODEL.json", "Save the junction-to-case model.", "--output", "-o")] = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    delta_slope: Annotated[float, o.named("NUMBER", "The slope of the derivative criterion's limit, W/K.")] = 0.0045,
    delta_floor: Annotated[float, o.named("NUMBER", "That limit at zero Zth.")] = 0.003,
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
    """Find the junction-to-case resistance from a greased and a dry capture.

    Example: spicetherm rthjc greased.csv dry.csv --power 20W --sensitivity=-2mV/K -o case.json --plot rthjc.png
    """
    reading, conditions = o.reading(locals()), m.conditions(locals())
    first, second = (spicetherm.read_capture(file, **reading) for file in (greased, dry))
    result = spicetherm.rthjc(
        first, second, stages=stages, delta_slope=delta_slope, delta_floor=delta_floor, **conditions
    )
    finish(result, as_json, plot, report, {output: lambda path: spicetherm.export(result.model, path)})
