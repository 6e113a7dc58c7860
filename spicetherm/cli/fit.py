"""`spicetherm fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import spicetherm
from spicetherm.cli import measurement as m
from spicetherm.cli import options as o
from spicetherm.cli.inputs import read_model
from spicetherm.cli.lot import fit_lot
from spicetherm.cli.output import finish
from spicetherm.core.errors import InputError


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Captures of one device, or a Zth curve.")],
    power: m.Power = None,
    sensitivity: m.Sensitivity = None,
    calibration: m.CalibrationFile = None,
    stages: Annotated[int | None, o.named("N", "The order; by default the fewest that reach the noise.")] = None,
    rth: Annotated[float | None, o.measured("K/W", "Hold the total at this value.")] = None,
    output: Annotated[
        Path | None, o.named("MODEL.json", "Save the model; with --each, a folder.", "--output", "-o")
    ] = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    each: Annotated[bool, o.flag("--each", "Fit every file by itself, into the folder -o or `lot`.")] = False,
    jobs: Annotated[int, o.named("N", "With --each, so many at once.", min=1, max=256)] = 1,
    model: Annotated[Path | None, o.named("FILE", "Score this model against the captures; fit nothing.")] = None,
    external: Annotated[bool, o.flag("--external", "It was heated from outside: fit its rate alone.")] = False,
    power_tolerance: Annotated[float, o.measured("", "The power's 95% tolerance, such as 2%.")] = 0.0,
    sensitivity_tolerance: Annotated[float, o.measured("", "The sensitivity's 95% tolerance.")] = 0.0,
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
    tolerances: dict[str, Any] = {"power_tolerance": power_tolerance, "sensitivity_tolerance": sensitivity_tolerance}
    if (each and (external or model)) or (jobs > 1 and not each):
        raise InputError("--jobs goes with --each, which takes neither --external nor --model.")
    if each:
        return fit_lot(
            files,
            output or Path("lot"),
            jobs,
            as_json,
            plot,
            report,
            reading=reading,
            stages=stages,
            rth=rth,
            **conditions,
            **tolerances,
        )
    captures = [spicetherm.read_capture(file, **reading) for file in files]
    result: spicetherm.FitResult | spicetherm.RateResult
    if external:
        if any(conditions.pop(key) for key in ("power", "heating_time", "optical_power")) or model or stages:
            raise InputError("--external is for one body and an unknown power. Leave out --power, --stages, --model.")
        result = spicetherm.fit_external(captures, rth=rth, **conditions)
    else:
        scored = read_model(model) if model else None
        result = spicetherm.fit(captures, stages=stages, rth=rth, model=scored, **conditions, **tolerances)

    def save(path: Path) -> None:
        if result.model is None:
            raise InputError("Without the power there is no Rth, and so no model to save. Give --rth, or leave out -o.")
        spicetherm.export(result.model, path)

    return finish(result, as_json, plot, report, {output: save})
