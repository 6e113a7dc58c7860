"""`spicetherm pulse`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.inputs import read_model
from spicetherm.cli.output import Output
from spicetherm.core.errors import InputError

Shape = Literal["rectangle", "triangle", "trapezoid", "half-sine"]


def pulse(
    *,
    model: o.ModelFile,
    power: Annotated[float | None, o.measured("W", "The pulse's crest.")] = None,
    width: Annotated[float | None, o.measured("s", "Its length at the base.")] = None,
    profile: Annotated[Path | None, o.named("FILE", "A table of time and power instead.")] = None,
    period: Annotated[float | None, o.measured("s", "Repeat it, and give the periodic steady state.")] = None,
    duty: Annotated[list[float] | None, o.measured("", "Width over period; with --family, may be repeated.")] = None,
    reference: Annotated[float, o.measured("°C", "The temperature of the case or the ambient.")] = 25.0,
    tj_max: Annotated[float | None, o.measured("°C", "Find the most power and the longest pulse for this.")] = None,
    shape: Annotated[Shape, o.named("NAME", "rectangle, triangle, trapezoid or half-sine.")] = "rectangle",
    edge: Annotated[float | None, o.measured("s", "How long a trapezoid takes to rise, and to fall.")] = None,
    interpolate: Annotated[bool, o.flag("--interpolate", "Join the profile's rows with straight lines.")] = False,
    family: Annotated[bool, o.flag("--family", "Give Zth against width for several duties instead.")] = False,
    output: Annotated[Path | None, o.named("FILE.csv", "Save the trace or the family.", "--output", "-o")] = None,
    display: o.Display,
    reading: o.TableReading,
) -> Output:
    """Find the junction temperature under pulses or a profile of power.

    Example: spicetherm pulse model.json --power 100W --width 20us --period 400us --reference 75
    """
    from spicetherm.report.pulses import family_view, view

    if (profile and power is not None) or (family and (profile or power or width or period or tj_max)):
        raise InputError("Give one of --power, --profile and --family; a family takes only --duty.")
    if not family and (len(duty or []) > 1 or (interpolate and not profile)):
        raise InputError("Several duties need --family, and --interpolate needs a --profile.")
    network = read_model(model)
    if family:
        curves = spicetherm.zth_family(network, duty) if duty else spicetherm.zth_family(network)
        return Output(family_view(curves), display, table=output)
    result = spicetherm.pulse(
        network,
        spicetherm.read_profile(profile, interpolate=interpolate, **asdict(reading)) if profile else power,
        width,
        period=period,
        duty=duty[0] if duty else None,
        shape=shape,
        edge=edge,
        reference=reference,
        tj_max=tj_max,
    )
    return Output(view(result), display, table=output)
