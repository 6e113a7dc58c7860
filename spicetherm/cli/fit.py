"""`spicetherm fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.destinations import LOT_FOLDER, Saves
from spicetherm.cli.inputs import read_model
from spicetherm.cli.lot import fit_lot
from spicetherm.cli.measurement import Measurement
from spicetherm.cli.output import Output, text_writer
from spicetherm.cli.vocabulary import flag_of
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity


def fit(
    *,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Captures of one device, a Zth curve or a data sheet.")
    ],
    measurement: Measurement,
    stages: Annotated[int | None, o.named("N", "The order; by default the fewest that reach the noise.")] = None,
    rth: Annotated[
        float | None, o.measured("K/W", "Hold the total at this value; scale a data sheet's curve to it.")
    ] = None,
    output: Annotated[
        Path | None,
        o.named("MODEL.json", "Save the model or matrix; with --each, a folder.", "--output", "-o"),
        Saves("model", folder_with="each"),
    ] = None,
    display: o.Display,
    each: Annotated[bool, o.flag("--each", "Fit every file by itself, into the folder -o or `lot`.")] = False,
    jobs: Annotated[int, o.named("N", "With --each, so many at once.", min=1, max=256)] = 1,
    model: Annotated[Path | None, o.named("FILE", "Score this model against the captures; fit nothing.")] = None,
    external: Annotated[bool, o.flag("--external", "It was heated from outside: fit its rate alone.")] = False,
    remote: Annotated[bool, o.flag("--remote", "The sensor is away from the source: allow either sign.")] = False,
    power_tolerance: Annotated[float, o.measured("", "The power's 95% tolerance, such as 2%.")] = 0.0,
    sensitivity_tolerance: Annotated[float, o.measured("", "The sensitivity's 95% tolerance.")] = 0.0,
    ambient: Annotated[float | None, o.measured("°C", "For a log, the known temperature with no power.")] = None,
    initial: Annotated[
        Literal["cold", "settled"] | None,
        o.named("cold|settled", "A log starts at rest, or settled at its first power."),
    ] = None,
    graph: Annotated[int | None, o.named("N", "Which graph of a data sheet, as `inspect` numbers them.")] = None,
    time_axis: Annotated[str | None, o.named("FROM:TO", "Its ends, such as 1us:10s, if labels can't be read.")] = None,
    zth_axis: Annotated[str | None, o.named("FROM:TO", "The same for its other axis, such as 0.001:2.")] = None,
    points: Annotated[
        Path | None, o.named("FILE.csv", "Save the points of Zth that were fitted."), Saves("table")
    ] = None,
    reading: o.SensorsReading,
) -> Output:
    """Fit a thermal network to captures, to a Zth curve, or to the PDF of a data sheet.

    Example: spicetherm fit cooling.csv --power 12W --sensitivity=-2mV/K -o model.json --plot fit.png
    """
    conditions = measurement.arguments()
    if (each and (external or model)) or (jobs > 1 and not each):
        raise InputError("--jobs goes with --each, which takes neither --external nor --model.")
    of_sheet = {
        "graph": graph,
        "time_axis": _ends(time_axis, "s", "time_axis"),
        "zth_axis": _ends(zth_axis, "", "zth_axis"),
    }
    is_sheet = len(files) == 1 and files[0].suffix.lower() == ".pdf" and not (each or remote or external)
    if not is_sheet and (
        given := [flag_of(name) for name, x in (of_sheet | {"points": points}).items() if x is not None]
    ):
        raise InputError(f"{' and '.join(given)} can go only with a plain fit of one data sheet's PDF.")
    tolerances: dict[str, Any] = {"power_tolerance": power_tolerance, "sensitivity_tolerance": sensitivity_tolerance}
    if remote or len(reading.column or ()) > 1 or len(reading.power_column or ()) > 1:
        optical_power = conditions.pop("optical_power")
        _refuse_for_matrix(each=each, external=external, model=model, rth=rth is not None, optical_power=optical_power)
        _refuse_for_matrix(ambient=ambient is not None, initial=initial)
        matrix = spicetherm.fit_matrix(
            reading.captures(files), stages=stages, remote=remote, **conditions, **tolerances
        )
        return _matrix_output(matrix, display, output)
    if external:
        powers = [conditions.pop(key) for key in ("power", "heating_time", "optical_power")]
        if any(powers) or model or stages:
            raise InputError("--external is for one body and an unknown power. Leave out --power, --stages, --model.")
        if reading.power_column or reading.power_scale or reading.power_file or ambient is not None or initial:
            raise InputError("--external is for an unknown power. Leave it out to fit under the logged power.")
        if output and rth is None:
            message = "Without the power there is no Rth, and so no model to save. Give --rth, or leave out -o."
            raise InputError(message, kind="missing", parameter="rth")
        rate = spicetherm.fit_external(reading.captures(files), rth=rth, **conditions)
        return _rate_output(rate, display, output)

    conditions.update(stages=stages, rth=rth, ambient=ambient, initial=initial, **tolerances)
    if each:
        return fit_lot(files, output or LOT_FOLDER, jobs, display, reading=reading.of_one_sensor(), **conditions)

    from spicetherm.formats.csv import csv_numbers
    from spicetherm.report.fits import view

    if is_sheet:
        captures = [spicetherm.read_capture(files[0], rth=rth, **of_sheet, **reading.of_one_sensor())]
        conditions["rth"] = None  # the curve has it
    else:
        captures = reading.captures(files)
    result = spicetherm.fit(captures, model=read_model(model) if model else None, **conditions)
    table = text_writer(lambda: csv_numbers(["Time (s)", "Zth (K/W)"], [captures[0].time, captures[0].values]))
    return Output(view(result), display, files={output: partial(spicetherm.export, result.model), points: table})


def _ends(text: str | None, unit: str, name: str) -> Any:
    if text is not None and text.count(":") != 1:
        raise InputError("Give two values with a colon between them.", parameter=name)
    with error_context(flag_of(name)):
        return text and tuple(quantity(x, unit) for x in text.split(":"))


def _refuse_for_matrix(**options: object) -> None:
    if given := [flag_of(name) for name, value in options.items() if value]:
        raise InputError(
            f"--remote, or several --column or --power-column, fits a matrix. Leave out {' and '.join(given)}."
        )


def _matrix_output(result: "spicetherm.MatrixFitResult", display: o.Display, matrix_file: Path | None) -> Output:
    from spicetherm.report.registry import view_of

    return Output(view_of(result), display, files={matrix_file: partial(spicetherm.export, result.matrix)})


def _rate_output(result: "spicetherm.RateResult", display: o.Display, model_file: Path | None) -> Output:
    from spicetherm.report.rates import view

    if result.model is not None:
        return Output(view(result), display, files={model_file: partial(spicetherm.export, result.model)})
    return Output(view(result), display)
